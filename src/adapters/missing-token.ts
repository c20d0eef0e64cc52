// How each library reports that a request has no bearer token. We must tell that from a bad token, because
// RFC 6750 §3.1 says that the answer to such a request should have no error code.

import { propertyOf } from '../common/guards.js';

const CODES: readonly unknown[] = [
  'credentials_required', // express-jwt, and toHttpError itself
  'credentials_bad_scheme',
  'FST_JWT_NO_AUTHORIZATION_IN_HEADER', // @fastify/jwt
  'FST_JWT_NO_AUTHORIZATION_IN_COOKIE',
];

const MESSAGES: readonly unknown[] = [
  'No auth token', // passport-jwt
  'Authentication Error', // koa-jwt, which also uses this for a bad token, but then gives it a cause
  'Token not found',
  'Bad Authorization header format. Format is "Authorization: Bearer <token>"',
  'no authorization included in request', // hono/jwk
  'invalid credentials structure',
  'token is null', // hapi-auth-jwt2
  'jwt must be provided', // jsonwebtoken
  'Compact JWS must be a string or Uint8Array', // jose
];

/** `rootCause` is the last error of a chain, a bare message, or nothing. */
export function isMissingToken(rootCause: unknown): boolean {
  return (
    rootCause === undefined ||
    CODES.includes(propertyOf(rootCause, 'code')) ||
    MESSAGES.includes(propertyOf(rootCause, 'message') ?? rootCause)
  );
}
