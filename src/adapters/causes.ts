// From the error that a token library throws back to the reason for it.

import { BoundedMap } from '../common/bounded-map.js';
import { isObject } from '../common/guards.js';

type Thrown = Record<string, unknown>;

const MAX_DEPTH = 8;
const MAX_REASONS = 1000;
const KEY_LENGTH = 48;
const JWT = /(?<![\w-])ey[\w-]{14,}\.[\w.+/=-]*/g;

// jsonwebtoken and hono/jwk throw an error of their own, with no link to the adapter's. The adapter knows how its
// message will end, so the reason waits here under that text.
const WITHOUT_CAUSE: readonly unknown[] = ['JsonWebTokenError', 'JwtTokenInvalid'];
let reasons: BoundedMap<Error> | undefined;

export function rememberReason(endOfMessage: string, reason: Error): void {
  reasons ??= new BoundedMap(MAX_REASONS);
  reasons.put(endOfMessage.slice(-KEY_LENGTH), reason);
}

/** The error, and all that led to it. */
export function causeChain(error: unknown): Thrown[] {
  const chain: Thrown[] = [];
  for (let link = error; isObject(link) && chain.length < MAX_DEPTH; link = causeOf(link)) chain.push(link);
  return chain;
}

/** Hono's errors quote the token, which may still be good elsewhere. They are changed in place, to keep their class. */
export function maskTokens(error: unknown): void {
  for (const link of causeChain(error)) {
    const { name, message } = link;
    if (typeof message !== 'string') continue;
    // This one quotes whatever was sent, which may be a secret that is no JWT.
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
  if (WITHOUT_CAUSE.includes(name)) return reasons?.get(String(message).slice(-KEY_LENGTH));
  // The second is koa-jwt's, and the third njwt's.
  return cause ?? originalError ?? innerError;
}
