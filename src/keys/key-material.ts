// Whether a JWK's numbers can be a public key of its type. Whatever Node would verify with passes: padding, the
// standard alphabet, line breaks, and leading zeros added or left out. A type or curve that is unknown here passes too.

import { type Jwk, MATERIAL } from '../common/jwk.js';
import { decodeBase64Url } from '../common/jwt.js';

/** OpenSSL verifies with no larger key. */
const MAX_RSA_BITS = 16_384;
/** NIST SP 800-89 §5.3.3: a modulus has no factor under 752, and an exponent is under 2^256. */
const MIN_RSA_FACTOR = 752n;
const MAX_RSA_EXPONENT = 2n ** 256n;
/** Random bytes of this length are never all printable by chance. */
const MIN_TEXT_BYTES = 28;

/** y² = x³ + ax + b modulo p (FIPS 186-4 §D.1.2, SEC 2 §2.4.1). */
const EC_CURVES = new Map<unknown, { p: bigint; a: bigint; b: bigint }>([
  [
    'P-256',
    {
      p: 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n,
      a: -3n,
      b: 0x5ac635d8aa3a93e7b3ebbd55769886bc651d06b0cc53b0f63bce3c3e27d2604bn,
    },
  ],
  [
    'P-384',
    {
      p: 2n ** 384n - 2n ** 128n - 2n ** 96n + 2n ** 32n - 1n,
      a: -3n,
      b: 0xb3312fa7e23ee7e4988e056be3f82d19181d9c6efe8141120314088f5013875ac656398d8a2ed19d2a85c8edd3ec2aefn,
    },
  ],
  [
    'P-521',
    {
      p: 2n ** 521n - 1n,
      a: -3n,
      b: 0x51953eb9618e1c9a1f929a21a0b68540eea2da725b99b315f3b8b489918ef109e156193951ec7e937b1652c0bd3bb1bf073573df883d2c34f1ef451fd46b503f00n,
    },
  ],
  ['secp256k1', { p: 2n ** 256n - 2n ** 32n - 977n, a: 0n, b: 7n }],
]);

/** ax² + y² = 1 + dx²y² modulo p (RFC 8032 §5.1 and §5.2). */
interface EdwardsCurve {
  readonly p: bigint;
  readonly a: bigint;
  readonly d: bigint;
}

const ED25519 = {
  p: 2n ** 255n - 19n,
  a: -1n,
  d: 0x52036cee2b6ffe738cc740797779e89800700a4d4141d8ab75eb4dca135978a3n,
};

const OKP_CURVES = new Map<unknown, { size: number; edwards?: EdwardsCurve }>([
  ['Ed25519', { size: 32, edwards: ED25519 }],
  ['Ed448', { size: 57, edwards: { p: 2n ** 448n - 2n ** 224n - 1n, a: 1n, d: -39_081n } }],
  ['X25519', { size: 32 }],
  ['X448', { size: 56 }],
]);

/** FIPS 204, table 2. */
const AKP_SIZES = new Map<unknown, number>([
  ['ML-DSA-44', 1312],
  ['ML-DSA-65', 1952],
  ['ML-DSA-87', 2592],
]);

/** Why the key cannot be one of its type, in words that follow "it is no RSA key:". Its members are strings. */
export function materialFault(key: Jwk): string | undefined {
  const numbers: Uint8Array[] = [];
  for (const member of MATERIAL.get(key.kty) ?? []) {
    if (member === 'crv') continue;
    const text = String(key[member]);
    const bytes = decode(text);
    if (!bytes || isSpeltInDigits(text, member)) return `its ${member} is not in base64url`;
    if (isText(bytes, member)) return `its ${member} encodes text, such as digits, in place of the bytes`;
    numbers.push(bytes);
  }
  const [first = new Uint8Array(), second = first] = numbers;
  if (key.kty === 'RSA') return rsaFault(first, second);
  if (key.kty === 'EC') return ecFault(key.crv, first, second);
  if (key.kty === 'OKP') return okpFault(key.crv, first);
  return key.kty === 'AKP' ? sizeFault('pub', first, AKP_SIZES.get(key.alg)) : undefined;
}

/** The size of an RSA key's modulus, and `Infinity` for any other key. */
export function rsaBits({ kty, n }: Readonly<Record<string, unknown>>): number {
  const modulus = kty === 'RSA' && typeof n === 'string' ? decode(n) : undefined;
  return modulus ? bitsOf(modulus) : Infinity;
}

function decode(text: string): Uint8Array | undefined {
  // `atob` refuses padding of the wrong length, which Node ignores.
  return decodeBase64Url(text.trim().replace(/={1,4}$/, ''));
}

