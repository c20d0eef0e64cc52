import { isFunction, isObject, propertyOf } from '../common/guards.js';
import { type DecodedToken, decodeToken } from '../common/jwt.js';
import { isFastifyRequest, isTokenHeader, wrongLibrary } from './call-forms.js';
import { type KeySource, keyFor, resolverOf } from './key-source.js';
import { pemTexts } from './node-keys.js';

const COMPLETE_FORM = ['header', 'payload', 'signature', 'input'];

/**
 * The `secret` of `@fastify/jwt`, with or without `decode.complete`.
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
    if (!isComplete(request)) return keyFor(resolve, tokenMeant(request, decoded), convert);
    // `app.jwt.verify(token)` has no request, and passes the whole token and a callback. So does jsonwebtoken for a
    // header that is shaped like a token, and it would leave the rejection unhandled.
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

/** `decoded` is the claims or the whole token, and a stranger can shape the first like the second. */
function tokenMeant(request: unknown, decoded: unknown): DecodedToken {
  const sent = [...tokensIn(request)].map(decodeToken);
  const text = JSON.stringify(decoded);
  const withThoseClaims = sent.find(({ payload }) => JSON.stringify(payload) === text);
  // Claims of exactly that shape have no `iss`, so they pass as nobody's.
  return withThoseClaims ?? (isComplete(decoded) ? decoded : { header: undefined, payload: decoded });
}

function isComplete(value: unknown): value is DecodedToken {
  return (
    isObject(value) && 'header' in value && Object.keys(value).every((name) => COMPLETE_FORM.includes(name))
  );
}

/** In the Authorization header, and wherever the plugin is set up to look, under each of its namespaces. */
function tokensIn(request: unknown): Set<unknown> {
  const authorization = propertyOf(propertyOf(request, 'headers'), 'authorization');
  const tokens = new Set<unknown>([String(authorization).split(' ')[1]]);
  const plugin = propertyOf(propertyOf(request, 'server'), 'jwt');
  if (!isObject(plugin)) return tokens;
  for (const instance of plugin.lookupToken ? [plugin] : Object.values(plugin)) {
    try {
      if (isObject(instance) && isFunction(instance.lookupToken)) tokens.add(instance.lookupToken(request));
    } catch {
      // The request has no token for this one.
    }
  }
  return tokens;
}
