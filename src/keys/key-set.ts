// Reads a JWKS (RFC 7517 §5), keeps its usable public keys, and warns of the others.

import { MIN_RSA_BITS } from '../common/algorithms.js';
import { canonicalJson, deepFreeze, isRecord, isSameJson } from '../common/json.js';
import { type Jwk, MATERIAL } from '../common/jwk.js';
import { quote } from '../common/text.js';
import type { DiscoveryWarning } from '../errors/discovery-error.js';
import { asWarning, type Flaw, type ValidationContext } from '../errors/flaws.js';
import { describeMember, uselessMember } from './key-fitness.js';
import { encodingError, rsaBits } from './key-material.js';

export const KEY_SET_MEDIA_TYPES = ['application/json', 'application/jwk-set+json'];

/**
 * A provider's public keys. The object is deeply frozen, and you get the same object for as long as the keys and the
 * warnings are unchanged.
 * @example const { keys, warnings }: KeySet = await discoverKeys(issuer);
 */
export interface KeySet {
  /** The array is frozen. Its type is not `readonly`, because jose's types would refuse that. */
  readonly keys: Jwk[];
  /** Says which keys were dropped or are weak, and whether no key can verify a token. */
  readonly warnings: readonly DiscoveryWarning[];
}

type Members = Record<string, unknown>;

const MAX_WARNINGS = 16;
/**
 * RSA keys below this size can be broken, so we drop them. Several large providers still publish keys of just this
 * size.
 */
const MIN_TOLERATED_RSA_BITS = 1024;
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'priv', 'k'];

/** If a key was in `previous` too, we keep the same object, because jose caches an imported key by object identity. */
export function readKeySet(
  entries: readonly unknown[],
  { flaws: responseFlaws, strict }: ValidationContext,
  previous: KeySet | undefined,
): KeySet {
  const known = new Map(previous?.keys.map((key) => [canonicalJson(key), key]));
  const keys = new Map<string, Jwk>();
  const flaws = [...responseFlaws];
  for (const entry of entries) {
    const key = tidied(entry);
    const flaw = flawOf(key, strict);
    if (flaw?.code !== 'key_dropped') {
      const text = canonicalJson(key);
      keys.set(text, known.get(text) ?? (key as Jwk));
    }
    if (flaw && flaws.length < MAX_WARNINGS) flaws.push(flaw);
  }

  const kept = [...keys.values()];
  if (!hasSigningKey({ keys: kept })) flaws.splice(MAX_WARNINGS - 1, Infinity, noSigningKey(kept));
  const warnings = flaws.map(asWarning);
  const hasSameKeys = keys.size === known.size && [...keys.keys()].every((text) => known.has(text));
  const texts = (list: readonly DiscoveryWarning[]) => list.map(({ message }) => message).sort();
  if (previous && hasSameKeys && isSameJson(texts(warnings), texts(previous.warnings))) return previous;
  return deepFreeze({ keys: kept, warnings });
}

/** Whether the JWKS has a key that could verify any token at all. If it has none, the provider is at fault. */
export function hasSigningKey({ keys }: Pick<KeySet, 'keys'>): boolean {
  return keys.some((key) => !uselessMember(key));
}

function noSigningKey(keys: readonly Jwk[]): Flaw {
  // We explain why one key is unusable. That an encryption key cannot verify is no news, so we prefer another key.
  const key = keys.find(({ use }) => use !== 'enc') ?? keys[0];
  const member = key && uselessMember(key);
  const reason = member
    ? `: ${key.kid ? `the key ${quote(key.kid)}` : 'a key'} ${describeMember(key, member)}`
    : '';
  return { code: 'no_signing_key', member: 'keys', clause: `The JWKS has no usable signing key${reason}` };
}

/** The key's numbers as text. Two JWKs give the same text if they are the same public key, whatever their `kid`. */
export function materialOf(key: Jwk): string {
  return canonicalJson(MATERIAL.get(key.kty)?.map((member) => key[member]) ?? key);
}

export function keyIds(keys: readonly Jwk[]): string[] {
  return [...new Set(keys.flatMap(({ kid }) => kid || []))];
}

