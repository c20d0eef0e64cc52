// Token libraries wrap or replace the error that an adapter gives them. This file finds the original reason again.

import { BoundedMap } from '../common/bounded-map.js';
import { isObject } from '../common/guards.js';

type Thrown = Record<string, unknown>;

const MAX_DEPTH = 8;
const MAX_REASONS = 1000;
const KEY_LENGTH = 48;
const JWT = /(?<![\w-])ey[\w-]{14,}\.[\w.+/=-]*/g;

// jsonwebtoken and hono/jwk throw an error of their own, with no `cause`. The adapter can predict how the message of
// that error will end, so it saves the reason in `reasons` with that ending as the key. `causeOf` looks it up there.
const ERRORS_WITHOUT_CAUSE: readonly unknown[] = ['JsonWebTokenError', 'JwtTokenInvalid'];
let reasons: BoundedMap<Error> | undefined;

export function rememberReason(endOfMessage: string, reason: Error): void {
  reasons ??= new BoundedMap(MAX_REASONS);
  reasons.put(endOfMessage.slice(-KEY_LENGTH), reason);
}

/** The error, then its cause, then the cause of that, and so on. */
export function causeChain(error: unknown): Thrown[] {
  const chain: Thrown[] = [];
  for (let link = error; isObject(link) && chain.length < MAX_DEPTH; link = causeOf(link)) chain.push(link);
  return chain;
}

/**
 * Removes tokens from the messages of an error and its causes. Hono quotes the token, which another API might still
 * accept, so it must not reach a log. The errors are changed in place, so that they keep their classes.
 */
export function maskTokens(error: unknown): void {
  for (const link of causeChain(error)) {
    const { name, message } = link;
    if (typeof message !== 'string') continue;
    // Hono's JwtTokenInvalid quotes whatever the caller sent. That may be an API key, which the pattern would miss.
    const masked = name === 'JwtTokenInvalid' ? 'invalid JWT token' : message.replace(JWT, '…');
    if (masked === message) continue;
    Reflect.set(
      link,
      'stack',
      String(link.stack).replace(message, () => masked),
    );
    Reflect.set(link, 'message', masked);
  }
}

function causeOf({ name, message, cause, originalError, innerError }: Thrown): unknown {
  if (ERRORS_WITHOUT_CAUSE.includes(name)) return reasons?.get(String(message).slice(-KEY_LENGTH));
  // koa-jwt calls the cause `originalError`, and njwt calls it `innerError`.
  return cause ?? originalError ?? innerError;
}
