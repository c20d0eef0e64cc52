import type { SigningKey } from './signing-key.js';
import { createToken, nowInSeconds, utf8 } from './token.js';

/**
 * Tokens by the name of their one fault.
 * @example const { expired, wrongAudience }: InvalidTokens = await (await createTestProvider({ issuer })).invalidTokens();
 */
export type InvalidTokens = {
  /** Signed by a stranger, under the provider's `kid`. */
  readonly forgedSignature: string;
  /** Unsigned, with `alg: none`. */
  readonly algNone: string;
  /** HS256, with the PEM text of the provider's public key as the secret. */
  readonly hs256WithPublicKey: string;
  /** Signed by a key that the provider has never published. */
  readonly unknownKid: string;
  /** Its `aud` is another app's. Without an `aud`, as at Cognito, so is its `client_id` or `azp`. */
  readonly wrongAudience: string;
  /** Signed by the provider, with another `iss`. */
  readonly wrongIssuer: string;
  readonly expired: string;
  readonly notYetValid: string;
};

// RFC 6761 reserves `.invalid`, so these are no app's real settings.
const OTHER_AUDIENCE = 'https://another-audience.invalid';
const OTHER_ISSUER = 'https://another-issuer.invalid';
/** In seconds. No sensible tolerance for clock skew is this large. */
const HOUR = 3600;

export async function createInvalidTokens(
  key: SigningKey,
  unpublishedKey: SigningKey,
  claims: object,
): Promise<InvalidTokens> {
  const now = nowInSeconds();
  const header = { kid: key.kid, typ: 'JWT' };
  const signWith = (changes: object) => key.sign({ ...claims, ...changes });
  return {
    forgedSignature: await unpublishedKey.sign(claims, header),
    algNone: await createToken({ ...header, alg: 'none' }, claims, async () => new ArrayBuffer(0)),
    hs256WithPublicKey: await createToken({ ...header, alg: 'HS256' }, claims, async (input) =>
      hs256(await key.exportPem(), input),
    ),
    unknownKid: await unpublishedKey.sign(claims),
    wrongAudience: await signWith(
      Object.fromEntries(audienceClaims(claims).map((name) => [name, OTHER_AUDIENCE])),
    ),
    wrongIssuer: await signWith({ iss: OTHER_ISSUER }),
    expired: await signWith({ iat: now - 2 * HOUR, nbf: undefined, exp: now - HOUR }),
    notYetValid: await signWith({ nbf: now + HOUR, exp: now + 2 * HOUR }),
  };
}

/** The claims that say which app a token is for. */
function audienceClaims(claims: object): string[] {
  const has = (name: string) => Reflect.get(claims, name) !== undefined;
  const inPlaceOfAud = has('aud') ? [] : ['client_id', 'azp'].filter(has);
  return inPlaceOfAud.length > 0 ? inPlaceOfAud : ['aud'];
}

async function hs256(secret: string, input: Uint8Array<ArrayBuffer>): Promise<ArrayBuffer> {
  const key = await crypto.subtle.importKey('raw', utf8(secret), { name: 'HMAC', hash: 'SHA-256' }, false, [
    'sign',
  ]);
  return crypto.subtle.sign('HMAC', key, input);
}
