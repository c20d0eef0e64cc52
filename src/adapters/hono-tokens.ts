// Which token hono/jwk checks depends on its options and its version, and it does not tell. So the search for
// tokens that need a key is narrow, and the search for tokens that could misuse one is wide: a wrong guess refuses.

import { isObject, propertyOf } from '../common/guards.js';
import { decodeTokenPart } from '../common/jwt.js';

export interface HeaderList {
  forEach(callback: (value: string, name: string) => void): void;
}

export interface SentToken {
  readonly text: string;
  readonly header: Record<string, unknown>;
  readonly payload: unknown;
}

/** A token to find a key for, and the claims of its rivals: the tokens that may share its `kid`, but not its `iss`. */
interface Candidate {
  readonly token: SentToken;
  readonly rivals: unknown[];
}

/** Claims that stand between two dots, and the text before them, which ends in their header if they are a token's. */
interface FoundClaims {
  readonly claims: Record<string, unknown>;
  readonly before: string;
}

const MAX_TOKENS = 4;
// Hono decodes with `atob`, which takes padding, white space and the standard alphabet. Shorter text holds no `iss` or
// `kid`, and is not decoded, since thousands of failures would be slow.
const MAYBE_PART = /^[\w+/=\s-]{12,}$/;
// A header begins after a space, as behind a scheme, or has spaces in it, as in a cookie. These match backwards from
// the end, which takes linear time.
const HEADER_READINGS = [/$(?<=([\w+/-]*)[=\s]*)/, /$(?<=([\w+/\s-]*)[=\s]*)/];

/** The first bearer tokens in any header or, with none there, in the cookies. There is one at most for each `kid`. */
export function tokensToTry(headers: HeaderList): Candidate[] {
  const [inHeaders, inCookies]: [SentToken[], SentToken[]] = [[], []];
  const found: FoundClaims[] = [];
  headers.forEach((value, name) => {
    if (name === 'cookie') inCookies.push(...value.split(';').flatMap((pair) => withKid(cookieValue(pair))));
    if (/^bearer\s/i.test(value)) inHeaders.push(...withKid(value.split(/\s+/)[1]));
    found.push(...claimsIn(value));
  });
  return (inHeaders.length > 0 ? inHeaders : inCookies)
    .slice(0, MAX_TOKENS)
    .flatMap((token, index, tokens) => {
      if (tokens.findIndex(({ header }) => header.kid === token.header.kid) < index) return [];
      const rivals = found.filter((other) => isRival(other, token)).map(({ claims }) => claims);
      return rivals.length < MAX_TOKENS ? { token, rivals } : [];
    });
}

function withKid(text = ''): SentToken[] {
  const [first, second = ''] = text.split('.', 2);
  const [header] = objectIn(first);
  return header?.kid ? [{ text, header, payload: decodeTokenPart(second) }] : [];
}

/** The JSON object in a token's part, or nothing. */
function objectIn(part = ''): Record<string, unknown>[] {
  return MAYBE_PART.test(part) ? [decodeTokenPart(part)].filter(isObject) : [];
}

/** Whatever stands around a token, and however it is spelled, its claims are all that is between two dots. */
function claimsIn(value: string): FoundClaims[] {
  const parts = percentDecoded(value).split('.');
  return parts
    .slice(1, -1)
    .flatMap((part, index) => objectIn(part).map((claims) => ({ claims, before: parts[index] ?? '' })));
}

function isRival({ claims, before }: FoundClaims, token: SentToken): boolean {
  if (claims.iss === propertyOf(token.payload, 'iss')) return false;
  const readings = new Set(HEADER_READINGS.map((reading) => reading.exec(before)?.[1]));
  const headers = [...readings].flatMap(objectIn);
  // Hono may be able to read a header that we cannot.
  if (headers.length === 0) return 'iss' in claims;
  return headers.some(({ kid }) => kid === token.header.kid);
}

function cookieValue(pair: string): string {
  const value = pair.slice(pair.indexOf('=') + 1).trim();
  return percentDecoded(value.replace(/^"|"$/g, ''));
}

/** Escapes beyond ASCII cannot be part of a token. */
function percentDecoded(text: string): string {
  return text.replace(/%[0-7][\da-f]/gi, (escaped) => decodeURIComponent(escaped));
}
