// Reads a token that nobody has verified, as leniently as any of the libraries does.

export interface DecodedToken {
  readonly header: unknown;
  readonly payload: unknown;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A part that does not decode is absent. */
export function decodeToken(token: unknown): DecodedToken {
  const [header, payload] = typeof token === 'string' ? token.split('.', 2).map(decodePart) : [];
  return { header, payload };
}

function decodePart(part: string): unknown {
  try {
    const binary = atob(part.replaceAll('-', '+').replaceAll('_', '/'));
    if (!/[\x80-\xff]/.test(binary)) return JSON.parse(binary);
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (byte) => byte.charCodeAt(0))));
  } catch {
    return undefined;
  }
}
