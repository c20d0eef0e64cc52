import { createPublicKey } from 'node:crypto';
import { compactVerify, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { describe, expect, test } from 'vitest';

const issuer = 'https://op.example';
const claims = { aud: 'api', sub: 'joe' };
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];

/** The checks that a token fails, each made as if the API skipped all the others. */
async function failedChecks(token, jwk) {
  const [{ alg, kid }, { iss, aud, exp, nbf = 0 }] = [decodeProtectedHeader(token), decodeJwt(token)];
  // An API that lets the token choose the algorithm takes the key's text for a secret, and `none` for no signature.
  const pem = createPublicKey({ key: jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  const isSigned = await compactVerify(token, alg === 'HS256' ? Buffer.from(pem) : jwk).then(
    () => true,
    () => alg === 'none' && token.endsWith('.'),
  );
  const checks = {
    key: kid === jwk.kid,
    signature: isSigned,
    algorithm: alg === jwk.alg,
    issuer: iss === issuer,
    audience: aud === claims.aud,
    exp: exp > Date.now() / 1000 - 600,
    nbf: nbf < Date.now() / 1000 + 600,
  };
  return Object.keys(checks).filter((name) => !checks[name]);
}

describe.each(ALGORITHMS)('with %s', (alg) => {
  test('each check is the only one to refuse some token, and jose refuses them all', async () => {
    const op = await createTestProvider({ issuer, alg });
    const keys = createTestClient([op]).keysFor(issuer);
    const good = await op.sign(claims);
    const jwk = await keys(decodeProtectedHeader(good));
    const failed = {};
    for (const [name, token] of Object.entries({ good, ...(await op.invalidTokens(claims)) })) {
      failed[name] = await failedChecks(token, jwk);
      const [{ status }] = await Promise.allSettled([jwtVerify(token, keys, { issuer, audience: 'api' })]);
      expect(status, name).toBe(token === good ? 'fulfilled' : 'rejected');
    }
    expect(failed).toEqual({
      good: [],
      forgedSignature: ['signature'],
      algNone: ['algorithm'],
      hs256WithPublicKey: ['algorithm'],
      unknownKid: ['key', 'signature'],
      wrongAudience: ['audience'],
      wrongIssuer: ['issuer'],
      expired: ['exp'],
      notYetValid: ['nbf'],
    });
  });
});

const create = () => createTestProvider({ issuer, alg: 'ES256' });

test("they keep the app's claims, and follow a rotation", async () => {
  const op = await create();
  await op.invalidTokens();
  await op.rotate({ keepOld: false });
  const { kid } = decodeProtectedHeader(await op.sign());
  for (const [name, token] of Object.entries(await op.invalidTokens(claims))) {
    const header = decodeProtectedHeader(token);
    expect([decodeJwt(token).sub, header.kid === kid], name).toEqual(['joe', name !== 'unknownKid']);
  }
});

test('given times do not undo a fault of time', async () => {
  const now = Date.now() / 1000;
  const { expired, notYetValid } = await (await create()).invalidTokens({ nbf: now, exp: now + 60 });
  expect(decodeJwt(expired)).toSatisfy(({ iat, nbf = iat, exp }) => nbf < exp && exp < now);
  expect(decodeJwt(notYetValid)).toSatisfy(({ nbf, exp }) => now + 60 < nbf && nbf < exp);
});

test('without an aud, the wrong audience is in the claim that names the app', async () => {
  const op = await create();
  const wrong = async (given) => decodeJwt((await op.invalidTokens(given)).wrongAudience);
  expect(await wrong({ client_id: 'app' })).toSatisfy(({ aud, client_id }) => !aud && client_id !== 'app');
  expect(await wrong({ aud: 'api', azp: 'app' })).toSatisfy(({ aud, azp }) => aud !== 'api' && azp === 'app');
});

test("sign's second argument adds to the header, and undefined removes a member", async () => {
  const op = await create();
  const keys = createTestClient([op]).keysFor(issuer);
  const { protectedHeader } = await jwtVerify(await op.sign({}, { typ: 'at+jwt', kid: undefined }), keys);
  expect(protectedHeader).toEqual({ alg: 'ES256', typ: 'at+jwt' });
});
