import { DiscoveryError } from '../index.js';
import { WrongLibraryError } from './call-forms.js';
import { causeChain, maskTokens, rememberReason } from './causes.js';
import { isMissingToken } from './missing-token.js';

/**
 * An error that Express, Nest, Fastify, Koa, Hono and hapi each answer with as it is. Its message is fit for a visitor.
 * @example const { status, headers, message }: HttpError = toHttpError(error);
 */
export interface HttpError extends Error {
  readonly status: 401 | 503;
  readonly statusCode: 401 | 503;
  /** `WWW-Authenticate` or `Retry-After`. */
  readonly headers: Record<string, string>;
  /** As in RFC 6750 and RFC 6749. For a request with no token, it is express-jwt's `credentials_required`. */
  readonly code: 'invalid_token' | 'credentials_required' | 'temporarily_unavailable';
  /** The reason, or an error whose own `cause` is the reason. Log it, and do not show it. No message in it quotes the token. */
  readonly cause: unknown;
  getResponse(): Response;
}

type Answer = Pick<HttpError, 'name' | 'status' | 'code' | 'message' | 'headers'>;

const INVALID_TOKEN: Answer = {
  // The name that handlers written for express-jwt look for.
  name: 'UnauthorizedError',
  status: 401,
  code: 'invalid_token',
  message: 'The token is not valid.',
  headers: { 'WWW-Authenticate': 'Bearer error="invalid_token"' },
};

const MISSING_TOKEN: Answer = {
  ...INVALID_TOKEN,
  code: 'credentials_required',
  message: 'A bearer token is required.',
  headers: { 'WWW-Authenticate': 'Bearer' },
};

const UNAVAILABLE: Answer = {
  name: 'ServiceUnavailableError',
  status: 503,
  code: 'temporarily_unavailable',
  message: 'The token cannot be checked now. Try again shortly.',
  headers: { 'Retry-After': '10' },
};

/**
 * Turns whatever a token check throws into the answer for the visitor: 503 if the provider's keys could not be
 * fetched, and otherwise 401. With no argument, it is the 401 for a request that has no token.
 *
 * @example
 * ```ts
 * await jwtVerify(token, keysFor(issuer), { issuer, audience }).catch((error) => {
 *   throw toHttpError(error);
 * });
 * ```
 */
export function toHttpError(error?: unknown): HttpError {
  const chain = causeChain(error);
  // Loggers print only the first few causes, so a library's wrapper around the reason is left out.
  const cause = chain.slice(1).findLast(isHttpError)?.cause ?? chain[0]?.originalError ?? error;
  maskTokens(cause);
  if (isServersFault(chain)) return unavailable(cause);
  // An adapter's own answer stands, whatever its reason looks like.
  const isMissing = isMissingToken(chain.find(isHttpError) ?? chain.at(-1) ?? error);
  return createHttpError(isMissing ? MISSING_TOKEN : INVALID_TOKEN, cause);
}

/** For a token that was sent. Apps let requests without one through as guests, so it must not pass for none. */
export function refusalOfToken(error: unknown): HttpError {
  const refusal = toHttpError(error);
  return refusal.code === MISSING_TOKEN.code ? createHttpError(INVALID_TOKEN, error) : refusal;
}

export function unavailable(cause: unknown): HttpError {
  return createHttpError(UNAVAILABLE, cause);
}

/** jsonwebtoken keeps only the message of a key callback's error, so that gains the code and an ID for the reason. */
export function tagMessage(error: HttpError): HttpError {
  error.message += ` (${crypto.randomUUID()}) [${error.code}]`;
  rememberReason(error.message, error);
  return error;
}

// By shape, since it may come from the other of the ESM and CommonJS builds.
function isHttpError(error: Record<string, unknown>): boolean {
  return 'getResponse' in error && 'isMissing' in error;
}

function isServersFault(chain: readonly Record<string, unknown>[]): boolean {
  for (const error of chain) {
    if (error instanceof DiscoveryError) return !isTokensFault(error);
    const { name, status, message } = error;
    if (isHttpError(error)) return status === UNAVAILABLE.status;
    if (name === 'JsonWebTokenError' && String(message).endsWith(`[${UNAVAILABLE.code}]`)) return true;
    // The app's own `signal` has ended the wait.
    if (name === 'AbortError' || name === 'TimeoutError') return true;
    if (error instanceof WrongLibraryError) return true;
  }
  return false;
}

function isTokensFault({ code, retryable }: DiscoveryError): boolean {
  // An issuer that could not be checked, since the app's predicate threw, may be a good one.
  return ['key_not_found', 'invalid_issuer', 'issuer_not_allowed'].includes(code) && !retryable;
}

function createHttpError({ message, ...answer }: Answer, cause: unknown): HttpError {
  const { status, code } = answer;
  const headers = { ...answer.headers };
  // No subclass: hono/jwk turns any other error into a 401.
  const error = Object.assign(new Error(message), answer, {
    statusCode: status,
    headers,
    cause,
    // Koa shows only such a message.
    expose: true,
    // Hono sends this.
    getResponse: () => new Response(message, { status, headers }),
  });
  const hidden = (value: unknown) => ({ value, enumerable: false, writable: true, configurable: true });
  return Object.defineProperties(error, {
    // An error that is sent as JSON shows nothing of its cause.
    cause: hidden(cause),
    // hapi answers with 500 for an error that lacks Boom's members.
    isBoom: hidden(true),
    isMissing: hidden(code === MISSING_TOKEN.code),
    output: hidden({ statusCode: status, headers, payload: { statusCode: status, error: code, message } }),
  });
}
