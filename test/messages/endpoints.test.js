import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { offline } from './support.js';

async function hintFor(issuer, members) {
  const { client } = offline(() => metadataFor(issuer, members));
  return (await failure(client.discover(issuer), 'invalid_metadata')).hint;
}

test.each([
  [undefined, "{ token_endpoint: 'https://…' }"],
  ['http://idp.example/token', "{ token_endpoint: 'https://idp.example/token' }"],
])('for the token endpoint %s, the hint shows the shape of overrides', async (token_endpoint, shape) => {
  expect(await hintFor('https://idp.example', { token_endpoint })).toContain(shape);
});

test.each([
  ['https://idp.example:8443', 'http://idp.example:8443/token', false],
  ['https://idp.example', 'http://idp.example:443/token', false],
  ['https://idp.example', 'http://idp.example/token', true],
  ['https://idp.example:8443', 'http://idp.example:8080/token', true],
])('at %s, http is offered for %s only if that port may speak it: %s', async (issuer, url, isOffered) => {
  expect((await hintFor(issuer, { token_endpoint: url })).includes('allowInsecureHttp')).toBe(isOffered);
});

test.each([
  ['http://idp.example:8443', false],
  ['http://idp.example:8080', true],
])('the published issuer %s is offered only if its port may speak http: %s', async (published, isOffered) => {
  const { client } = offline(() => metadataFor(published));
  const { hint } = await failure(client.discover('https://idp.example:8443'), 'issuer_mismatch');
  expect([hint.includes('X-Forwarded-Proto'), hint.includes('allowInsecureHttp')]).toEqual([true, isOffered]);
});

test.each(['http://idp:9011', 'http://10.0.0.5', 'http://idp.example:8080'])(
  "endpoints on %s lead to the forwarded host, and to an example on the issuer's origin",
  async (origin) => {
    const hint = await hintFor('https://idp.example', {
      token_endpoint: `${origin}/token?a=1`,
      jwks_uri: `${origin}/jwks`,
    });
    expect(hint).toMatch(/X-Forwarded-Host and X-Forwarded-Port/);
    expect(hint).toContain(
      "{ jwks_uri: 'https://idp.example/jwks', token_endpoint: 'https://idp.example/token?a=1' }",
    );
  },
);

test('an http endpoint on another public host keeps that host', async () => {
  expect(await hintFor('https://idp.example', { token_endpoint: 'http://api.example/token' })).toContain(
    "'https://api.example/token'",
  );
});

test('the members of client attestation and grant profiles are known', async () => {
  const lists = [
    'authorization_grant_profiles_supported',
    'client_attestation_signing_alg_values_supported',
    'client_attestation_pop_signing_alg_values_supported',
    'client_attestation_pop_methods_supported',
  ];
  const members = {
    ...Object.fromEntries(lists.map((name) => [name, ['a']])),
    challenge_endpoint: 'nowhere',
  };
  const provider = await offline(() => metadataFor('https://idp.example', members)).client.discover(
    'https://idp.example',
  );
  expect(lists.map((name) => provider.supports(name.replace('_supported', ''), 'a'))).toEqual([
    true,
    true,
    true,
    true,
  ]);
  expect(provider.warnings).toMatchObject([{ code: 'member_dropped', member: 'challenge_endpoint' }]);
});
