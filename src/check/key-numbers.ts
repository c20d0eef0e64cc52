// Detects keys that WebCrypto imports without complaint, although no signature can verify with them.
import { decodeBase64Url } from '../common/jwt.js';
import type { Jwk } from '../index.js';

/** OpenSSL verifies with no larger key. */
const MAX_RSA_BITS = 16_384n;
/** NIST SP 800-89 §5.3.3: a modulus has no smaller factor. */
const MIN_RSA_FACTOR = 752n;

/** ax² + y² = 1 + dx²y² modulo p (RFC 8032 §5.1 and §5.2). */
const EDWARDS_CURVES = new Map<unknown, { p: bigint; a: bigint; d: bigint }>([
  [
    'Ed25519',
    { p: 2n ** 255n - 19n, a: -1n, d: 0x52036cee2b6ffe738cc740797779e89800700a4d4141d8ab75eb4dca135978a3n },
  ],
  ['Ed448', { p: 2n ** 448n - 2n ** 224n - 1n, a: 1n, d: -39_081n }],
]);

/** Returns the reason if the key's numbers are impossible for its type. */
export function numberFault({ kty, crv, n, x }: Jwk): string | undefined {
  const bytes = decodeBase64Url(String(kty === 'RSA' ? n : x));
  if (bytes && kty === 'RSA') return modulusFault(toBigInt(bytes));
  const curve = kty === 'OKP' && EDWARDS_CURVES.get(crv);
  if (!bytes?.length || !curve) return undefined;

  // RFC 8032 §5.1.3: the bytes are y, and x² = (y² - 1) / (dy² - a). If x or y is 0, anyone can sign.
  const { p, a, d } = curve;
  const y = BigInt.asUintN(8 * bytes.length - 1, toBigInt(bytes.toReversed()));
  const isPoint = y > 0n && y < p && isSquare((y ** 2n - 1n) * (d * y ** 2n - a), p);
  return isPoint ? undefined : `its x is not a usable point on ${crv}`;
}

function modulusFault(modulus: bigint): string | undefined {
  if (modulus >> MAX_RSA_BITS > 0n) return `its n has more than ${MAX_RSA_BITS} bits`;
  for (let factor = 2n; factor < MIN_RSA_FACTOR; factor++)
    if (modulus % factor === 0n) return `its n is divisible by ${factor}, as when it is cut off or altered`;
  return undefined;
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

function toBigInt(bytes: Uint8Array): bigint {
  return BigInt(bytes.reduce((hex, byte) => hex + byte.toString(16).padStart(2, '0'), '0x0'));
}
