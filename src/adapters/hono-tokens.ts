// Which token hono/jwk checks depends on its options and its version, and it does not tell. So the search for
// tokens that need a key is narrow, and the search for tokens that could misuse one is wide: a wrong guess refuses.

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

/** A token to find a key for, and the claims of its rivals: the tokens that may share its `kid`, but not its `iss`. */
interface Candidate {
  readonly token: SentToken;
  readonly rivals: unknown[];
}

/** Text that stands between two dots, and the text before it, which ends in a header if both belong to a token. */
interface DottedPart {
  readonly text: string;
  readonly before: string;
}

/** The claims in such a part, and the headers that can be read in front of them. */
interface FoundClaims {
  readonly claims: Record<string, unknown>;
  readonly headers: Record<string, unknown>[];
}

const MAX_TOKENS = 4;
/** A stranger can fit a thousand parts into one request, and each that fails to parse costs an exception. */
const MAX_DECODED_PARTS = 32;
// Hono decodes with `atob`, which takes padding, white space and the standard alphabet. Shorter text holds no `iss` or
// `kid`.
const MAYBE_PART = /^[\w+/=\s-]{12,}$/;
/** In base64, `{` begins with `e`. JSON's white space begins with `I`, `C` or `D`, and a byte-order mark with `77`. */
const START_OF_OBJECT = /^\s*(e\s*[wy3]|I\s*[A-H]|[CD]\s*[QSXgin]|7\s*7)/;
// A header begins after a space, as behind a scheme, or has spaces in it, as in a cookie. These match backwards from
// the end, which takes linear time.
const HEADER_READINGS = [/$(?<=([\w+/-]*)[=\s]*)/, /$(?<=([\w+/\s-]*)[=\s]*)/];

/** The first bearer tokens in any header or, with none there, in the cookies. There is one at most for each `kid`. */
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

/** The JSON object in a token's part, or nothing. */
function objectIn(part = ''): Record<string, unknown>[] {
  return mayHoldObject(part) ? [decodeTokenPart(part)].filter(isObject) : [];
}

/** Whatever stands around a token, and however it is spelled, its claims are all that is between two dots. */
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

/** Escapes beyond ASCII cannot be part of a token. */
function percentDecoded(text: string): string {
  return text.includes('%')
    ? text.replace(/(%[0-7][\da-f])+/gi, (escapes) => decodeURIComponent(escapes))
    : text;
}
