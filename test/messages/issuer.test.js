// biome-ignore-all lint/suspicious/noTemplateCurlyInString: unexpanded templates are the input
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch } from '../support/client.js';
import { ISSUER_REL, jrdFor, metadataFor, WELL_KNOWN } from '../support/documents.js';
import { offline } from './support.js';

const GUID = '11111111-2222-4333-8444-555555555555';

test.each([
  ['https://https://idp.example/', "scheme twice. Did you mean 'https://idp.example/'?"],
  ['http://https://idp.example', "Did you mean 'https://idp.example'?"],
  ['https://https//idp.example', "Did you mean 'https://idp.example'?"],
  ['https://$HOST', "placeholder '$HOST'"],
  ['https://${AUTH0_DOMAIN}/', "placeholder '${AUTH0_DOMAIN}'"],
  ['https://$(HOST)/realms/a', "placeholder '$(HOST)'"],
  ['https://{{ .Values.host }}', "placeholder '{{ .Values.host }}'"],
  ['https://{yourOktaDomain}/oauth2/default', "placeholder '{yourOktaDomain}'"],
  ['https://<tenant>.auth0.com/', "placeholder '<tenant>'"],
  ['https://%HOST%/', "placeholder '%HOST%'"],
  ['https://YOUR_DOMAIN/', "placeholder 'YOUR_DOMAIN'"],
  ['https://undefined/', "placeholder 'undefined'"],
  ['https://null:8443', "placeholder 'null'"],
  ['https://idp.example:undefined', "placeholder 'undefined'"],
  ['https://idp.example:NaN/', "placeholder 'NaN'"],
  ['https://idp.example.well-known/openid-configuration', "Did you mean 'https://idp.example'?"],
  ['https://shop.eu.auth0.com/.well-known/jwks.json', "Did you mean 'https://shop.eu.auth0.com/'?"],
  ['shop.auth0.com', "Did you mean 'https://shop.auth0.com/'?"],
  ['eu-west-1_AbCdEf123', "'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbCdEf123'"],
  [
    'arn:aws:cognito-idp:eu-west-1:123456789012:userpool/eu-west-1_AbCdEf123',
    "'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbCdEf123'",
  ],
  ['https://[object Object]/', "placeholder '[object Object]'"],
  ['undefined/realms/a', "placeholder 'undefined'"],
  ['${ISSUER}', 'variable behind it is set'],
  ['https:///realms/a', 'empty host'],
  ['https://.auth0.com/', 'empty host'],
  ['https://cognito-idp..amazonaws.com/pool', 'variable behind it is set'],
  [' ', 'The issuer is empty'],
  [undefined, 'environment variable'],
  ['https://idp.example;', "stray ';' in its host. Did you mean 'https://idp.example'?"],
  ['ISSUER=https://idp.example', "Did you mean 'https://idp.example'?"],
  ['https://idp.example # staging', "Did you mean 'https://idp.example'?"],
  ['https://a.example,https://b.example', 'one issuer, not a list'],
  ['https://idp.example/connect/authorize?client_id=a', "probably 'https://idp.example'"],
])('the issuer %s is refused before any request, and says why', async (issuer, words) => {
  const { client, fetch } = offline();
  const { message, retryable } = await failure(client.discover(issuer), 'invalid_issuer');
  expect([message, retryable, fetch.urls]).toEqual([expect.stringContaining(words), false, []]);
});

test.each(['metadataUrl', 'jwksUri'])('a leftover in %s is refused too', async (name) => {
  const keys = offline().client.discoverKeys('https://idp.example', { [name]: 'https://undefined/doc' });
  expect((await failure(keys, 'invalid_issuer')).message).toContain(
    `The ${name} 'https://undefined/doc' has`,
  );
});

