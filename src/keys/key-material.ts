// Whether a JWK's numbers are plainly misspelled. These tests are cheap, since they run on strangers' keys; whether
// the numbers make a key shows when it is imported. Padding, the standard alphabet, line breaks and leading zeros pass.

import { ALGORITHMS } from '../common/algorithms.js';
import { type Jwk, MATERIAL } from '../common/jwk.js';
import { decodeBase64Url } from '../common/jwt.js';

/** NIST SP 800-89 §5.3.3. */
const MAX_EXPONENT_BITS = 256;
/** Random bytes of this length are never all printable by chance. */
const MIN_TEXT_BYTES = 28;

/** In bytes, by the curve of an OKP key (RFC 8032, RFC 7748) or the algorithm of an AKP key (FIPS 204). */
const SIZES = new Map<unknown, number>([
  ['Ed25519', 32],
  ['Ed448', 57],
  ['X25519', 32],
  ['X448', 56],
  ['ML-DSA-44', 1312],
  ['ML-DSA-65', 1952],
  ['ML-DSA-87', 2592],
]);

/** Why the key cannot be one of its type, in words that follow "it is no RSA key:". Its members are strings. */
export function misspelling(key: Jwk): string | undefined {
  const members = MATERIAL.get(key.kty) ?? [];
  const ofCurve = members.includes('crv') && [...ALGORITHMS.values()].find(({ crv }) => crv === key.crv);
  if (ofCurve && ofCurve.kty !== key.kty) return `${key.crv} needs the kty '${ofCurve.kty}'`;
  for (const member of members) {
    const fault = member !== 'crv' && numberFault(key, member);
    if (fault) return `its ${member} ${fault}`;
  }
  return undefined;
}

/** The size of an RSA key's modulus, and `Infinity` for any other key. */
export function rsaBits({ kty, n }: Jwk): number {
  const modulus = kty === 'RSA' && decode(String(n));
  return modulus ? bitsOf(modulus) : Infinity;
}

function numberFault(key: Jwk, member: string): string | undefined {
  const text = String(key[member]);
  if (text.includes('-----BEGIN ')) return 'is PEM text';
  const bytes = decode(text);
  // Decimal and hexadecimal digits are base64url characters too, so such a number decodes, to another one.
  const digits = member === 'e' ? /^(0x)?\d+$/ : /^(0x)?[\da-f]{64,}$/i;
  if (!bytes || digits.test(text)) return 'is not in base64url';
  if (isText(bytes, member)) return 'encodes text, such as digits, in place of the bytes';
  if (isDerSequence(bytes)) return 'holds a whole key or certificate in DER';
  if (member === 'e') return isExponent(bytes) ? undefined : "is no RSA exponent, such as 'AQAB'";

  const size = SIZES.get({ OKP: key.crv, AKP: key.alg }[key.kty]) ?? bytes.length;
  return bytes.length === size ? undefined : `has ${bytes.length} bytes instead of ${size}`;
}

// Node ignores padding of the wrong length, and a last character that makes no byte. `atob` refuses both.
function decode(text: string): Uint8Array | undefined {
  const bare = text.replace(/\s+/g, '').replace(/={1,4}$/, '');
  return decodeBase64Url(bare.length % 4 === 1 ? bare.replace(/[\w+/-]$/, '') : bare);
}

function isText(bytes: Uint8Array, member: string): boolean {
  if (member === 'e') return bytes.length > 0 && bytes.every((byte) => byte >= 0x30 && byte <= 0x39);
  return bytes.length >= MIN_TEXT_BYTES && bytes.every((byte) => byte >= 0x09 && byte < 0x7f);
}

function isDerSequence(bytes: Uint8Array): boolean {
  const [tag, form, high = 0, low = 0] = bytes;
  return tag === 0x30 && form === 0x82 && 256 * high + low === bytes.length - 4;
}

/** Odd, and 3 or more (RFC 8017 §3.1). */
function isExponent(bytes: Uint8Array): boolean {
  const bits = bitsOf(bytes);
  return bits >= 2 && bits <= MAX_EXPONENT_BITS && (bytes.at(-1) ?? 0) % 2 === 1;
}

function bitsOf(bytes: Uint8Array): number {
  // Some providers write leading zeros.
  const first = bytes.findIndex((byte) => byte !== 0);
  return first < 0 ? 0 : 8 * (bytes.length - first) - (Math.clz32(bytes[first] ?? 0) - 24);
}
