// Decodes a JWT that nobody has verified, as leniently as any of the token libraries does.

export interface DecodedToken {
  readonly header: unknown;
  readonly payload: unknown;
}

/** Parsed JSON can take twenty times the memory of its text, so we refuse a longer part. Real tokens have a few kB. */
export const MAX_TOKEN_PART_LENGTH = 1_000_000;

/** A part that does not decode is `undefined`. */
export function decodeToken(token: unknown): DecodedToken {
  const [header, payload] = typeof token === 'string' ? token.split('.', 2).map(decodeTokenPart) : [];
  return { header, payload };
}

/** The JSON value in one base64url part of a token, or `undefined`. */
export function decodeTokenPart(part: string): unknown {
  if (part.length > MAX_TOKEN_PART_LENGTH) return undefined;
  const bytes = decodeBase64Url(part);
  try {
    return bytes && JSON.parse(utf8.decode(bytes));
  } catch {
    return undefined;
  }
}

/** Accepts padding and the standard alphabet too. Node 20 has no `Uint8Array.fromBase64`. */
export function decodeBase64Url(text: string): Uint8Array<ArrayBuffer> | undefined {
  try {
    const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = new Uint8Array(binary.length);
    for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
    return bytes;
  } catch {
    return undefined;
  }
}

const utf8 = new TextDecoder();
