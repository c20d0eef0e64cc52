// Signatures by WebCrypto, which every runtime has. For diagnosis only: apps verify tokens with their own library.
import type { Jwk } from '../index.js';

interface Algorithm {
  readonly kty: string;
  /** For both `importKey` and `verify`. */
  readonly parameters: { name: string; hash?: string; namedCurve?: string; saltLength?: number };
  readonly crv?: string;
}

const ec = (crv: string, bits: number): Algorithm => ({
  kty: 'EC',
  crv,
  parameters: { name: 'ECDSA', namedCurve: crv, hash: `SHA-${bits}` },
});
const edwards = (crv: string): Algorithm => ({ kty: 'OKP', crv, parameters: { name: crv } });

/** RFC 7518 §3.1, RFC 8812, RFC 9864, and ML-DSA. */
export const ALGORITHMS = new Map<unknown, Algorithm>([
  ...[256, 384, 512].flatMap((bits): [string, Algorithm][] => [
    [`RS${bits}`, { kty: 'RSA', parameters: { name: 'RSASSA-PKCS1-v1_5', hash: `SHA-${bits}` } }],
    [`PS${bits}`, { kty: 'RSA', parameters: { name: 'RSA-PSS', hash: `SHA-${bits}`, saltLength: bits / 8 } }],
  ]),
  ['ES256', ec('P-256', 256)],
  ['ES384', ec('P-384', 384)],
  ['ES512', ec('P-521', 512)],
  ['ES256K', ec('secp256k1', 256)],
  ['EdDSA', edwards('Ed25519')],
  ['Ed25519', edwards('Ed25519')],
  ['Ed448', edwards('Ed448')],
  ...['ML-DSA-44', 'ML-DSA-65', 'ML-DSA-87'].map(
    (name) => [name, { kty: 'AKP', parameters: { name } }] as const,
  ),
]);

export const MIN_RSA_BITS = 2048;

export function suits(key: Jwk, alg: unknown): boolean {
  const algorithm = ALGORITHMS.get(alg);
  const hasType = algorithm?.kty === key.kty && (!algorithm.crv || algorithm.crv === key.crv);
  return hasType && (key.alg ?? alg) === alg;
}

export type Verifier =
  | { readonly fault: 'unsupported' | 'broken' }
  | { readonly fault: 'short'; readonly bits: number }
  | {
      readonly fault?: undefined;
      verify(signature: Uint8Array<ArrayBuffer>, text: string): Promise<boolean>;
    };

export async function verifierFor({ kty, n, e, crv, x, y, pub }: Jwk, alg: unknown): Promise<Verifier> {
  const parameters = ALGORITHMS.get(alg)?.parameters;
  if (!parameters) return { fault: 'unsupported' };
  // The other members chose the key, and WebCrypto's rules for them differ by runtime.
  const material = { kty, n, e, crv, x, y, ...(kty === 'AKP' && { pub, alg }) } as { kty: string };
  try {
    const key = await crypto.subtle.importKey('jwk', material, parameters, false, ['verify']);
    const bits: number = Object(key.algorithm).modulusLength ?? MIN_RSA_BITS;
    if (bits < MIN_RSA_BITS) return { fault: 'short', bits };
    return {
      verify: (signature, text) =>
        crypto.subtle.verify(parameters, key, signature, new TextEncoder().encode(text)).catch(() => false),
    };
  } catch (error) {
    return { fault: Object(error).name === 'NotSupportedError' ? 'unsupported' : 'broken' };
  }
}
