type Signer = (input: Uint8Array<ArrayBuffer>) => Promise<ArrayBuffer>;

/** A JWT in the compact form of RFC 7515 §7.1. */
export async function createToken(header: object, claims: object, sign: Signer): Promise<string> {
  const input = [header, claims].map((part) => base64Url(utf8(JSON.stringify(part)))).join('.');
  return `${input}.${base64Url(await sign(utf8(input)))}`;
}

export const nowInSeconds = () => Math.floor(Date.now() / 1000);

export const utf8 = (text: string) => new TextEncoder().encode(text);

export function base64(bytes: ArrayBuffer | Uint8Array): string {
  return btoa(Array.from(new Uint8Array(bytes), (byte) => String.fromCharCode(byte)).join(''));
}

function base64Url(bytes: ArrayBuffer | Uint8Array): string {
  return base64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}
