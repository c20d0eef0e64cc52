// Each JWT library calls its key function with different arguments. If an app gives an adapter to the wrong library,
// the request could hang, a rejection could go unhandled, or a token's claims could be read as its header. So every
// adapter checks its arguments, and throws an error that names the right adapter.

import { isFunction, isObject, propertyOf } from '../common/guards.js';

type Arguments = readonly unknown[];

/** The app has made this mistake and the token may be good, so `toHttpError` answers with 503. */
export class WrongLibraryError extends TypeError {}

/** Looks for a function, because a token's header is JSON and cannot hold one. A forged header never passes. */
export const isNodeRequest = (value: unknown) => isFunction(propertyOf(value, 'on'));

export const isFastifyRequest = (value: unknown) => isObject(value) && ('raw' in value || 'server' in value);

export const isTokenHeader = (value: unknown) => isObject(value) && 'alg' in value;

export const isHonoContext = (value: unknown) =>
  isFunction(['req', 'raw', 'headers', 'forEach'].reduce(propertyOf, value));

/** The error for an adapter that was called with another library's arguments. */
export function wrongLibrary(adapter: string, args: Arguments): TypeError {
  const [library, fix] = likelyCaller(args);
  return new WrongLibraryError(
    `${adapter} does not fit ${library}, which seems to have called it. Use ${fix}; see docs/guides/protect-an-api.md.`,
  );
}

/** Guesses the library from its arguments. The guess only chooses the words of the error. */
function likelyCaller(args: Arguments): [library: string, fix: string] {
  const [first, second, third, fourth] = args;
  const express = ['express-jwt', 'expressJwtSecret'] satisfies [string, string];
  if (isFunction(fourth)) return express;
  if (isFunction(third)) {
    if (typeof second === 'string') return ['passport-jwt', 'passportJwtSecret'];
    return isFastifyRequest(first) ? ['@fastify/jwt', 'fastifyJwtSecret'] : express;
  }
  if (isFunction(second))
    return isTokenHeader(first) ? ['jsonwebtoken', 'jsonwebtokenKey'] : ['@fastify/jwt', 'fastifyJwtSecret'];
  if (isHonoContext(first)) return ['hono/jwk', 'honoJwkKeys'];
  if (args.length < 2)
    return isObject(first)
      ? ['hapi-auth-jwt2', "publicKeyPem with the token's header"]
      : ['GraphQL Yoga', 'publicKeyPem'];
  if (typeof first === 'number') return ['@nestjs/jwt', "publicKeyPem with the token's header"];
  if (!isTokenHeader(first)) return express;
  return propertyOf(second, 'protected') ? ['jose', 'keysFor, with no adapter'] : ['koa-jwt', 'koaJwtSecret'];
}
