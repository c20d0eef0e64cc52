// Finds a token in what was pasted: a header line, a quoted or wrapped value, a URL, or a token response.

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
  /** Where a wrapped signature ends and other words begin cannot be seen, so each reading is kept. */
  readonly signatures: readonly Uint8Array<ArrayBuffer>[];
}

export const MAX_TOKEN_LENGTH = 64 * 1024;

const MAX_SIGNATURE_WORDS = 128;
// A terminal's colours and paste marks, a shell's line continuation, and what cannot be seen.
const NOISE = /\p{Cc}\[[\d;]*[m~]|\\(?=\r?\n)|\p{Cf}/gu;
// base64url of `{` and then a quote or white space.
const COMPACT = /(?<![\w-])e(?:y[AIJ]|w[0ko])[\w.=\s-]*/;

export function readPastedToken(pasted: string): PastedToken {
  const text = tokenInResponse(pasted.replace(NOISE, '').trim());
  if (/^(authorization:\s*)?["']?(bearer)?["']?$/i.test(text)) return { kind: 'none' };
  const [compact = ''] = COMPACT.exec(text) ?? [];
  const [first = '', second = '', third, fourth = ''] = compact.split('.');
  const [headerText, claimsText] = [first.replace(/\s/g, ''), second.replace(/\s/g, '')];
  const header = parsePart(headerText);
  // An opaque token may begin as a JWT does by chance, or be JSON of the provider's own.
  if (header?.alg === undefined) return { kind: compact.includes('.') ? 'broken' : 'opaque' };
  if (header.enc !== undefined) return { kind: 'encrypted', header };

  const claims = parsePart(claimsText);
  const words = third?.trim().split(/\s+/) ?? [];
  const goesOn = words.length === 1 && /^\S/.test(fourth);
  if (!claims || third === undefined || goesOn) return { kind: 'broken', header };
  const signatures = words
    .slice(0, MAX_SIGNATURE_WORDS)
    .flatMap((_word, index) => decode(words.slice(0, index + 1).join('')) ?? []);
  return { kind: 'signed', header, claims, signedText: `${headerText}.${claimsText}`, signatures };
}

// RFC 6749 §5.1
function tokenInResponse(text: string): string {
  const response = parseObject(text);
  const token = response?.access_token ?? response?.id_token;
  return typeof token === 'string' ? token : text;
}

function parsePart(part: string): Members | undefined {
  return parseObject(new TextDecoder().decode(decode(part)));
}

function parseObject(text: string): Members | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function decode(part: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    return Uint8Array.from(atob(part.replaceAll('-', '+').replaceAll('_', '/')), (byte) =>
      byte.charCodeAt(0),
    );
  } catch {
    return undefined;
  }
}