// Decimal and hexadecimal digits are base64url characters too, so such a number decodes, to another one.
function isSpeltInDigits(text: string, member: string): boolean {
  return (member === 'e' ? /^(0x)?\d+$/ : /^(0x)?[\da-f]{64,}$/i).test(text);
}

function isText(bytes: Uint8Array, member: string): boolean {
  if (member === 'e') return bytes.length > 0 && bytes.every((byte) => byte >= 0x30 && byte <= 0x39);
  return bytes.length >= MIN_TEXT_BYTES && bytes.every((byte) => byte >= 0x09 && byte < 0x7f);
}

function rsaFault(modulus: Uint8Array, exponent: Uint8Array): string | undefined {
  if (bitsOf(modulus) > MAX_RSA_BITS) return `its n has more than ${MAX_RSA_BITS} bits`;
  if (isDerSequence(modulus)) return 'its n holds a whole key or certificate in DER, not the modulus';
  const [n, e] = [toBigInt(modulus), toBigInt(exponent)];
  if (e < 3n || e % 2n === 0n || e >= MAX_RSA_EXPONENT) return "its e is no RSA exponent, such as 'AQAB'";
  for (let factor = 2n; factor < MIN_RSA_FACTOR; factor += factor === 2n ? 1n : 2n)
    if (n % factor === 0n) return `its n is divisible by ${factor}, as when it is cut off or altered`;
  return undefined;
}

function isDerSequence(bytes: Uint8Array): boolean {
  const [tag, form, high = 0, low = 0] = bytes;
  return tag === 0x30 && form === 0x82 && 256 * high + low === bytes.length - 4;
}

function ecFault(crv: unknown, xBytes: Uint8Array, yBytes: Uint8Array): string | undefined {
  const curve = EC_CURVES.get(crv);
  if (!curve) return OKP_CURVES.has(crv) ? `${crv} needs the kty 'OKP'` : undefined;
  const { p, a, b } = curve;
  const [x, y] = [toBigInt(xBytes), toBigInt(yBytes)];
  const isOnCurve = x < p && y < p && (x ** 3n + a * x + b - y ** 2n) % p === 0n;
  return isOnCurve ? undefined : `its x and y are not a point on ${crv}`;
}

function okpFault(crv: unknown, bytes: Uint8Array): string | undefined {
  const curve = OKP_CURVES.get(crv);
  if (!curve) return EC_CURVES.has(crv) ? `${crv} needs the kty 'EC'` : undefined;
  const { size, edwards } = curve;
  if (bytes.length !== size || !edwards) return sizeFault('x', bytes, size);
  return isEdwardsPoint(bytes, edwards) ? undefined : `its x is not a usable point on ${crv}`;
}

function sizeFault(member: string, { length }: Uint8Array, size = length): string | undefined {
  return length === size ? undefined : `its ${member} has ${length} bytes instead of ${size}`;
}

// RFC 8032 §5.1.3: the bytes are y, and the sign of an x with x² = (y² - 1) / (dy² - a). If x or y is 0, anyone can sign.
function isEdwardsPoint(bytes: Uint8Array, { p, a, d }: EdwardsCurve): boolean {
  const y = BigInt.asUintN(8 * bytes.length - 1, toBigInt(bytes.toReversed()));
  return y > 0n && y < p && isSquare((y ** 2n - 1n) * (d * y ** 2n - a), p);
}

/** Whether the value is a square other than 0 modulo a prime, by the Jacobi symbol. */
function isSquare(value: bigint, prime: bigint): boolean {
  let [top, bottom] = [((value % prime) + prime) % prime, prime];
  let isPositive = true;
  while (top !== 0n) {
    for (; top % 2n === 0n; top /= 2n) if (bottom % 8n === 3n || bottom % 8n === 5n) isPositive = !isPositive;
    if (top % 4n === 3n && bottom % 4n === 3n) isPositive = !isPositive;
    [top, bottom] = [bottom % top, top];
  }
  return bottom === 1n && isPositive;
}

function bitsOf(bytes: Uint8Array): number {
  // Some providers write leading zeros.
  const first = bytes.findIndex((byte) => byte !== 0);
  return first < 0 ? 0 : 8 * (bytes.length - first) - (Math.clz32(bytes[first] ?? 0) - 24);
}

function toBigInt(bytes: Uint8Array): bigint {
  return BigInt(bytes.reduce((hex, byte) => hex + byte.toString(16).padStart(2, '0'), '0x0'));
}
