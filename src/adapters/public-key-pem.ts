import { isFunction, isObject } from '../common/guards.js';
import type { KeyResolver } from '../index.js';
import { isHonoContext, isNodeRequest, wrongLibrary } from './call-forms.js';
import { toHttpError } from './http-error.js';
import { keyFor, singleIssuerResolverOf } from './key-source.js';
import { pemTexts } from './node-keys.js';

/**
 * Returns a function that takes a token's header or its `kid`, and resolves to the public key as PEM text (SPKI). It
 * works for one issuer, and rejects with an `HttpError`. It replaces `getSigningKey` of jwks-rsa.
 *
 * Always give your library `algorithms` too, so that it never uses the PEM text as an HMAC secret.
 *
 * @example
 * ```ts
 * const pemFor = publicKeyPem(issuer);
 * const pem = await pemFor(jwt.decode(token, { complete: true })?.header);
 * jwt.verify(token, pem, { issuer, audience, algorithms: ['RS256'] });
 * ```
 */
export function publicKeyPem(
  source: string | KeyResolver,
  ...none: never[]
): (kidOrHeader: string | Parameters<KeyResolver>[0] | undefined) => Promise<string> {
  const [resolve, convert] = [singleIssuerResolverOf('publicKeyPem', source, none), pemTexts()];
  return (...args: unknown[]) => {
    if (isCallOfAnotherLibrary(args)) throw wrongLibrary('publicKeyPem', args);
    const [kidOrHeader] = args;
    const header = isObject(kidOrHeader) ? kidOrHeader : { kid: kidOrHeader };
    // The app may have passed the wrong value, but anyone can also send such a header. So we answer with 401.
    if (header.kid === undefined && header.alg === undefined) return Promise.reject(toHttpError(noHeader()));
    return keyFor(resolve, { header, payload: {} }, convert);
  };
}

function isCallOfAnotherLibrary(args: readonly unknown[]): boolean {
  const [first, second] = args;
  const isNestCall = typeof first === 'number' && typeof second === 'string';
  return (
    isNestCall || isObject(second) || args.some(isFunction) || isNodeRequest(first) || isHonoContext(first)
  );
}

function noHeader(): TypeError {
  return new TypeError(
    'publicKeyPem got no kid and no header with an alg. If the token is a JWT, pass its header, and not its claims or the whole token.',
  );
}
