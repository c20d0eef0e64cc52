// The adapters for jsonwebtoken and for the middleware that is built on it. They return a `KeyObject`, because
// jsonwebtoken would parse PEM text again for every token. Our declarations must compile without Node's types, so they
// cannot name `KeyObject`. They use a type parameter or `never` instead, which fits whatever the library expects.

import { isFunction, isObject, propertyOf } from '../common/guards.js';
import { type DecodedToken, decodeToken } from '../common/jwt.js';
import type { AnyIssuerKeyResolver, KeyResolver } from '../index.js';
import { isNodeRequest, isTokenHeader, wrongLibrary } from './call-forms.js';
import { type HttpError, tagMessage } from './http-error.js';
import { type KeySource, keyFor, resolverOf, singleIssuerResolverOf } from './key-source.js';
import { keyObjects } from './node-keys.js';

type Done = (error: Error | null, key?: never) => void;

function keyObjectFinder(resolve: AnyIssuerKeyResolver) {
  const convert = keyObjects();
  return (token: unknown) => keyFor(resolve, token, convert) as Promise<never>;
}

/** express-jwt 7 and later, koa-jwt and jose pass two arguments and no callback, and await the result. */
const awaitsPromise = (args: readonly unknown[]) => args.length === 2 && !isFunction(args[1]);

/**
 * Returns the `secret` option for express-jwt 6 or later.
 *
 * @example
 * ```ts
 * app.use(expressjwt({ secret: expressJwtSecret(issuer), issuer, audience, algorithms: ['RS256'] }));
 * ```
 */
export function expressJwtSecret(
  source: KeySource,
  ...none: never[]
): <Key>(request: unknown, token: DecodedToken | null | undefined) => Promise<Key> {
  const find = keyObjectFinder(resolverOf(source, none));
  const secret = (...args: unknown[]) => {
    const [request, token] = args;
    if (awaitsPromise(args) && !isTokenHeader(request)) return find(token);
    const [, header, payload, done] = args;
    if (!isFunction(done)) throw wrongLibrary('expressJwtSecret', args);
    // express-jwt 6 runs the app's `isRevoked` inside `done`. If that throws, we must not call `done` a second time, so
    // we give the error to Express's `next`.
    const next = propertyOf(request, 'next');
    const answered = find({ header, payload }).then((key) => done(null, key), done);
    return (isFunction(next) ? answered.catch(next) : answered) as Promise<never>;
  };
  // express-jwt 6 passes the header only to a function with four parameters.
  return Object.defineProperty(secret, 'length', { value: 4 });
}

/**
 * Returns the `secret` option for koa-jwt. koa-jwt answers every failure with 401, even an outage of the provider, so
 * pass its errors through `toHttpError`.
 *
 * @example
 * ```ts
 * app.use(koaJwt({ secret: koaJwtSecret(issuer), issuer, audience, algorithms: ['RS256'] }));
 * ```
 */
export function koaJwtSecret(
  source: KeySource,
  ...none: never[]
): <Key>(header: unknown, payload: unknown) => Promise<Key> {
  const find = keyObjectFinder(resolverOf(source, none));
  return (...args: unknown[]) => {
    const [header, payload] = args;
    if (!awaitsPromise(args) || isNodeRequest(header)) throw wrongLibrary('koaJwtSecret', args);
    return find({ header, payload });
  };
}

/**
 * Returns the `secretOrKeyProvider` option for passport-jwt, and for a Nest strategy that is built on it. It does not
 * fit the option of the same name in @nestjs/jwt.
 *
 * @example
 * ```ts
 * const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
 * const secretOrKeyProvider = passportJwtSecret(issuer);
 * new Strategy({ jwtFromRequest, secretOrKeyProvider, issuer, audience, algorithms: ['RS256'] }, verify);
 * ```
 */
export function passportJwtSecret(
  source: KeySource,
  ...none: never[]
): (request: unknown, token: unknown, done: Done) => void {
  const find = keyObjectFinder(resolverOf(source, none));
  return function (this: unknown, ...args: unknown[]) {
    const [, token, done] = args;
    const strategy = isStrategy(this) ? this : undefined;
    // An extractor can return a value that is no string, such as an array from the query. If a strategy has called us,
    // that is a bad token, and no sign of the wrong library.
    if (!isFunction(done) || (typeof token !== 'string' && !strategy))
      throw wrongLibrary('passportJwtSecret', args);
    // passport-jwt turns any error that `done` gets into a 401. A 503 must go through `strategy.error` instead.
    const fail = (error: HttpError) =>
      strategy && error.status !== 401 ? strategy.error(error) : done(error);
    find(decodeToken(token))
      .then((key) => done(null, key), fail)
      // The app's own callbacks run inside `done`, and may throw.
      .catch((error: unknown) => (strategy ? strategy.error(error) : done(error)));
  };
}

function isStrategy(value: unknown): value is { error(error: unknown): void } {
  return isObject(value) && isFunction(value.error);
}

/**
 * Returns the key callback for `jwt.verify` of jsonwebtoken. That callback never sees the token's `iss`, so it works
 * for one issuer only.
 *
 * @example
 * ```ts
 * const key = jsonwebtokenKey(issuer);
 * jwt.verify(token, key, { issuer, audience, algorithms: ['RS256'] }, (error, claims) => {});
 * ```
 */
export function jsonwebtokenKey(
  source: string | KeyResolver,
  ...none: never[]
): (header: unknown, done: Done) => void {
  const find = keyObjectFinder(singleIssuerResolverOf('jsonwebtokenKey', source, none));
  return (...args: unknown[]) => {
    const [header, done] = args;
    if (!isFunction(done)) throw wrongLibrary('jsonwebtokenKey', args);
    const fail = (error: HttpError) => done(tagMessage(error));
    const succeed = (key: never) => {
      try {
        done(null, key);
      } catch (error) {
        // If the signed payload is `null`, jsonwebtoken throws as it reads `nbf`, and never calls the app back. Any other
        // error comes from the app's own callback.
        if (!(error instanceof TypeError && /\bnbf\b/.test(error.message))) throw error;
        done(error);
      }
    };
    find({ header, payload: {} }).then(succeed, fail);
  };
}
