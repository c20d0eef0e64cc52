import { jwtVerify } from 'jose';
import { expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { startTokenIssuer } from '../support/token-issuer.js';

test('tokens of oidc-provider verify through a new key, a moved jwks_uri and an outage', async () => {
  const { op, tokenFor } = await startTokenIssuer();
  const { client, clock } = createClient();
  const audience = 'https://api.example';
  const verify = async (token) =>
    (await jwtVerify(token, client.keysFor(op.issuer), { issuer: op.issuer, audience })).payload.sub;

  const first = await tokenFor(audience);
  expect(await verify(first)).toBe('job');
  op.configure();
  expect(await verify(await tokenFor(audience))).toBe('job');
  await failure(verify(first), 'key_not_found');

  clock.advance(10);
  op.configure({ routes: { jwks: '/new-keys' } });
  const last = await tokenFor(audience);
  expect(await verify(last)).toBe('job');

  op.close();
  clock.advance(4199);
  expect(await verify(last)).toBe('job');
  await failure(verify(first), 'network_error');
});
