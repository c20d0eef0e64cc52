import { createECDH, createHash, randomUUID } from 'node:crypto';
import { CompactSign, exportJWK, generateKeyPair, SignJWT } from 'jose';

/** A new key, its public JWK, and tokens that it signs. */
export async function createSigner(alg = 'ES256', kid = randomUUID()) {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  return {
    header: { alg, kid },
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: (claims = {}) => new SignJWT(claims).setProtectedHeader({ alg, kid }).sign(privateKey),
    signText: (text) =>
      new CompactSign(Buffer.from(text)).setProtectedHeader({ alg, kid, typ: 'JWT' }).sign(privateKey),
  };
}

const namedKeys = new Map();

/** A real P-256 public key that follows from its ID, for tests that sign nothing. */
export function keyNamed(kid) {
  if (!namedKeys.has(kid)) {
    const pair = createECDH('prime256v1');
    pair.setPrivateKey(createHash('sha256').update(kid).digest());
    const [x, y] = [1, 33].map((start) => pair.getPublicKey().toString('base64url', start, start + 32));
    namedKeys.set(kid, { kty: 'EC', crv: 'P-256', x, y, kid });
  }
  return { ...namedKeys.get(kid) };
}
