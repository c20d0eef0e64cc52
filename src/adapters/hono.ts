// hono/jwk takes a list of keys, and picks one by `kid`. hono-tokens.ts explains how we decide which keys to give it.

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
 * Returns the `keys` option of `hono/jwk`. Use Hono 4.10.2 or later, because older versions do not check `aud`.
 *
 * Hono does not say which token it is checking. So this finds keys for the first four bearer tokens in the headers or,
 * if there are none, in the cookies. It withholds a key that another token in the request could misuse. For several
 * issuers, prefer jose in a middleware, which needs no such guess.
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
        // Given no key, Hono throws its own 401, whose cause quotes the token. `toHttpError` finds our reason by that.
        rememberReason(token.text, error);
        return [];
      }),
    );
    return Promise.all(keys).then((lists) => lists.flat());
  };
}

/** Returns the token's key only if each rival's issuer has the very same key under that `kid`. */
function undisputedKey(resolve: AnyIssuerKeyResolver, token: SentToken, rivals: unknown[]) {
  return keyFor(resolve, token, async (jwk) => {
    const isSame = (other: Jwk) => KEY_MATERIAL.every((member) => other[member] === jwk[member]);
    const agreements = rivals.map((payload) => keyFor(resolve, { ...token, payload }, isSame));
    if ((await Promise.all(agreements)).includes(false))
      throw new Error('The request has tokens of two issuers that use one kid for different keys.');
    return importOnce(jwk, token.header);
  });
}

// This caches keys and not promises, because a promise would keep the AsyncLocalStorage context of its request alive.
const imported = new WeakMap<Jwk, Map<string, NamedKey>>();

/** Given a JWK, Hono would import it again for every token. It uses a `CryptoKey` as it is. */
async function importOnce(jwk: Jwk, { alg, kid }: SentToken['header']): Promise<NamedKey> {
  const form = JSON.stringify([alg, kid]);
  const known = imported.get(jwk)?.get(form);
  if (known) return known;
  const algorithm = ALGORITHMS.get(alg);
  if (!algorithm) throw new Error('The token names no signature algorithm.');
  const key = await crypto.subtle.importKey('jwk', jwk, algorithm.parameters, false, ['verify']);
  // Hono compares this `kid` with the header's by `===`, so a numeric one must stay a number.
  const named = Object.assign(key, { kid: kid as string });
  imported.set(jwk, (imported.get(jwk) ?? new Map()).set(form, named));
  return named;
}
