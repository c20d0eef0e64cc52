// Finds a token in what was pasted: a header line, a quoted or wrapped value, a URL, or a token response.
import { isObject } from '../common/guards.js';
import { decodeBase64Url, decodeTokenPart } from '../common/jwt.js';

export type Members = Readonly<Record<string, unknown>>;

export type PastedToken =
  | { readonly kind: 'none' | 'opaque' }
  | { readonly kind: 'broken' | 'encrypted'; readonly header?: Members | undefined }
  | SignedToken;

export interface SignedToken {
  readonly kind: 'signed';
  readonly header: Members;
  readonly claims: Members;
  readonly signedText: string;
  /** In wrapped text, we cannot see where the signature ends and other words begin. So each possible ending is kept. */
  readonly signatures: readonly Uint8Array<ArrayBuffer>[];
}

export const MAX_TOKEN_LENGTH = 64 * 1024;

const MAX_SIGNATURE_WORDS = 128;
// Matches a terminal's colour codes and paste marks, a shell's line continuation, and invisible characters.
const NOISE = /\p{Cc}\[[\d;]*[m~]|\\(?=\r?\n)|\p{Cf}/gu;
const MAX_CANDIDATES = 16;
// A JWT begins with the base64url of `{` followed by a quote or white space.
const START = /(?<![\w-])e(?:y[AIJ]|w[0ko])/g;
// Matches a token response (RFC 6749 §5.1) as JSON, a form or a shell variable. The access token comes first, since
// that is the one an API gets.
const NAMED = ['access', 'id'].map(
  (kind) => new RegExp(`\\b${kind}_?token[\\\\"']{0,2} ?[:=][\\s\\\\"']{0,8}(?=([\\w.~+/=-]+))`, 'i'),
);
// Matches what a script leaves in place of a token when its request has failed, such as "Bearer null" or an error
// body.
const NO_TOKEN = /^(?:[{<]|(?:authorization:\s*)?["']?(?:bearer\s*)?(?:null|undefined|none)?["']?$)/i;

export function readPastedToken(pasted: string): PastedToken {
  const text = pasted
    .replace(NOISE, '')
    .replace(/%(20|22|3d)/gi, decodeURIComponent)
    .trim();
  const named = NAMED.map((name) => name.exec(text)).find((match) => match && !NO_TOKEN.test(match[1] ?? ''));
  if (named) return readCompact(text.slice(named.index + named[0].length));

  const candidates = [...text.matchAll(START)]
    .slice(0, MAX_CANDIDATES)
    .map(({ index }) => readCompact(text.slice(index)));
  const found =
    candidates.find((token) => 'header' in token) ?? candidates.find(({ kind }) => kind === 'broken');
  return found ?? { kind: NO_TOKEN.test(text) ? 'none' : 'opaque' };
}

/** Parses the token at the start of `text`. Other words may follow it. */
function readCompact(text: string): PastedToken {
  if (text.search(START) !== 0) return { kind: 'opaque' };
  const [compact = ''] = /^[\w.=\s-]*/.exec(text) ?? [];
  const [first = '', second = '', third, fourth = ''] = compact.split('.');
  const [headerText, claimsText] = [first.replace(/\s/g, ''), second.replace(/\s/g, '')];
  const header = parsePart(headerText);
  // An opaque token may begin as a JWT does by chance, or be JSON of the provider's own.
  if (header?.alg === undefined) return { kind: compact.includes('.') ? 'broken' : 'opaque' };
  if (header.enc !== undefined) return { kind: 'encrypted', header };

  const claims = parsePart(claimsText);
  const words = third?.trim().split(/\s+/) ?? [];
  const hasFourthPart = words.length === 1 && /^\S/.test(fourth);
  if (!claims || third === undefined || hasFourthPart) return { kind: 'broken', header };
  const signatures = words
    .slice(0, MAX_SIGNATURE_WORDS)
    .flatMap((_word, index) => decodeBase64Url(words.slice(0, index + 1).join('')) ?? []);
  return { kind: 'signed', header, claims, signedText: `${headerText}.${claimsText}`, signatures };
}

function parsePart(part: string): Members | undefined {
  const value = decodeTokenPart(part);
  return isObject(value) ? value : undefined;
}
