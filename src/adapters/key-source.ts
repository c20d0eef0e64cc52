// The steps that all adapters share: make a resolver from the adapter's argument, and ask it for a token's key.

import { isObject } from '../common/guards.js';
import { type AnyIssuerKeyResolver, DiscoveryError, type Jwk, type KeyResolver, keysFor } from '../index.js';
import { refusalOfToken, toHttpError, unavailable } from './http-error.js';

/**
 * Where an adapter gets its keys: a resolver from `keysFor` or `keysForAny`, or an issuer. An issuer is short for
 * `keysFor(issuer)` on the default client.
 * @example const source: KeySource = keysFor(issuer, { profile: 'workload' });
 */
export type KeySource = string | KeyResolver | AnyIssuerKeyResolver;

export function resolverOf(source: KeySource, extraArguments: readonly unknown[]): AnyIssuerKeyResolver {
  // Someone who comes from jwks-rsa may pass an object of options. We must not ignore it in silence.
  if (extraArguments.length > 0 || (typeof source === 'object' && source !== null)) {
    throw new TypeError(
      'An adapter takes one argument: an issuer, keysFor(issuer, options) or keysForAny(issuers, options). For the URL of a JWKS, pass keysFor(issuer, { jwksUri }). Timeouts, caching and proxies are options of new DiscoveryClient().',
    );
  }
  return typeof source === 'function' ? source : keysFor(source);
}

/** For a library that passes only the token's header. It refuses `keysForAny`, which needs the `iss` claim. */
export function singleIssuerResolverOf(
  adapter: string,
  source: string | KeyResolver,
  extraArguments: readonly unknown[],
): AnyIssuerKeyResolver {
  if (typeof source === 'function' && source.length > 1)
    throw new TypeError(
      `${adapter} gets no claims, so it cannot take keysForAny. Use jose, or another adapter.`,
    );
  return resolverOf(source, extraArguments);
}

/** Finds the token's key, and converts it to the form that the library takes. It rejects only with an `HttpError`. */
export async function keyFor<Key>(
  resolve: AnyIssuerKeyResolver,
  token: unknown,
  convert: (jwk: Jwk) => Key | Promise<Key>,
): Promise<Key> {
  const { header, payload } = isObject(token) ? token : {};
  if (!isObject(header) || !isObject(payload)) throw toHttpError(new Error('The token is not a JWT.'));
  let jwk: Jwk;
  try {
    jwk = await resolve(header, { payload });
  } catch (error) {
    // Only our own resolvers have `refresh`. They throw a `DiscoveryError`, unless the app's `signal` has aborted. The
    // reason of that abort can be any value, and says nothing about the token.
    const isAborted = 'refresh' in resolve && !(error instanceof DiscoveryError);
    throw isAborted ? unavailable(error) : refusalOfToken(error);
  }
  try {
    return await convert(jwk);
  } catch (error) {
    throw toHttpError(error);
  }
}
