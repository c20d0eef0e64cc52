// Chooses the key of a JWKS that can verify a token. A stranger wrote the token's header, so we use it only to choose
// among the provider's keys, and never take a key or a URL from it.

import { ALGORITHMS } from '../common/algorithms.js';
import { isObject } from '../common/guards.js';
import type { Jwk } from '../common/jwk.js';
import { printable, quote, typeName } from '../common/text.js';
import { inCode } from '../errors/advice.js';
import { createError } from '../errors/create.js';
import { providerHint } from '../errors/provider-hints.js';
import { describeMember, unfitMember } from './key-fitness.js';
import { hasSigningKey, type KeySet, keyIds, materialOf } from './key-set.js';

/** The members of a token's header that choose its key. */
export interface TokenHeader {
  readonly alg?: string | undefined;
  readonly kid?: string | number | null | undefined;
  readonly x5t?: string | undefined;
  readonly 'x5t#S256'?: string | undefined;
}

/** What a token's header says about the key that it needs. */
export interface Wanted {
  /** It is absent if the caller passed only a `kid`. */
  readonly alg: string | undefined;
  readonly kid: string | undefined;
  /** The certificate thumbprints in the header. They are used only if it has no `kid`. */
  readonly thumbprints: readonly (readonly [member: string, value: string])[];
}

/** The issuer and the URL of a JWKS, for error messages. */
interface KeySetName {
  readonly issuer: string;
  readonly url: string;
}

const THUMBPRINTS = ['x5t#S256', 'x5t'];
const MAX_IDS_SHOWN = 5;
const REFUSE = 'Refuse the token.';

/** @throws DiscoveryError `key_not_found` for a header that no key could ever match */
export function readHeader(header: unknown): Wanted {
  const members = isObject(header) ? header : {};
  const { alg, kid: stated } = members;
  const kid =
    typeof stated === 'number' ? String(stated) : stated === null || stated === '' ? undefined : stated;
  const isByKidAlone = alg === undefined && kid !== undefined;
  if (!isByKidAlone && !ALGORITHMS.has(alg)) {
    const shown = typeof alg === 'string' ? quote(alg) : typeName(alg);
    throw notFound(`The token's alg is ${shown}, which no public key verifies.`);
  }
  if (kid !== undefined && typeof kid !== 'string')
    throw notFound(`The token's kid is ${typeName(kid)}, not a string.`);
  const thumbprints = kid === undefined ? thumbprintsIn(members) : [];
  return { alg: typeof alg === 'string' ? alg : undefined, kid, thumbprints };
}

function thumbprintsIn(header: Record<string, unknown>): Wanted['thumbprints'] {
  return THUMBPRINTS.flatMap((member) => {
    const value = header[member];
    return value && typeof value === 'string' ? [[member, value] as const] : [];
  });
}

export function candidates({ keys }: KeySet, { alg, kid, thumbprints }: Wanted): Jwk[] {
  let suitable: Jwk[] = [];
  // This runs for each token, and `filter` is several times slower on a frozen array.
  for (const key of keys)
    if ((kid === undefined || key.kid === kid) && !unfitMember(key, alg)) suitable.push(key);
  for (const [member, value] of thumbprints) {
    const matching = suitable.filter((key) => unpadded(key[member]) === unpadded(value));
    // If no thumbprint matches, a key that has no thumbprint may still be the right one.
    suitable = matching.length > 0 ? matching : suitable.filter((key) => key[member] === undefined);
  }
  return suitable;
}

function unpadded(thumbprint: unknown): unknown {
  return typeof thumbprint === 'string' ? thumbprint.split('=', 1)[0] : thumbprint;
}

/** @throws DiscoveryError `key_not_found` */
export function choose(
  set: KeySet,
  wanted: Wanted,
  from: KeySetName,
  suitable = candidates(set, wanted),
): Jwk {
  const distinct =
    suitable.length > 1
      ? [...new Map(suitable.toReversed().map((key) => [materialOf(key), key])).values()].reverse()
      : suitable;
  const key = distinct[0];
  if (key && distinct.length === 1) return key;
  throw key ? severalKeys(distinct, wanted, from) : noKey(set, wanted, from);
}

function severalKeys(keys: Jwk[], wanted: Wanted, { issuer, url }: KeySetName): Error {
  return createError('key_not_found', `${quote(issuer)} has several keys ${describe(wanted, url)}.`, {
    candidates: Object.freeze(keys),
    hint: [
      REFUSE,
      ifGoodTokensFail('the provider must give each key a kid of its own, and name it in its tokens'),
      inCode`Until it does, try each key in \`error.candidates\`.`,
    ],
  });
}

function noKey(set: KeySet, wanted: Wanted, { issuer, url }: KeySetName): Error {
  const unfit = unfitKey(set, wanted);
  const problem = `${quote(issuer)} has no key ${describe(wanted, url)}. ${unfit?.reason ?? describeSet(set)}`;
  const facts = { symptom: unfit && ('unfit_key' as const) };
  if (!hasSigningKey(set)) {
    const hint = `The provider has no usable signing key, and must ${unfit?.fix ?? 'publish one'}.`;
    return createError('key_not_found', problem, { retryable: true, hint, facts });
  }
  const fix = unfit
    ? ifGoodTokensFail(`the provider must ${unfit.fix}`)
    : (providerHint('unknown_key', issuer) ??
      ifGoodTokensFail('check that this issuer signs them, and that its jwks_uri lists the key'));
  return createError('key_not_found', problem, { hint: [REFUSE, fix], facts });
}

function describe({ alg, kid, thumbprints }: Wanted, url: string): string {
  const [member, name] = thumbprints[0] ?? ['kid', kid];
  return `for ${alg ?? 'signatures'}${name === undefined ? '' : ` with the ${member} ${quote(name)}`} at ${printable(url)}`;
}

/**
 * The provider may have published the token's key in a form that cannot verify it. If so, this says why, and what to
 * fix.
 */
function unfitKey(
  { keys, warnings }: KeySet,
  { alg, kid }: Wanted,
): { reason: string; fix: string } | undefined {
  const meant = keys.filter((key) => (kid === undefined ? keys.length === 1 : key.kid === kid));
  const key = meant.find(({ use }) => use !== 'enc') ?? meant[0];
  const member = key && unfitMember(key, alg);
  if (member) {
    const reason = `${kid === undefined ? 'Its only key' : 'The key with that kid'} ${describeMember(key, member)}.`;
    return { reason, fix: `correct that key's ${member} in its JWKS` };
  }
  const dropped = warnings.find(
    ({ code, facts }) => code === 'key_dropped' && kid !== undefined && facts?.kid === kid,
  );
  return dropped && { reason: dropped.message, fix: 'correct or replace that key' };
}

function describeSet({ keys, warnings }: KeySet): string {
  const dropped = warnings.find(({ code }) => code === 'key_dropped');
  if (keys.length === 0) return dropped?.message ?? 'The set is empty.';
  const unusable = warnings.find(({ code }) => code === 'no_signing_key');
  if (unusable) return unusable.message;
  const ids = keyIds(keys);
  if (ids.length === 0) return 'Its keys have no IDs.';
  return `Its key IDs are ${ids.slice(0, MAX_IDS_SHOWN).map(quote).join(', ')}${ids.length > MAX_IDS_SHOWN ? ' and more' : ''}.`;
}

function ifGoodTokensFail(fix: string): string {
  return `If good tokens fail this way, ${fix}.`;
}

function notFound(problem: string): Error {
  return createError('key_not_found', problem, { hint: REFUSE });
}
