// What the providers' table says of a token or a document that names another issuer.
import { checkProvider } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { createSigner } from '../support/tokens.js';
import { offline } from './support.js';

const GUID = '11111111-2222-4333-8444-555555555555';
const POOL = 'eu-west-1.amazonaws.com/eu-west-1_AbC123';
const signer = await createSigner('RS256');

async function lastTokenFix(issuer, claims) {
  const { client } = offline((url) => (url.endsWith('/jwks') ? { keys: [signer.jwk] } : metadataFor(issuer)));
  const { findings } = await checkProvider(issuer, { client, token: await signer.sign(claims) });
  return findings.findLast(({ check }) => check === 'token').fix;
}

const TWO_HOSTS = [
  [`https://cognito-idp.${POOL}`, `https://issuer-cognito-idp.${POOL}`, /newer form/],
  [`https://issuer-cognito-idp.${POOL}`, `https://cognito-idp.${POOL}`, /newer form/],
  [`https://shop.ciamlogin.com/${GUID}/v2.0`, `https://${GUID}.ciamlogin.com/${GUID}/v2.0`, /External ID/],
  ['https://shop.eu.auth0.com/', 'https://login.shop.example/', /custom domain/],
  ['https://login.shop.example/', 'https://shop.eu.auth0.com/', /custom domain/],
];

test.each([
  ...TWO_HOSTS,
  [
    'https://sso.example/adfs',
    'http://sso.example/adfs/services/trust',
    /'https:\/\/sso.example\/adfs\/discovery\/keys'/,
  ],
])("at %s, a token of %s gets that provider's advice", async (issuer, iss, wording) => {
  const fix = await lastTokenFix(issuer, { iss });
  expect(fix).toMatch(wording);
  expect(fix).not.toMatch(/Docker|Keycloak/);
});

test.each(TWO_HOSTS)(
  "at %s, a document of %s gets that provider's advice",
  async (issuer, published, wording) => {
    const { client } = offline(() => metadataFor(published));
    expect((await failure(client.discover(issuer), 'issuer_mismatch')).hint).toMatch(wording);
  },
);

test.each([
  ['https://issuer-cognito-idp.eu-west-1.amazonaws.com/my-pool', /issuer-cognito-idp\S+<user pool ID>/],
  ['https://shop.ciamlogin.com/', /External ID/],
])('a 404 at %s names the form of the issuer', async (issuer, wording) => {
  expect((await failure(offline().client.discover(issuer), 'http_error')).hint).toMatch(wording);
});

test("Keycloak's audience can come in two ways", async () => {
  const iss = 'https://sso.example/realms/main';
  expect(await lastTokenFix(iss, { iss })).toMatch(/audience mapper.*client roles/);
});
