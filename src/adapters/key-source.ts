// What every adapter does: from its argument and a token to a key, or to a 401 or 503.

import { isObject } from '../common/guards.js';
import { type AnyIssuerKeyResolver, DiscoveryError, type Jwk, type KeyResolver, keysFor } from '../index.js';
import { refusalOfToken, toHttpError, unavailable } from './http-error.js';

/**
 * An issuer, which stands for the top-level `keysFor(issuer)`, or a result of `keysFor` or `keysForAny`.
 * @example const source: KeySource = keysFor(issuer, { profile: 'workload' });
 */
export type KeySource = string | KeyResolver | AnyIssuerKeyResolver;

export function resolverOf(source: KeySource, more: readonly unknown[]): AnyIssuerKeyResolver {
  // Options would be ignored in silence, and jwks-rsa's are an object.
  if (more.length > 0 || (typeof source === 'object' && source !== null)) {
    throw new TypeError(
      'An adapter takes one argument: an issuer, keysFor(issuer, options) or keysForAny(issuers, options). For the URL of a JWKS, pass keysFor(issuer, { jwksUri }). Timeouts, caching and proxies are options of new DiscoveryClient().',
    );
  }
  return typeof source === 'function' ? source : keysFor(source);
}

/** For a library that passes no claims, which `keysForAny` needs in order to choose the issuer. */
export function singleIssuerResolverOf(
  adapter: string,
  source: string | KeyResolver,
  more: readonly unknown[],
): AnyIssuerKeyResolver {
  if (typeof source === 'function' && source.length > 1)
    throw new TypeError(
      `${adapter} gets no claims, so it cannot take keysForAny. Use jose, or another adapter.`,
    );
  return resolverOf(source, more);
}

/** `convert` gives the form that the library takes. The result rejects only with an `HttpError`. */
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
    // Our resolvers, which have controls, throw nothing else but the reason of the app's `signal`: any value at all.
    const isAborted = 'refresh' in resolve && !(error instanceof DiscoveryError);
    throw isAborted ? unavailable(error) : refusalOfToken(error);
  }
  try {
    return await convert(jwk);
  } catch (error) {
    throw toHttpError(error);
  }
}
