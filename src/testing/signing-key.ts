import { ALGORITHMS, MIN_RSA_BITS } from '../common/algorithms.js';
import { base64, createToken } from './token.js';

export interface SigningKey {
  /** The public half, as the JWKS lists it. */
  readonly jwk: object;
  readonly kid: string;
  /** `header` adds to the token's header, or replaces its members. The signature is this key's whatever it says. */
  sign(claims: object, header?: object): Promise<string>;
  /** The public half as PEM text (SPKI), spelled as Node and OpenSSL do. */
  exportPem(): Promise<string>;
}

const RSA = { modulusLength: MIN_RSA_BITS, publicExponent: Uint8Array.of(1, 0, 1) };

export async function createSigningKey(alg: string): Promise<SigningKey> {
  const algorithm = ALGORITHMS.get(alg);
  if (!algorithm) throw new TypeError(`No key pair signs with ${alg}.`);
  const { kty, parameters } = algorithm;
  const generation = kty === 'RSA' ? { ...parameters, ...RSA } : parameters;
  const pair = await crypto.subtle.generateKey(generation, true, ['sign', 'verify']);
  if (!('privateKey' in pair)) throw new TypeError(`This runtime makes no key pair for ${alg}.`);
  const {
    key_ops: _operations,
    ext: _ext,
    ...material
  } = await crypto.subtle.exportKey('jwk', pair.publicKey);
  const kid = crypto.randomUUID();

  return {
    jwk: { ...material, kid, alg, use: 'sig' },
    kid,
    sign: (claims, header) =>
      createToken({ alg, kid, typ: 'JWT', ...header }, claims, (input) =>
        crypto.subtle.sign(parameters, pair.privateKey, input),
      ),
    async exportPem() {
      const lines = base64(await crypto.subtle.exportKey('spki', pair.publicKey)).replace(/.{1,64}/g, '$&\n');
      return `-----BEGIN PUBLIC KEY-----\n${lines}-----END PUBLIC KEY-----\n`;
    },
  };
}
