// From a JWK Set as published (RFC 7517 §5) to the public keys in it.
import { option, say } from '../common/advice.js';
import type { DiscoveryWarning } from '../common/errors.js';
import { createError, UNUSABLE } from '../common/failure.js';
import { asWarning, type Flaw } from '../common/flaws.js';
import {
  canonicalJson,
  deepFreeze,
  isJsonObject,
  isSameJson,
  type JsonObject,
  type JsonValue,
} from '../common/json.js';
import { printable, quote } from '../common/text.js';

export const KEY_SET_MEDIA_TYPES = ['application/json', 'application/jwk-set+json'];

/** A public key (RFC 7517 §4), frozen. Other members, such as `n`, `x5c` or Entra's `issuer`, are kept. */
export interface Jwk {
  readonly kty: string;
  readonly kid?: string;
  readonly alg?: string;
  readonly use?: string;
  readonly crv?: string;
  readonly key_ops?: string[];
  readonly [member: string]: unknown;
}

/** A provider's public keys. Deeply frozen, and the same object for as long as they are unchanged. */
export interface KeySet {
  /** Typed mutable, although frozen, because jose's types take no other. */
  readonly keys: Jwk[];
  /** What was dropped. */
  readonly warnings: readonly DiscoveryWarning[];
}

export const WRONG_URL_HINT = say`If that URL is wrong, correct it with ${option('overrides')}.`;

const MAX_WARNINGS = 16;
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'priv', 'k'];
/** The members that make up a public key of each known type. */
const MATERIAL = new Map([
  ['RSA', ['n', 'e']],
  ['EC', ['crv', 'x', 'y']],
  ['OKP', ['crv', 'x']],
  ['AKP', ['pub']],
]);

/** A key that `previous` has too stays the same object, since jose caches its import by identity. */
export function readKeySet(
  { keys: entries }: JsonObject,
  context: { url: string; flaws: readonly Flaw[] },
  previous: KeySet | undefined,
): KeySet {
  const { url } = context;
  if (!Array.isArray(entries)) {
    const hint = ['The provider must serve a JWK Set at its jwks_uri.', WRONG_URL_HINT];
    throw createError('invalid_response', `The key set at ${printable(url)} has no list of keys.`, {
      url,
      ...UNUSABLE,
      hint,
    });
  }

  const known = new Map(previous?.keys.map((key) => [canonicalJson(key), key]));
  const keys = new Map<string, Jwk>();
  const flaws = [...context.flaws];
  for (const entry of entries) {
    const key = withoutNulls(entry);
    const wrong = whatIsWrong(key);
    if (!wrong) {
      const text = canonicalJson(key);
      keys.set(text, known.get(text) ?? (key as Jwk));
    } else if (flaws.length < MAX_WARNINGS) {
      const name = typeof key.kid === 'string' ? `The key ${quote(key.kid)}` : 'An entry of the key set';
      flaws.push({
        code: 'key_dropped',
        member: 'keys',
        clause: `${name} ${wrong}`,
        exposesSecret: key.kty === 'oct' || hasPrivateMembers(key),
      });
    }
  }

  const warnings = flaws.map(asWarning);
  const hasSameKeys = keys.size === known.size && [...keys.keys()].every((text) => known.has(text));
  const texts = (list: readonly DiscoveryWarning[]) => list.map(({ message }) => message).sort();
  if (previous && hasSameKeys && isSameJson(texts(warnings), texts(previous.warnings))) return previous;
  return deepFreeze({ keys: [...keys.values()], warnings });
}

/** Equal for two JWKs that are one public key. */
export function materialOf(key: Jwk): string {
  return canonicalJson(MATERIAL.get(key.kty)?.map((member) => key[member]) ?? key);
}

/** The IDs of the keys that came and went, or nothing if the keys are the same. */
export function rotation(before: KeySet, after: KeySet): { added: string[]; removed: string[] } | undefined {
  const identity = (key: Jwk) => `${key.kid} ${materialOf(key)}`;
  const onlyIn = ({ keys }: KeySet, other: KeySet) => {
    const others = new Set(other.keys.map(identity));
    return keys.filter((key) => !others.has(identity(key)));
  };
  const ids = (keys: Jwk[]) => [...new Set(keys.flatMap(({ kid }) => kid ?? []))].sort();
  const [added, removed] = [onlyIn(after, before), onlyIn(before, after)];
  return added.length + removed.length > 0 ? { added: ids(added), removed: ids(removed) } : undefined;
}

// Some serialisers write every absent member as null, and jose refuses a key with `"d": null`.
function withoutNulls(entry: JsonValue): JsonObject {
  return Object.fromEntries(
    Object.entries(isJsonObject(entry) ? entry : {}).filter(([, value]) => value !== null),
  );
}

function whatIsWrong(key: JsonObject): string | undefined {
  const { kty, key_ops: operations = [] } = key;
  const isText = (value: unknown) => typeof value === 'string';
  if (typeof kty !== 'string' || kty === '') return 'is no key';
  if (kty === 'oct') return 'is a secret key, which must not be published';
  if (hasPrivateMembers(key)) return 'has private members, so the provider must replace it';

  const broken =
    MATERIAL.get(kty)?.find((member) => !key[member] || !isText(key[member])) ??
    ['kid', 'alg', 'use', 'crv'].find((member) => member in key && !isText(key[member])) ??
    (Array.isArray(operations) && operations.every(isText) ? undefined : 'key_ops');
  return broken && `has no usable ${broken}`;
}

// An empty `oth` holds no secret.
function hasPrivateMembers(key: JsonObject): boolean {
  return PRIVATE_MEMBERS.some((member) => member in key && !isSameJson(key[member], []));
}