/** The IDs of the keys that were added and removed, or `undefined` if the keys are the same. */
export function rotation(before: KeySet, after: KeySet): { added: string[]; removed: string[] } | undefined {
  const identity = (key: Jwk) => `${key.kid} ${materialOf(key)}`;
  const onlyIn = ({ keys }: KeySet, other: KeySet) => {
    const others = new Set(other.keys.map(identity));
    return keys.filter((key) => !others.has(identity(key)));
  };
  const [added, removed] = [onlyIn(after, before), onlyIn(before, after)];
  return added.length + removed.length > 0
    ? { added: keyIds(added).sort(), removed: keyIds(removed).sort() }
    : undefined;
}

/**
 * Whether any key has been removed or changed. A change, such as a new `alg`, may mean that it verifies fewer tokens.
 */
export function withdraws(before: KeySet, after: KeySet): boolean {
  // An unchanged key stays the same object.
  const kept = new Set(after.keys);
  return before.keys.some((key) => !kept.has(key));
}

// Rewrites harmless oddities that jose and WebCrypto refuse to import: members that are `null`, a numeric `kid`, and
// `key_ops` that list more than `verify`.
function tidied(entry: unknown): Members {
  if (!isRecord(entry)) return {};
  const { kid, key_ops: operations, use } = entry;
  const doesMore =
    use !== 'enc' &&
    Array.isArray(operations) &&
    operations.includes('verify') &&
    operations.some((name) => name !== 'verify');
  if (!doesMore && typeof kid !== 'number' && !Object.values(entry).includes(null)) return entry;
  const key = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== null));
  return {
    ...key,
    ...(typeof kid === 'number' && { kid: String(kid) }),
    ...(doesMore && { key_ops: ['verify'] }),
  };
}

function whatIsWrong(key: Members): string | undefined {
  const { kty, key_ops: operations = [] } = key;
  const isText = (value: unknown) => typeof value === 'string';
  const hasOnlyCertificate =
    'x5c' in key && !hasPrivateMembers(key) && !['n', 'x', 'pub'].some((member) => key[member]);
  if (hasOnlyCertificate && (kty === undefined || (typeof kty === 'string' && MATERIAL.has(kty))))
    return 'has only a certificate (x5c), a format that is not supported: the provider must publish the key itself too';
  if (typeof kty !== 'string' || kty === '') return 'is no key';
  if (kty === 'oct') {
    return 'k' in key
      ? 'is a secret key, which must not be published'
      : 'stands for a shared secret: no secret is published, and HS256 has no public key';
  }
  if (hasPrivateMembers(key)) return 'has private members, so the provider must replace it';

  const broken =
    MATERIAL.get(kty)?.find((member) => !key[member] || !isText(key[member])) ??
    ['kid', 'alg', 'use', 'crv'].find((member) => member in key && !isText(key[member])) ??
    (Array.isArray(operations) && operations.every(isText) ? undefined : 'key_ops');
  return broken && `has no usable ${broken}`;
}

function flawOf(key: Members, strict: boolean): Flaw | undefined {
  const kid = typeof key.kid === 'string' ? key.kid : undefined;
  const flaw = (code: Flaw['code'], problem: string, facts: Partial<Flaw>): Flaw => {
    const clause = `${kid ? `The key ${quote(kid)}` : 'An entry of the JWKS'} ${problem}`;
    return { code, member: 'keys', clause, kid, ...facts };
  };
  const wrong = whatIsWrong(key);
  if (wrong) return flaw('key_dropped', wrong, { exposesSecret: hasPrivateMembers(key) });
  const fault = encodingError(key as Jwk);
  if (fault) return flaw('key_dropped', `is no ${key.kty} key: ${fault}`, { isMalformed: true });

  const bits = rsaBits(key as Jwk);
  if (bits >= MIN_RSA_BITS) return undefined;
  return flaw(
    strict || bits < MIN_TOLERATED_RSA_BITS ? 'key_dropped' : 'key_weak',
    `is an RSA key of only ${bits} bits, so the provider must replace it with one of ${MIN_RSA_BITS} or more`,
    { isTooShort: true },
  );
}

// Some providers publish `"oth": []`, which holds no secret.
function hasPrivateMembers(key: Members): boolean {
  return PRIVATE_MEMBERS.some((member) => member in key && !isSameJson(key[member], []));
}
