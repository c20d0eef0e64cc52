import { isFunction, isObject, propertyOf } from '../common/guards.js';
import { type DecodedToken, decodeToken } from '../common/jwt.js';
import { isFastifyRequest, isTokenHeader, wrongLibrary } from './call-forms.js';
import { type KeySource, keyFor, resolverOf } from './key-source.js';
import { pemTexts } from './node-keys.js';

/** With `decode.complete`, the plugin passes an object with these members. Without it, it passes only the claims. */
const COMPLETE_FORM = ['header', 'payload', 'signature', 'input'];

/**
 * Returns the `secret` option for `@fastify/jwt`. It works with or without `decode.complete`.
 *
 * @example
 * ```ts
 * app.register(fastifyJwt, {
 *   secret: fastifyJwtSecret(issuer),
 *   verify: { allowedIss: issuer, allowedAud: audience, requiredClaims: ['iss', 'aud', 'exp'], algorithms: ['RS256'] },
 * });
 * ```
 */
export function fastifyJwtSecret(
  source: KeySource,
  ...none: never[]
): (request: unknown, decoded: unknown) => Promise<string> {
  const [resolve, convert] = [resolverOf(source, none), pemTexts()];
  return (...args: unknown[]) => {
    if (!isFastifyCall(args)) throw wrongLibrary('fastifyJwtSecret', args);
    const [request, decoded] = args;
    if (!isComplete(request)) return keyFor(resolve, tokenBeingVerified(request, decoded), convert);
    // `app.jwt.verify(token)` has no request, so its first argument is the whole token. If an app gives this adapter to
    // jsonwebtoken by mistake, a forged header can look the same. jsonwebtoken ignores our promise, so a rejection must
    // be marked as handled, or it would end the process.
    const key = keyFor(resolve, request, convert);
    key.catch(() => {});
    return key;
  };
}

function isFastifyCall(args: readonly unknown[]): boolean {
  const [request, decoded, callback] = args;
  if (isFunction(decoded)) return isComplete(request);
  if (isFunction(callback)) return isFastifyRequest(request) && typeof decoded !== 'string';
  return args.length === 2 && !isTokenHeader(request);
}

/**
 * Finds the token that the plugin is verifying, because we need its header. `decoded` is either the claims or the whole
 * token, and an attacker can write claims that look like a whole token. So we first look in the request for a token
 * that has exactly those claims.
 */
function tokenBeingVerified(request: unknown, decoded: unknown): DecodedToken {
  const sent = [...tokensIn(request)].map(decodeToken);
  const text = JSON.stringify(decoded);
  const withThoseClaims = sent.find(({ payload }) => JSON.stringify(payload) === text);
  // If forged claims are taken for a whole token here, they have no `iss` of their own, so the issuer check fails.
  return withThoseClaims ?? (isComplete(decoded) ? decoded : { header: undefined, payload: decoded });
}

function isComplete(value: unknown): value is DecodedToken {
  return (
    isObject(value) && 'header' in value && Object.keys(value).every((name) => COMPLETE_FORM.includes(name))
  );
}

/** The token in the Authorization header, and the one that each instance (namespace) of the plugin would find. */
function tokensIn(request: unknown): Set<unknown> {
  const authorization = propertyOf(propertyOf(request, 'headers'), 'authorization');
  const tokens = new Set<unknown>([String(authorization).split(' ')[1]]);
  const plugin = propertyOf(propertyOf(request, 'server'), 'jwt');
  if (!isObject(plugin)) return tokens;
  for (const instance of plugin.lookupToken ? [plugin] : Object.values(plugin)) {
    try {
      if (isObject(instance) && isFunction(instance.lookupToken)) tokens.add(instance.lookupToken(request));
    } catch {
      // `lookupToken` throws if the request has no token for that instance.
    }
  }
  return tokens;
}
