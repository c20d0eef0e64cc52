// Detects a JWK whose numbers are in the wrong encoding, such as hex or PEM. The tests are cheap, because they run on
// strangers' keys. Whether the numbers really make a key shows only when a library imports it. We tolerate padding, the
// standard base64 alphabet, line breaks and leading zeros.

import { ALGORITHMS } from '../common/algorithms.js';
import { type Jwk, MATERIAL } from '../common/jwk.js';
import { decodeBase64Url } from '../common/jwt.js';

/** NIST SP 800-89 §5.3.3. */
const MAX_EXPONENT_BITS = 256;
/** If this many bytes are all printable, they are text. Random bytes practically never are. */
const MIN_TEXT_BYTES = 28;

/**
 * The size of a public key in bytes: by curve for an OKP key (RFC 8032, RFC 7748), and by algorithm for an AKP key
 * (FIPS 204).
 */
const SIZES = new Map<unknown, number>([
  ['Ed25519', 32],
  ['Ed448', 57],
  ['X25519', 32],
  ['X448', 56],
  ['ML-DSA-44', 1312],
  ['ML-DSA-65', 1952],
  ['ML-DSA-87', 2592],
]);

/**
 * Says what is wrong with the key's numbers, in words that follow "it is no RSA key:". The caller has checked that they
 * are strings.
 */
export function encodingError(key: Jwk): string | undefined {
  const members = MATERIAL.get(key.kty) ?? [];
  const ofCurve = members.includes('crv') && [...ALGORITHMS.values()].find(({ crv }) => crv === key.crv);
  if (ofCurve && ofCurve.kty !== key.kty) return `${key.crv} needs the kty '${ofCurve.kty}'`;
  for (const member of members) {
    const fault = member !== 'crv' && numberError(key, member);
    if (fault) return `its ${member} ${fault}`;
  }
  return undefined;
}

/** The size of an RSA key's modulus, and `Infinity` for any other key. */
export function rsaBits({ kty, n }: Jwk): number {
  const modulus = kty === 'RSA' && decode(String(n));
  return modulus ? bitsOf(modulus) : Infinity;
}

function numberError(key: Jwk, member: string): string | undefined {
  const text = String(key[member]);
  if (text.includes('-----BEGIN ')) return 'is PEM text';
  const bytes = decode(text);
  // Decimal and hex digits are valid base64url too, so such a number would decode without an error, to the wrong value.
  const digits = member === 'e' ? /^(0x)?\d+$/ : /^(0x)?[\da-f]{64,}$/i;
  if (!bytes || digits.test(text)) return 'is not in base64url';
  if (isText(bytes, member)) return 'encodes text, such as digits, in place of the bytes';
  if (isDerSequence(bytes)) return 'holds a whole key or certificate in DER';
  if (member === 'e') return isExponent(bytes) ? undefined : "is no RSA exponent, such as 'AQAB'";

  const size = SIZES.get({ OKP: key.crv, AKP: key.alg }[key.kty]) ?? bytes.length;
  return bytes.length === size ? undefined : `has ${bytes.length} bytes instead of ${size}`;
}

// Node's decoder ignores wrong padding, and a last character that completes no byte. `atob` refuses both, so we remove
// them.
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

/** An RSA exponent is odd, and at least 3 (RFC 8017 §3.1). */
function isExponent(bytes: Uint8Array): boolean {
  const bits = bitsOf(bytes);
  return bits >= 2 && bits <= MAX_EXPONENT_BITS && (bytes.at(-1) ?? 0) % 2 === 1;
}

function bitsOf(bytes: Uint8Array): number {
  // Some providers write leading zeros.
  const first = bytes.findIndex((byte) => byte !== 0);
  return first < 0 ? 0 : 8 * (bytes.length - first) - (Math.clz32(bytes[first] ?? 0) - 24);
}
