// Which key of a set can verify a token. The header is a stranger's input: only `alg` and `kid` are read.

import type { DiscoveryError } from '../common/errors.js';
import { createError } from '../common/failure.js';
import { quote, typeName } from '../common/text.js';
import { type Jwk, type KeySet, materialOf } from './key-set.js';

/** From a token's header to the one public key that can verify it. */
export type KeyResolver = (header: {
  readonly alg?: string | undefined;
  readonly kid?: string | undefined;
}) => Promise<Jwk>;

export interface Wanted {
  readonly alg: string;
  readonly kid: string | undefined;
}

/** The `kty` and `crv` of each signature algorithm with a public key. As in jose, EdDSA means Ed25519. */
const KEY_TYPES = new Map<unknown, readonly [kty: string, crv?: string]>([
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((alg) => [alg, ['RSA']] as const),
  ...['ML-DSA-44', 'ML-DSA-65', 'ML-DSA-87'].map((alg) => [alg, ['AKP']] as const),
  ['ES256', ['EC', 'P-256']],
  ['ES384', ['EC', 'P-384']],
  ['ES512', ['EC', 'P-521']],
  ['ES256K', ['EC', 'secp256k1']],
  ['EdDSA', ['OKP', 'Ed25519']],
  ['Ed25519', ['OKP', 'Ed25519']],
  ['Ed448', ['OKP', 'Ed448']],
]);

const REFUSE = 'Refuse the token.';

/** @throws DiscoveryError `key_not_found` for a header that no key could ever match */
export function readHeader(header: unknown): Wanted {
  const { alg, kid } = Object(header);
  if (!KEY_TYPES.has(alg)) {
    const shown = typeof alg === 'string' ? quote(alg) : typeName(alg);
    throw notFound(`The token's alg is ${shown}, which no public key verifies.`, REFUSE);
  }
  if (kid !== undefined && typeof kid !== 'string')
    throw notFound(`The token's kid is ${typeName(kid)}, not a string.`, REFUSE);
  return { alg, kid };
}

export function candidates({ keys }: KeySet, { alg, kid }: Wanted): Jwk[] {
  const [kty, crv] = KEY_TYPES.get(alg) ?? [];
  return keys.filter(
    (key) =>
      (kid === undefined || key.kid === kid) &&
      key.kty === kty &&
      (!crv || key.crv === crv) &&
      // Only its `alg` says what an AKP key is.
      (key.alg === undefined ? kty !== 'AKP' : key.alg === alg) &&
      (key.use ?? 'sig') === 'sig' &&
      allowsVerifying(key),
  );
}

// jose throws a bare TypeError for a repeated operation, and for an `ext` that is no boolean.
function allowsVerifying({ key_ops: operations = ['verify'], ext = true }: Jwk): boolean {
  return (
    operations.includes('verify') &&
    new Set(operations).size === operations.length &&
    typeof ext === 'boolean'
  );
}

// Only choices that found a key are remembered, so that made-up headers take no memory.
const chosen = new WeakMap<KeySet, Map<unknown, Map<unknown, Promise<Jwk>>>>();

/** What `choose` gave for this header before. It allocates nothing. */
export function chosenBefore(
  set: KeySet,
  header: Parameters<KeyResolver>[0] | undefined,
): Promise<Jwk> | undefined {
  return chosen.get(set)?.get(header?.kid)?.get(header?.alg);
}

/** @throws DiscoveryError `key_not_found` */
export function choose(set: KeySet, wanted: Wanted, issuer: string): Jwk {
  const { alg, kid } = wanted;
  const [key, ...others] = candidates(set, wanted);
  if (key && others.every((other) => materialOf(other) === materialOf(key))) {
    const byKid = chosen.get(set) ?? new Map();
    chosen.set(set, byKid.set(kid, (byKid.get(kid) ?? new Map()).set(alg, Promise.resolve(key))));
    return key;
  }
  const problem = `${quote(issuer)} has ${key ? 'several keys' : 'no key'} for ${alg}${kid === undefined ? '' : ` with the kid ${quote(kid)}`}.`;
  const cause = key
    ? 'the provider must give each key a kid of its own, and name it in its tokens'
    : 'check that this issuer signs them, and that its jwks_uri lists the key';
  throw notFound(problem, `${REFUSE} If good tokens fail so, ${cause}.`);
}

function notFound(problem: string, hint: string): DiscoveryError {
  return createError('key_not_found', problem, { hint });
}
