// hono/jwk does not say which token it is checking: it takes a list of keys, and picks one by `kid`.

import { ALGORITHMS } from '../common/algorithms.js';
import { MATERIAL } from '../common/jwk.js';
import type { AnyIssuerKeyResolver, Jwk } from '../index.js';
import { isHonoContext, wrongLibrary } from './call-forms.js';
import { rememberReason } from './causes.js';
import { type HeaderList, type SentToken, tokensToTry } from './hono-tokens.js';
import type { HttpError } from './http-error.js';
import { type KeySource, keyFor, resolverOf } from './key-source.js';

type NamedKey = { kid: string };

const KEY_MATERIAL = ['kty', ...new Set([...MATERIAL.values()].flat())];

/**
 * The `keys` of `hono/jwk`, for Hono 4.10.2 or later: older versions do not check `aud`. It finds keys for the first
 * four bearer tokens in any header or, with none there, in the cookies. It gives none if any other token in the
 * request could misuse it. For several issuers, prefer jose in a middleware, where nothing is guessed.
 *
 * @example
 * ```ts
 * app.use(jwk({ keys: honoJwkKeys(issuer), alg: ['RS256'], verification: { iss: issuer, aud: audience } }));
 * ```
 */
export function honoJwkKeys(
  source: KeySource,
  ...none: never[]
): (context: { req: { raw: { headers: HeaderList } } }) => Promise<NamedKey[]> {
  const resolve = resolverOf(source, none);
  return (...args) => {
    if (!isHonoContext(args[0])) throw wrongLibrary('honoJwkKeys', args);
    const keys = tokensToTry(args[0].req.raw.headers).map(({ token, rivals }) =>
      undisputedKey(resolve, token, rivals).catch((error: HttpError) => {
        if (error.status !== 401) throw error;
        // With no key, Hono throws its own 401, whose cause quotes the token.
        rememberReason(token.text, error);
        return [];
      }),
    );
    return Promise.all(keys).then((lists) => lists.flat());
  };
}

/** Where two issuers have different keys under one `kid`, one's key could verify the other's token. */
function undisputedKey(resolve: AnyIssuerKeyResolver, token: SentToken, rivals: unknown[]) {
  return keyFor(resolve, token, async (jwk) => {
    const isSame = (other: Jwk) => KEY_MATERIAL.every((member) => other[member] === jwk[member]);
    const agreements = rivals.map((payload) => keyFor(resolve, { ...token, payload }, isSame));
    if ((await Promise.all(agreements)).includes(false))
      throw new Error('The request has tokens of two issuers that use one kid for different keys.');
    return importOnce(jwk, token.header);
  });
}

// Keys and not promises: a promise would keep the AsyncLocalStorage context of its request alive.
const imported = new WeakMap<Jwk, Map<string, NamedKey>>();

// Hono would import a JWK for every token, and takes a `CryptoKey` as it is.
async function importOnce(jwk: Jwk, { alg, kid }: SentToken['header']): Promise<NamedKey> {
  const form = JSON.stringify([alg, kid]);
  const known = imported.get(jwk)?.get(form);
  if (known) return known;
  const algorithm = ALGORITHMS.get(alg);
  if (!algorithm) throw new Error('The token names no signature algorithm.');
  const key = await crypto.subtle.importKey('jwk', jwk, algorithm.parameters, false, ['verify']);
  // Hono compares it strictly with the header's, so a number stays a number.
  const named = Object.assign(key, { kid: kid as string });
  imported.set(jwk, (imported.get(jwk) ?? new Map()).set(form, named));
  return named;
}