test.each([
  'https://undefined.example/null',
  'https://your-shop.example',
  'https://key_cloak:8443/realms/$main',
  'https://https:8443',
  'https://[::1]:8443',
  'https://idp.example./',
  'https://{tenantid}.ciamlogin.com/{tenantid}/v2.0',
])('%s may be real, and is asked', async (issuer) => {
  const { client } = offline(() => metadataFor('https://idp.example', { issuer }));
  expect((await client.discover(issuer)).issuer).toBe(issuer);
});

describe.each([
  [
    'https://kc.example/auth/realms/a',
    "Keycloak 17 dropped /auth from its paths: try 'https://kc.example/realms/a'",
  ],
  [`https://kc.example/auth/realms/a${WELL_KNOWN}`, "try 'https://kc.example/realms/a'"],
  ['https://kc.example/realms/a"', "stray character at its end: try 'https://kc.example/realms/a'"],
  ['https://kc.example/realms/a,', "stray character at its end: try 'https://kc.example/realms/a'"],
  ['https://kc.example/realms/%7Brealm%7D', "'%7Brealm%7D' in the URL looks like a placeholder"],
  ['https://kc.example/realms/a/realms/a', "twice: try 'https://kc.example/realms/a'"],
  ['https://kc.example/realms/a.well-known/openid-configuration', "is 'https://kc.example/realms/a'"],
  [`https://kc.example/a${WELL_KNOWN}${WELL_KNOWN}`, "should be 'https://kc.example/a'"],
  ['https://manage.auth0.com/dashboard/eu/shop/applications', "Auth0's dashboard"],
  ['https://login.microsoftonline.com/v2.0', "'https://login.microsoftonline.com/<tenant ID>/v2.0'"],
  ['https://sso.example/application/o/shop/end-session/', "'https://sso.example/application/o/shop/'"],
  ['https://sso.example/application/o/revoke/', "'https://sso.example/application/o/<application slug>/'"],
  ['https://team.cloudflareaccess.com/cdn-cgi/access/certs', "'https://team.cloudflareaccess.com'"],
  ['https://kc.example/realms/a', "was 'https://kc.example/auth/realms/a'"],
  ['https://kc.example/realms/', "realm's name is missing"],
  ['https://kc.example/realm/a', "try 'https://kc.example/realms/a'"],
  ['https://kc.example/admin/master/console/', "such as 'https://kc.example/realms/master'"],
  ['https://kc.example/realms/a/protocol/openid-connect/token', "probably 'https://kc.example/realms/a'"],
  ['https://kc.example/base//realms/a', /doubled slash.*try 'https:\/\/kc.example\/base\/realms\/a'/],
  ['https://kc.example/realms/${REALM}', "'${REALM}' in the URL looks like a placeholder"],
  ['https://kc.example/realms/undefined', "'undefined' in the URL"],
  [
    'https://shop.auth.eu-west-1.amazoncognito.com',
    "'https://cognito-idp.eu-west-1.amazonaws.com/<user pool ID>'",
  ],
  ['https://cognito-idp.eu-west-1.amazonaws.com/my-pool', 'ID of the user pool'],
  [
    `https://shop.b2clogin.com/${GUID}/v2.0/`,
    `'https://shop.b2clogin.com/shop.onmicrosoft.com/<policy>/v2.0${WELL_KNOWN}'`,
  ],
  [`https://login.shop.example/${GUID}/v2.0/`, "the policy's URL"],
  [
    `https://login.microsoftonline.com/${GUID}/oauth2/v2.0/token`,
    `probably 'https://login.microsoftonline.com/${GUID}/v2.0'`,
  ],
  ['https://shop.okta.com/oauth2/default/v1/authorize', "probably 'https://shop.okta.com/oauth2/default'"],
  ['https://shop.okta.com/oauth2/v1/token', "probably 'https://shop.okta.com'"],
  ['https://shop-admin.okta.com/oauth2/default', "try 'https://shop.okta.com/oauth2/default'"],
  ['https://shop.eu.auth0.com/api/v2/', "'https://shop.eu.auth0.com/'"],
  ['https://id.example/application/o/authorize/', "'https://id.example/application/o/<application slug>/'"],
  ['https://oauth2.googleapis.com/token', "'https://accounts.google.com'"],
  ['https://id.example/t/oauth/token', "try 'https://id.example/t' or 'https://id.example' or"],
])('a 404 at %s', (issuer, words) => {
  test('leads with the likely fix, for a developer and for a customer', async () => {
    const { client } = offline();
    const { hint } = await failure(client.discover(issuer), 'http_error');
    const [{ fix }] = (await checkProvider(issuer, { client, untrusted: true })).findings;
    expect(fix).toMatch(words);
    expect(hint.slice(0, fix.length)).toBe(fix);
    expect(hint).not.toMatch(/createProvider|discoverByResource|profile/);
  });
});

