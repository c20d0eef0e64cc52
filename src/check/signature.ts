// Verifies signatures with WebCrypto, which every runtime has. This is only for diagnosis, since apps verify tokens
// with their own library.
import { ALGORITHMS, MIN_RSA_BITS } from '../common/algorithms.js';
import { propertyOf } from '../common/guards.js';
import type { Jwk } from '../index.js';
import { numberFault } from './key-numbers.js';

export function suits(key: Jwk, alg: unknown): boolean {
  const algorithm = ALGORITHMS.get(alg);
  const hasType = algorithm?.kty === key.kty && (!algorithm.crv || algorithm.crv === key.crv);
  return hasType && (key.alg ?? alg) === alg;
}

export type Verifier =
  | { readonly fault: 'unsupported' }
  | { readonly fault: 'broken'; readonly reason: string }
  | { readonly fault: 'short'; readonly bits: number }
  | {
      readonly fault?: undefined;
      verify(signature: Uint8Array<ArrayBuffer>, text: string): Promise<boolean>;
    };

export async function verifierFor(jwk: Jwk, alg: unknown): Promise<Verifier> {
  const { kty, n, e, crv, x, y, pub } = jwk;
  const parameters = ALGORITHMS.get(alg)?.parameters;
  if (!parameters) return { fault: 'unsupported' };
  // Only the key material is imported. Members such as `use` have already served to choose the key, and runtimes
  // differ in their rules for them.
  const material = { kty, n, e, crv, x, y, ...(kty === 'AKP' && { pub, alg }) } as { kty: string };
  try {
    const key = await crypto.subtle.importKey('jwk', material, parameters, false, ['verify']);
    const bits = Number(propertyOf(key.algorithm, 'modulusLength') ?? MIN_RSA_BITS);
    if (bits < MIN_RSA_BITS) return { fault: 'short', bits };
    const wrong = numberFault(jwk);
    if (wrong) return { fault: 'broken', reason: `cannot be a key: ${wrong}` };
    return {
      verify: (signature, text) =>
        crypto.subtle.verify(parameters, key, signature, new TextEncoder().encode(text)).catch(() => false),
    };
  } catch (error) {
    if (propertyOf(error, 'name') === 'NotSupportedError') return { fault: 'unsupported' };
    const why =
      kty === 'EC' ? `its x and y are not a point on ${crv}` : 'its numbers are no key of that type';
    return { fault: 'broken', reason: `cannot be imported: ${why}` };
  }
}
