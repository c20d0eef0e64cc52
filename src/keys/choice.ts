// Which key of a set can verify a token. The header is a stranger's input: it only chooses among the set's keys.

import { ALGORITHMS } from '../common/algorithms.js';
import { propertyOf } from '../common/guards.js';
import type { Jwk } from '../common/jwk.js';
import { printable, quote, typeName } from '../common/text.js';
import { createError } from '../errors/create.js';
import { providerHint } from '../errors/provider-hints.js';
import { type KeySet, keyIds, materialOf } from './key-set.js';

/** The members of a token's header that choose its key. */
export interface TokenHeader {
  readonly alg?: string | undefined;
  readonly kid?: string | number | null | undefined;
  readonly x5t?: string | undefined;
  readonly 'x5t#S256'?: string | undefined;
}

export interface Wanted {
  /** Absent where the `kid` alone chooses. */
  readonly alg: string | undefined;
  readonly kid: string | undefined;
  /** The certificate thumbprints that the header states, where it has no `kid`. */
  readonly thumbprints: readonly (readonly [member: string, value: string])[];
}

const THUMBPRINTS = ['x5t#S256', 'x5t'];
const MAX_IDS_SHOWN = 5;

/** @throws DiscoveryError `key_not_found` for a header that no key could ever match */
export function readHeader(header: unknown): Wanted {
  const [alg, stated] = [propertyOf(header, 'alg'), propertyOf(header, 'kid')];
  const kid =
    typeof stated === 'number' ? String(stated) : stated === null || stated === '' ? undefined : stated;
  const isByKidAlone = alg === undefined && kid !== undefined;
  if (!isByKidAlone && !ALGORITHMS.has(alg)) {
    const shown = typeof alg === 'string' ? quote(alg) : typeName(alg);
    throw notFound(`The token's alg is ${shown}, which no public key verifies.`);
  }
  if (kid !== undefined && typeof kid !== 'string')
    throw notFound(`The token's kid is ${typeName(kid)}, not a string.`);
  const thumbprints = (kid === undefined ? THUMBPRINTS : []).flatMap((member) => {
    const value = propertyOf(header, member);
    return value && typeof value === 'string' ? [[member, value] as const] : [];
  });
  return { alg: typeof alg === 'string' ? alg : undefined, kid, thumbprints };
}

export function candidates({ keys }: KeySet, { alg, kid, thumbprints }: Wanted): Jwk[] {
  let suitable: Jwk[] = [];
  // Not `filter`, which is several times slower on a frozen array.
  for (const key of keys) if ((kid === undefined || key.kid === kid) && !whyNot(key, alg)) suitable.push(key);
  for (const [member, value] of thumbprints) {
    const matching = suitable.filter((key) => unpadded(key[member]) === unpadded(value));
    // A key that states no thumbprint may still be the one.
    suitable = matching.length > 0 ? matching : suitable.filter((key) => key[member] === undefined);
  }
  return suitable;
}

function unpadded(thumbprint: unknown): unknown {
  return typeof thumbprint === 'string' ? thumbprint.split('=', 1)[0] : thumbprint;
}

/** The member that keeps a key from verifying the wanted algorithm, if one does. */
function whyNot(key: Jwk, wanted: string | undefined): string | undefined {
  const alg = wanted ?? algorithmOf(key);
  const { kty, crv } = ALGORITHMS.get(alg) ?? {};
  const { use = 'sig', key_ops: operations = ['verify'], ext = true } = key;
  if (use !== 'sig') return 'use';
  if (key.kty !== kty) return 'kty';
  if (crv && key.crv !== crv) return 'crv';
  // Some providers misspell the `alg` of a signing key, which only matters where the header has one.
  const ignoresAlg = wanted === undefined && key.use === 'sig';
  // Only its `alg` says what an AKP key is.
  if (key.alg === undefined ? kty === 'AKP' : key.alg !== alg && !ignoresAlg) return 'alg';
  // jose throws a bare TypeError for a repeated operation, and for an `ext` that is no boolean.
  if (operations.length !== 1 || operations[0] !== 'verify') return 'key_ops';
  return typeof ext === 'boolean' ? undefined : 'ext';
}

/** The key's own algorithm, or else one that suits its type. */
function algorithmOf(key: Jwk): unknown {
  if (ALGORITHMS.has(key.alg)) return key.alg;
  return [...ALGORITHMS].find(([, { kty, crv }]) => kty === key.kty && (!crv || crv === key.crv))?.[0];
}

/** @throws DiscoveryError `key_not_found` */
export function choose(set: KeySet, wanted: Wanted, from: { issuer: string; url: string }): Jwk {
  const { alg, kid, thumbprints } = wanted;
  const suitable = candidates(set, wanted);
  const distinct =
    suitable.length > 1
      ? [...new Map(suitable.toReversed().map((key) => [materialOf(key), key])).values()].reverse()
      : suitable;
  const [key] = distinct;
  if (key && distinct.length === 1) return key;

  const { issuer, url } = from;
  const [member, name] = thumbprints[0] ?? ['kid', kid];
  const what = `for ${alg ?? 'signatures'}${name === undefined ? '' : ` with the ${member} ${quote(name)}`} at ${printable(url)}`;
  if (key) {
    const cause = 'the provider must give each key a kid of its own, and name it in its tokens';
    throw notFound(`${quote(issuer)} has several keys ${what}.`, cause, Object.freeze(distinct));
  }
  const problem = `${quote(issuer)} has no key ${what}. ${nearestMiss(set, wanted)}`;
  if (set.keys.length === 0)
    throw notFound(problem, 'the provider has no usable signing key, and must be given one');
  const known = providerHint('unknown_key', issuer);
  if (known) throw createError('key_not_found', problem, { hint: ['Refuse the token.', known] });
  throw notFound(problem, 'check that this issuer signs them, and that its jwks_uri lists the key');
}

function nearestMiss({ keys, warnings }: KeySet, { alg, kid }: Wanted): string {
  const named = keys.find((key) => kid !== undefined && key.kid === kid);
  const member = named && whyNot(named, alg);
  if (member)
    return `The key with that kid has the ${member} ${printable(JSON.stringify(named[member] ?? null)).replaceAll('"', "'")}.`;
  const dropped = warnings.find(
    ({ code, facts }) => code === 'key_dropped' && kid !== undefined && facts?.kid === kid,
  );
  if (dropped) return dropped.message;
  if (keys.length === 0) return `The set is empty. ${warnings[0]?.message ?? ''}`.trim();
  const ids = keyIds(keys);
  if (ids.length === 0) return 'Its keys have no IDs.';
  return `Its key IDs are ${ids.slice(0, MAX_IDS_SHOWN).map(quote).join(', ')}${ids.length > MAX_IDS_SHOWN ? ' and more' : ''}.`;
}

function notFound(problem: string, cause?: string, candidates?: readonly Jwk[]): Error {
  return createError('key_not_found', problem, {
    candidates,
    hint: ['Refuse the token.', cause && `If good tokens fail this way, ${cause}.`],
  });
}
