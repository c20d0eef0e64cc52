// Whether a key's own members let it verify an algorithm.

import { ALGORITHMS } from '../common/algorithms.js';
import type { Jwk } from '../common/jwk.js';
import { printable } from '../common/text.js';

/** The member that keeps a key from verifying the wanted algorithm, if one does. With none wanted, any will do. */
export function unfitMember(key: Jwk, wanted: string | undefined): string | undefined {
  const alg = wanted ?? algorithmOf(key);
  const { kty, crv } = ALGORITHMS.get(alg) ?? {};
  const { use = 'sig', key_ops: operations = ['verify'], ext = true } = key;
  if (use !== 'sig') return 'use';
  if (key.kty !== kty) return 'kty';
  if (crv && key.crv !== crv) return 'crv';
  // Some providers misspell the `alg` of a signing key, which only matters where the header has one.
  const ignoresAlg = wanted === undefined && key.use === 'sig' && key.kid !== undefined;
  // Only its `alg` says what an AKP key is.
  if (key.alg === undefined ? kty === 'AKP' : key.alg !== alg && !ignoresAlg) return 'alg';
  // jose throws a bare TypeError for a repeated operation, and for an `ext` that is no boolean.
  if (operations.length !== 1 || operations[0] !== 'verify') return 'key_ops';
  return typeof ext === 'boolean' ? undefined : 'ext';
}

/** The member that keeps a key from verifying any token, if one does. Every token's header has an `alg`. */
export function uselessMember(key: Jwk): string | undefined {
  return unfitMember(key, String(algorithmOf(key)));
}

/** Such as "has the use 'enc'". */
export function describeMember(key: Jwk, member: string): string {
  return `has the ${member} ${printable(JSON.stringify(key[member] ?? null)).replaceAll('"', "'")}`;
}

/** The key's own algorithm, or else the one that comes nearest to its type and curve. */
function algorithmOf(key: Jwk): unknown {
  if (ALGORITHMS.has(key.alg)) return key.alg;
  const ofType = [...ALGORITHMS].filter(([, { kty }]) => kty === key.kty);
  return (ofType.find(([, { crv }]) => crv === key.crv) ?? ofType[0])?.[0];
}
