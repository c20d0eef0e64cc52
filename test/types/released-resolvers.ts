// What an app has written against the types of 0.4, such as a stub for its own tests, still compiles.
import {
  type AnyIssuerKeyResolverWithControls,
  type Jwk,
  type KeyResolverWithControls,
  type KeySet,
  keysFor,
  keysForAny,
  type ProviderStatus,
} from 'oidc-discovery-client';
import { expressJwtSecret, publicKeyPem } from 'oidc-discovery-client/adapters';

declare const key: Jwk;
declare const set: KeySet;
declare const status: ProviderStatus;
const stub = Object.assign(async () => key, {
  status: () => status,
  refresh: async () => set,
  async invalidate() {},
});

export const one: KeyResolverWithControls[] = [stub, keysFor('https://op.example')];
export const any: AnyIssuerKeyResolverWithControls[] = [stub, keysForAny([])];
export const adapted = [expressJwtSecret(stub), publicKeyPem(stub)];
export const probes: Promise<boolean>[] = [keysFor('https://op.example').ready(), keysForAny([]).ready('a')];
