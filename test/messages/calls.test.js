// A hint speaks of the call that was made.
import { DiscoveryClient } from 'oidc-discovery-client';
import { checkProvider } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { offline } from './support.js';

const ISSUER = 'https://idp.example';
const HEADER = { alg: 'RS256', kid: 'a' };
const publishing = (members) => (url) =>
  url.endsWith(WELL_KNOWN) ? metadataFor(ISSUER, members) : undefined;
const serving = (jwks) => (url) => (url.endsWith(WELL_KNOWN) ? metadataFor(ISSUER) : jwks);

test.each([
  [
    ISSUER,
    publishing({ issuer: `${ISSUER}/` }),
    'issuer_mismatch',
    /`ignoreTrailingSlash`.* use exactly 'https:\/\/idp.example\/' .*token library the same issuer\.$/,
  ],
  [
    ISSUER,
    publishing({ issuer: `${ISSUER}/guid` }),
    'issuer_mismatch',
    /exactly '\S+\/guid'.*`metadataUrl: '/,
  ],
  [ISSUER, publishing({ issuer: 'idp.example' }), 'issuer_mismatch', /`jwksUri`/],
  [ISSUER, publishing({ jwks_uri: undefined }), 'invalid_metadata', /`jwksUri`/],
  [`${ISSUER}/api`, undefined, 'http_error', /`jwksUri`/],
  [`${ISSUER}?p=1`, undefined, 'invalid_issuer', /`metadataUrl: '/],
  ['my-service', undefined, 'invalid_issuer', /`jwksUri`/],
  [
    ISSUER,
    publishing({ issuer: `${ISSUER}/{tenantid}` }),
    'issuer_mismatch',
    /every tenant in.*`metadataUrl: '\S+'`\.$/,
  ],
  ['job@project.example', undefined, 'invalid_issuer', /`jwksUri`/],
  [`${ISSUER}/.well-known/oauth-protected-resource`, undefined, 'invalid_issuer', /authorization_servers/],
])('a key method for %s is sent to no other function (%#)', async (issuer, documentAt, code, wording) => {
  const { client } = offline(documentAt);
  for (const call of [
    () => client.keysFor(issuer)(HEADER),
    () => client.keysForAny([issuer])(HEADER, { payload: { iss: issuer } }),
    () => client.refreshKeys(issuer),
  ]) {
    const { hint } = await failure(call, code);
    expect(hint).toMatch(wording);
    expect(hint).not.toMatch(/discover|createProvider|profile/);
  }
  // The cached failure is shared, and keeps its own hints.
  expect((await failure(client.discover(issuer), code)).hint).not.toMatch(/jwksUri|token library/);
});

test('a 404 that tells nothing gets three remedies', async () => {
  const { hint } = await failure(offline().client.discover('https://id.example:8443/api'), 'http_error');
  expect(hint.split(/(?<=\.) (?=[A-Z])/)).toHaveLength(3);
});

test('a provider with keys and no login is told apart, for a developer and for a customer', async () => {
  const { client } = offline(() => ({ issuer: ISSUER, jwks_uri: `${ISSUER}/jwks` }));
  expect((await failure(client.discover(ISSUER), 'invalid_metadata')).hint).toMatch(
    /^It publishes keys.*`keysFor`.*workload/,
  );
  expect((await checkProvider(ISSUER, { client, untrusted: true })).findings[0].fix).toContain(
    'offers no login',
  );
});

test.each([
  [ISSUER, `${ISSUER}/`, /trailing slash/],
  [`${ISSUER}/`, ISSUER, /trailing slash/],
  [ISSUER, 'idp.example', /no scheme/],
  [ISSUER, 'https://IDP.example', /letter case/],
])('keysForAny with %s listed names the difference of %s', async (listed, iss, wording) => {
  const { client, fetch } = offline();
  const { message, hint } = await failure(
    client.keysForAny([listed])(HEADER, { payload: { iss } }),
    'issuer_not_allowed',
  );
  expect([message, hint, fetch.urls]).toEqual([
    expect.stringMatching(wording),
    expect.stringContaining(`exactly '${iss}'`),
    [],
  ]);
});

test.each([
  [{}, 'invalid_response', /no signing key/],
  [{ keys: null }, 'invalid_response', /no signing key/],
  [{ keys: [] }, 'key_not_found', /no usable signing key/],
  [{ a: '-----BEGIN CERTIFICATE-----' }, 'invalid_response', /format is not supported/],
  [{ keys: [{ kty: 'RSA', kid: 'a', x5c: ['MIIB'] }] }, 'key_not_found', /x5c.*not supported/],
  [{ keys: [{ kid: 'a', x5c: ['MIIB'] }] }, 'key_not_found', /x5c.*not supported/],
])('the JWKS %j is named for what it is', async (jwks, code, wording) => {
  const { message } = await failure(offline(serving(jwks)).client.keysFor(ISSUER)(HEADER), code);
  expect(message).toMatch(wording);
  expect(message).not.toContain('URL is wrong');
});

test("Firebase's certificates lead to its JWKS", async () => {
  const account = 'securetoken@system.gserviceaccount.com';
  const jwksUri = `https://www.googleapis.com/robot/v1/metadata/x509/${account}`;
  const { client } = offline(() => ({ a: '-----BEGIN CERTIFICATE-----' }));
  const { hint } = await failure(client.discoverKeys(ISSUER, { jwksUri }), 'invalid_response');
  expect(hint).toContain(`'https://www.googleapis.com/service_accounts/v1/jwk/${account}'`);
});

test.each([
  [
    'timeoutMs',
    (client, options) => client.discover(ISSUER, options),
    '`new DiscoveryClient({ timeoutMs })`',
  ],
  [
    'allowInsecureHttp',
    (client, options) => client.keysFor(ISSUER, options),
    '`new DiscoveryClient({ allowInsecureHttp })`',
  ],
  [
    'graceMs',
    (client, options) => client.keysForAny([ISSUER], options),
    '`new DiscoveryClient({ cache: { graceMs } })`',
  ],
  ['ca', (client, options) => checkProvider(ISSUER, { client, ...options }), '`new DiscoveryClient({ ca })`'],
  ['audience', (client, options) => client.keysFor(ISSUER, options), 'library that verifies the token'],
  ['graceMs', (_client, options) => new DiscoveryClient(options), 'under `cache`'],
  ['metadataUrl', (_client, options) => new DiscoveryClient(options), 'to a call'],
])('the misplaced option %s is sent home (%#)', async (name, call, words) => {
  const error = await (async () => call(offline().client, { [name]: 1 }))().catch((error) => error);
  expect([error.constructor, error.message]).toEqual([TypeError, expect.stringContaining(words)]);
});
