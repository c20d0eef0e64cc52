// hono/jwk asks us for keys without saying which token it will check. That depends on its options and its version,
// so we search the request for tokens ourselves.
//
// With several issuers, that is risky. A request could carry a token of issuer A, for which we return a key, while Hono
// checks another token that has the same `kid` and claims to be from issuer B. A's key would then verify a forgery.
// We call that second token a rival. We look for keys only for clear bearer tokens, but we look for rivals in all text
// that could be a token, so that a wrong guess refuses the request and never admits it.

import { isObject, propertyOf } from '../common/guards.js';
import { decodeTokenPart, MAX_TOKEN_PART_LENGTH } from '../common/jwt.js';

export interface HeaderList {
  forEach(callback: (value: string, name: string) => void): void;
}

export interface SentToken {
  readonly text: string;
  readonly header: Record<string, unknown>;
  readonly payload: unknown;
}

/** A token to find a key for. `rivals` has the claims of each token that may have the same `kid` and another `iss`. */
interface Candidate {
  readonly token: SentToken;
  readonly rivals: unknown[];
}

/** Text between two dots, which may be a token's claims. The token's header would be at the end of `before`. */
interface DottedPart {
  readonly text: string;
  readonly before: string;
}

/** The decoded claims of a `DottedPart`, and each header that can be decoded from the text before them. */
interface FoundClaims {
  readonly claims: Record<string, unknown>;
  readonly headers: Record<string, unknown>[];
}

const MAX_TOKENS = 4;
/** A stranger can fit a thousand parts into one request, and each that fails to parse costs an exception. */
const MAX_DECODED_PARTS = 32;
// Hono decodes with `atob`, which also takes padding, white space and the standard base64 alphabet. Text of under
// 12 characters is too short to hold an `iss` or a `kid`.
const MAYBE_PART = /^[\w+/=\s-]{12,}$/;
/** In base64, `{` begins with `e`. JSON's white space begins with `I`, `C` or `D`, and a byte-order mark with `77`. */
const START_OF_OBJECT = /^\s*(e\s*[wy3]|I\s*[A-H]|[CD]\s*[QSXgin]|7\s*7)/;
// We cannot tell where a token's header begins. After "Bearer" it begins at the last space, but in a cookie it may
// contain spaces, so we try both. The patterns match backwards from the end, which takes linear time.
const HEADER_READINGS = [/$(?<=([\w+/-]*)[=\s]*)/, /$(?<=([\w+/\s-]*)[=\s]*)/];

/**
 * The first bearer tokens in the headers or, if there are none, the first tokens in the cookies. One for each
 * `kid`.
 */
export function tokensToTry(headers: HeaderList): Candidate[] {
  const [inHeaders, inCookies]: [string[], string[]] = [[], []];
  const values: string[] = [];
  headers.forEach((value, name) => {
    if (name === 'cookie') for (const pair of value.split(';')) inCookies.push(cookieValue(pair));
    if (/^bearer\s/i.test(value)) inHeaders.push(value.split(/\s+/, 2)[1] ?? '');
    values.push(value);
  });
  // Text that we leave undecoded could hide a rival, so a request with too much of it gets no key.
  if (values.some(({ length }) => length > MAX_TOKEN_PART_LENGTH)) return [];
  const parts = values.flatMap(possibleClaimsIn);
  if (parts.length > MAX_DECODED_PARTS) return [];
  const found = parts.flatMap(claimsIn);
  const bearerTokens = tokensWithKid(inHeaders);
  return (bearerTokens.length > 0 ? bearerTokens : tokensWithKid(inCookies))
    .slice(0, MAX_TOKENS)
    .flatMap((token, index, tokens) => {
      if (tokens.findIndex(({ header }) => header.kid === token.header.kid) < index) return [];
      const rivals = found.filter((other) => isRival(other, token)).map(({ claims }) => claims);
      return rivals.length < MAX_TOKENS ? { token, rivals } : [];
    });
}

function tokensWithKid(texts: string[]): SentToken[] {
  return texts
    .filter((text) => START_OF_OBJECT.test(text))
    .slice(0, MAX_DECODED_PARTS)
    .flatMap((text) => {
      const [first, second = ''] = text.split('.', 2);
      const [header] = objectIn(first);
      return header?.kid ? [{ text, header, payload: decodeTokenPart(second) }] : [];
    });
}

function mayHoldObject(part: string): boolean {
  return START_OF_OBJECT.test(part) && MAYBE_PART.test(part);
}

/** Decodes one part of a token. Returns a list of one JSON object, or an empty list. */
function objectIn(part = ''): Record<string, unknown>[] {
  return mayHoldObject(part) ? [decodeTokenPart(part)].filter(isObject) : [];
}

/** A token's claims always stand between two dots, whatever text surrounds the token. */
function possibleClaimsIn(value: string): DottedPart[] {
  const parts = percentDecoded(value).split('.');
  const found: DottedPart[] = [];
  parts.slice(1, -1).forEach((text, index) => {
    if (mayHoldObject(text)) found.push({ text, before: parts[index] ?? '' });
  });
  return found;
}

function claimsIn({ text, before }: DottedPart): FoundClaims[] {
  return objectIn(text).map((claims) => {
    const readings = new Set(HEADER_READINGS.map((reading) => reading.exec(before)?.[1]));
    return { claims, headers: [...readings].flatMap(objectIn) };
  });
}

function isRival({ claims, headers }: FoundClaims, token: SentToken): boolean {
  if (claims.iss === propertyOf(token.payload, 'iss')) return false;
  // Hono may be able to read a header that we cannot.
  if (headers.length === 0) return 'iss' in claims;
  return headers.some(({ kid }) => kid === token.header.kid);
}

function cookieValue(pair: string): string {
  const value = pair.slice(pair.indexOf('=') + 1).trim();
  return percentDecoded(value.replace(/^"|"$/g, ''));
}

/** Decodes only ASCII escapes. No other can be part of a token, and `decodeURIComponent` may throw on them. */
function percentDecoded(text: string): string {
  return text.includes('%')
    ? text.replace(/(%[0-7][\da-f])+/gi, (escapes) => decodeURIComponent(escapes))
    : text;
}
