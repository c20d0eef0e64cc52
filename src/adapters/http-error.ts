import { DiscoveryError } from '../index.js';
import { WrongLibraryError } from './call-forms.js';
import { causeChain, maskTokens, rememberReason } from './causes.js';
import { isMissingToken } from './missing-token.js';

/**
 * The 401 or 503 for a token that was not accepted. Throw it in Express, Fastify, Koa, Hono or hapi, and they answer
 * with its status. In Nest, throw an `HttpException` with that status instead. Its message is safe to show to anyone.
 * @example const { status, headers, message }: HttpError = toHttpError(error);
 */
export interface HttpError extends Error {
  readonly status: 401 | 503;
  readonly statusCode: 401 | 503;
  /** The headers to send: `WWW-Authenticate` with a 401, and `Retry-After` with a 503. */
  readonly headers: Record<string, string>;
  /** The error code of RFC 6750 or RFC 6749. If the request has no token, it is `credentials_required`, as in express-jwt. */
  readonly code: 'invalid_token' | 'credentials_required' | 'temporarily_unavailable';
  /** The reason, or an error whose own `cause` is the reason. Log it, and do not show it. No message in it quotes the token. */
  readonly cause: unknown;
  getResponse(): Response;
}

type Answer = Pick<HttpError, 'name' | 'status' | 'code' | 'message' | 'headers'>;

const INVALID_TOKEN: Answer = {
  // Error handlers that were written for express-jwt look for this name.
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
 * Turns whatever a token check throws into the answer that your API should send: 503 if the provider's keys
 * could not be fetched, and otherwise 401. With no argument, it returns the 401 for a request that has no token.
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
  // Loggers print only the first few causes. If a library has wrapped the reason, we skip its wrapper.
  const cause = chain.slice(1).findLast(isHttpError)?.cause ?? chain[0]?.originalError ?? error;
  maskTokens(cause);
  if (isServersFault(chain)) return unavailable(cause);
  // If an adapter has already decided whether the token is missing, that decision counts, and not the root cause.
  const isMissing = isMissingToken(chain.find(isHttpError) ?? chain.at(-1) ?? error);
  return createHttpError(isMissing ? MISSING_TOKEN : INVALID_TOKEN, cause);
}

/**
 * As `toHttpError`, for a request that is known to have a token. The result never says that the token is missing,
 * because some apps let requests without a token through as guests.
 */
export function refusalOfToken(error: unknown): HttpError {
  const refusal = toHttpError(error);
  return refusal.code === MISSING_TOKEN.code ? createHttpError(INVALID_TOKEN, error) : refusal;
}

export function unavailable(cause: unknown): HttpError {
  return createHttpError(UNAVAILABLE, cause);
}

/**
 * jsonwebtoken keeps only the message of an error from its key callback. We append a unique ID and the code to that
 * message, so that `toHttpError` can later find the reason and the status.
 */
export function tagMessage(error: HttpError): HttpError {
  error.message += ` (${crypto.randomUUID()}) [${error.code}]`;
  rememberReason(error.message, error);
  return error;
}

// An app may load both our ESM and our CommonJS build, so we recognise the error by its members.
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
  // These codes are retryable when the JWKS has no signing key, or the app's predicate threw. The token may then be good.
  return ['key_not_found', 'invalid_issuer', 'issuer_not_allowed'].includes(code) && !retryable;
}

function createHttpError({ message, ...answer }: Answer, cause: unknown): HttpError {
  const { status, code } = answer;
  const headers = { ...answer.headers };
  // This must be a plain `Error`. hono/jwk passes that on, but turns an instance of any subclass into a 401.
  const error = Object.assign(new Error(message), answer, {
    statusCode: status,
    headers,
    cause,
    // Koa sends an error's message only if this is set.
    expose: true,
    // Hono's default error handler sends this response.
    getResponse: () => new Response(message, { status, headers }),
  });
  const hidden = (value: unknown) => ({ value, enumerable: false, writable: true, configurable: true });
  return Object.defineProperties(error, {
    // An app may send this error as JSON, which must not reveal the cause.
    cause: hidden(cause),
    // hapi answers with 500 unless an error has these members of its library Boom.
    isBoom: hidden(true),
    isMissing: hidden(code === MISSING_TOKEN.code),
    output: hidden({ statusCode: status, headers, payload: { statusCode: status, error: code, message } }),
  });
}
