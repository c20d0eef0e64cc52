import { randomUUID } from 'node:crypto';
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
