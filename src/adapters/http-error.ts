import { DiscoveryError } from '../index.js';

/**
 * An error that Express, Nest, Fastify, Koa and Hono each answer with as it is. Its message is fit for a visitor.
 * @example const { status, headers, message }: HttpError = toHttpError(error);
 */
export interface HttpError extends Error {
  readonly status: 401 | 503;
  readonly statusCode: 401 | 503;
  /** `WWW-Authenticate` or `Retry-After`. */
  readonly headers: Record<string, string>;
  /** As in RFC 6750 and RFC 6749. */
  readonly code: 'invalid_token' | 'temporarily_unavailable';
  /** What was thrown. Log it, and do not show it. */
  readonly cause: unknown;
  getResponse(): Response;
}

const REFUSED = {
  // The name that handlers written for express-jwt look for.
  name: 'UnauthorizedError',
  status: 401,
  code: 'invalid_token',
  message: 'The token is not valid.',
  headers: { 'WWW-Authenticate': 'Bearer error="invalid_token"' },
} as const;

const UNAVAILABLE = {
  name: 'ServiceUnavailableError',
  status: 503,
  code: 'temporarily_unavailable',
  message: 'The token cannot be checked now. Try again shortly.',
  headers: { 'Retry-After': '10' },
} as const;

/** jsonwebtoken keeps only the message of a key callback's error, so the code travels at its end. */
export const OUTAGE_TAG = ` [${UNAVAILABLE.code}]`;

const MAX_DEPTH = 8;

/**
 * For whatever a token check throws: 503 if the provider's keys could not be had, and else 401.
 *
 * @example
 * ```ts
 * await jwtVerify(token, keysFor(issuer), { issuer, audience }).catch((error) => {
 *   throw toHttpError(error);
 * });
 * ```
 */
export function toHttpError(error: unknown): HttpError {
  const { name, status, code, message, headers } = isOutage(error, MAX_DEPTH) ? UNAVAILABLE : REFUSED;
  // No subclass: hono/jwk turns any other error into a 401.
  // The cause is not enumerable, so that an error which is sent as JSON shows nothing of it.
  return Object.assign(new Error(message, { cause: error }) as Error & { cause: unknown }, {
    name,
    status,
    statusCode: status,
    code,
    headers: { ...headers },
    // Koa shows only such a message.
    expose: true,
    getResponse: () => new Response(message, { status, headers }),
  });
}

function isOutage(error: unknown, depth: number): boolean {
  if (typeof error !== 'object' || !error || depth === 0) return false;
  if (error instanceof DiscoveryError) return !isTokensFault(error);
  const { name, message, cause, originalError } = Object(error);
  if (name === 'JsonWebTokenError' && String(message).endsWith(OUTAGE_TAG)) return true;
  return isOutage(cause, depth - 1) || isOutage(originalError, depth - 1);
}

function isTokensFault({ code, retryable }: DiscoveryError): boolean {
  // An issuer that could not be checked, since the app's predicate threw, may be a good one.
  return ['key_not_found', 'invalid_issuer', 'issuer_not_allowed'].includes(code) && !retryable;
}