test.each([400, 401, 403, 405, 200])(
  'an endpoint as the issuer is named after HTTP %i too',
  async (status) => {
    const { client } = offline(undefined, { fetch: async () => new Response('<html>', { status }) });
    const asked = client.discover('https://kc.example/realms/a/protocol/openid-connect/token');
    await expect(asked).rejects.toThrow("probably 'https://kc.example/realms/a'");
  },
);

describe('a mismatch', () => {
  const publishing = (issuer, options) =>
    offline(() => metadataFor('https://idp.example', { issuer }), options).client;

  test('in scheme and host names both', async () => {
    const { message } = await failure(
      publishing('http://keycloak:8080').discover('https://sso.example'),
      'issuer_mismatch',
    );
    expect(message).toMatch(/the scheme, the host and the port differ.*KC_HOSTNAME/);
  });

  test.each(['http://keycloak:8080', 'http://localhost:8080', 'http://sso.example', 'https://login.example'])(
    'with %s under internalOrigins says what the provider must publish',
    async (published) => {
      const client = publishing(published, {
        internalOrigins: { 'https://sso.example': 'http://keycloak:8080' },
      });
      const { hint } = await failure(client.discover('https://sso.example'), 'issuer_mismatch');
      expect(hint).toContain("must publish exactly 'https://sso.example'");
      expect(hint).not.toMatch(/internalOrigins: \{ 'https?:\/\/sso/);
    },
  );
});

test('a timeout at the public name suggests internalOrigins, unless that is set or cannot apply', async () => {
  const hintOf = async (clientOptions, options) => {
    const { client } = createClient({ lookup: () => {}, timeoutMs: 20, ...clientOptions });
    return (await failure(client.discover('https://sso.example', options), 'timeout')).hint;
  };
  expect(await hintOf()).toMatch(/`proxy.*`internalOrigins`/);
  expect(await hintOf({ internalOrigins: { 'https://sso.example': 'http://kc' } })).not.toContain(
    'internalOrigins',
  );
  expect(await hintOf({}, { untrusted: true })).not.toContain('internalOrigins');
});

test.each([
  [
    { href: `https://idp.example${WELL_KNOWN}` },
    'http_error',
    /added twice; it should be 'https:\/\/idp.example'/,
  ],
  [{ rel: ISSUER_REL.replace('http', 'https') }, 'issuer_not_found', /rel 'https:.*exactly 'http:/],
  [{ rel: `${ISSUER_REL}/` }, 'issuer_not_found', /rel '.*issuer\/'/],
  [{ href: undefined, url: 'https://idp.example' }, 'issuer_not_found', /without an href/],
])('the hand-written WebFinger link %j is named', async (members, code, wording) => {
  const links = [{ ...jrdFor('https://idp.example').links[0], ...members }];
  const { client } = offline((url) => (url.includes('webfinger') ? { links } : undefined));
  expect((await failure(client.discoverByIdentifier('joe@mail.example'), code)).message).toMatch(wording);
});

test("Keycloak's console URL leads to the realm in its fragment", async () => {
  const { client } = createClient({ fetch: fakeFetch(() => undefined) });
  const { hint } = await failure(
    client.discover('https://sso.example/admin/master/console/#/main/clients'),
    'invalid_issuer',
  );
  expect(hint).toContain("'https://sso.example/realms/main'");
});
