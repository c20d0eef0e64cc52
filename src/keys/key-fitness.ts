// Checks whether a JWK's members, such as `use`, `kty` and `alg`, allow it to verify a given algorithm.

import { ALGORITHMS } from '../common/algorithms.js';
import type { Jwk } from '../common/jwk.js';
import { printable } from '../common/text.js';

/**
 * Returns the name of the member that forbids this key to verify the `wanted` algorithm, or `undefined` if the key
 * fits. If no algorithm is wanted, the key is tested against its own.
 */
export function unfitMember(key: Jwk, wanted: string | undefined): string | undefined {
  const alg = wanted ?? algorithmOf(key);
  const { kty, crv } = ALGORITHMS.get(alg) ?? {};
  const { use = 'sig', key_ops: operations = ['verify'], ext = true } = key;
  if (use !== 'sig') return 'use';
  if (key.kty !== kty) return 'kty';
  if (crv && key.crv !== crv) return 'crv';
  // Some providers misspell the `alg` of a signing key. A caller who asks by `kid` alone still gets that key.
  const ignoresAlg = wanted === undefined && key.use === 'sig' && key.kid !== undefined;
  // A key with no `alg` fits any algorithm of its type. The exception is AKP (post-quantum) keys, where only `alg` says
  // what they are.
  if (key.alg === undefined ? kty === 'AKP' : key.alg !== alg && !ignoresAlg) return 'alg';
  // jose throws a bare TypeError for a repeated operation, and for an `ext` that is no boolean.
  if (operations.length !== 1 || operations[0] !== 'verify') return 'key_ops';
  return typeof ext === 'boolean' ? undefined : 'ext';
}

/**
 * Returns the name of the member that forbids this key to verify any token. That includes a misspelled `alg` on the
 * key, since it matches no token's `alg`.
 */
export function uselessMember(key: Jwk): string | undefined {
  return unfitMember(key, String(algorithmOf(key)));
}

/** Returns words for a message, such as "has the use 'enc'". */
export function describeMember(key: Jwk, member: string): string {
  return `has the ${member} ${printable(JSON.stringify(key[member] ?? null)).replaceAll('"', "'")}`;
}

/** The key's `alg` if we know that algorithm. Otherwise the first algorithm for its type and curve. */
function algorithmOf(key: Jwk): unknown {
  if (ALGORITHMS.has(key.alg)) return key.alg;
  const ofType = [...ALGORITHMS].filter(([, { kty }]) => kty === key.kty);
  return (ofType.find(([, { crv }]) => crv === key.crv) ?? ofType[0])?.[0];
}
