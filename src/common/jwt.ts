// Decodes a JWT that nobody has verified, as leniently as any of the token libraries does.

export interface DecodedToken {
  readonly header: unknown;
  readonly payload: unknown;
}

/** A part that does not decode is `undefined`. */
export function decodeToken(token: unknown): DecodedToken {
  const [header, payload] = typeof token === 'string' ? token.split('.', 2).map(decodeTokenPart) : [];
  return { header, payload };
}

/** The JSON value in one base64url part of a token, or `undefined`. */
export function decodeTokenPart(part: string): unknown {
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
    // In V8, `replaceAll` with a string allocates objects for each match, so a token full of dashes could fill the heap.
    const binary = atob(text.replace(/-/g, '+').replace(/_/g, '/'));
    const bytes = new Uint8Array(binary.length);
    for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
    return bytes;
  } catch {
    return undefined;
  }
}

const utf8 = new TextDecoder();
