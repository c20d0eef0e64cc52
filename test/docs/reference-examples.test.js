// Runs each example of the reference as it is printed. What it logs must be what its `//=>` comments say.
import http from 'node:http';
import { format } from 'node:util';
import * as sdk from 'oidc-discovery-client';
import { createTestProvider } from 'oidc-discovery-client/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { runSnippet } from '../support/recipes.js';
import { listen } from '../support/server.js';
import { PAGES, sectionsOf } from './reference-pages.js';

const issuer = 'https://sso.example.com';
const provider = await createTestProvider({ issuer, metadata: { end_session_endpoint: `${issuer}/logout` } });
const claims = { sub: 'joe', aud: 'my-api' };
const token = await provider.sign(claims);
const badTokens = {
  ...(await provider.invalidTokens(claims)),
  noAudience: await provider.sign({ ...claims, aud: undefined }),
  noExpiry: await provider.sign({ ...claims, exp: undefined }),
};

const ENTRA = 'https://login.microsoftonline.com';
const OTHER_DOCUMENTS = {
  'https://api.example.com/.well-known/oauth-protected-resource/mcp': {
    resource: 'https://api.example.com/mcp',
    authorization_servers: [issuer],
    scopes_supported: ['files:read'],
  },
  [`${ENTRA}/common/v2.0${WELL_KNOWN}`]: { ...metadataFor(ENTRA), issuer: `${ENTRA}/{tenantid}/v2.0` },
};

/** Every host that the examples name. The provider also answers for joe's domain, and under its name in Docker. */
async function fetchInMemory(url, init) {
  if (url in OTHER_DOCUMENTS) return Response.json(OTHER_DOCUMENTS[url]);
  return provider.fetch(url.replace(/^(https:\/\/example\.com|http:\/\/keycloak:8080)/, issuer), init);
}

/** A real client with the example's options, which differs only in how requests travel. */
function DiscoveryClient(options) {
  new sdk.DiscoveryClient(options);
  // The SSRF guard gets a public address in place of DNS. Nothing connects to it.
  const lookup = (_name, _options, callback) => callback(null, [{ address: '1.1.1.1', family: 4 }]);
  return new sdk.DiscoveryClient({ ...options, proxy: undefined, fetch: fetchInMemory, lookup });
}

async function run(code) {
  const lines = [];
  const log = (...values) => lines.push(format(...values));
  sdk.setDefaultClient(new DiscoveryClient());
  const given = { DiscoveryClient, token, oauthClient: {}, readToken: async () => 'secret' };
  const declared = await runSnippet(code, { ...given, console: { log, info: log, warn: log } });
  return { declared, lines };
}

/** The status that an example's `app` or `verify` gives a token. These apps have no routes, so 404 lets it in. */
async function statusFrom({ app, verify }, bearer) {
  if (verify)
    return verify(bearer).then(
      () => 404,
      ({ status }) => status,
    );
  const headers = { authorization: `Bearer ${bearer}` };
  if (app.inject) return (await app.inject({ url: '/', headers })).statusCode;
  if (app.fetch) return (await app.request('/', { headers })).status;
  const port = await listen(http.createServer(app.callback?.() ?? app));
  return (await fetch(`http://127.0.0.1:${port}`, { headers })).status;
}

afterEach(() => {
  sdk.setDefaultClient();
  vi.restoreAllMocks();
});

const examples = sectionsOf(Object.values(PAGES).flat()).flatMap(({ page, title, examples }) =>
  examples.map((code) => ({ page, title, code })),
);
const protectsApi = ({ page, title }) => page === 'adapters.md' && /Secret|Key/.test(title);

test.each(examples.filter((example) => !protectsApi(example)))('$page, $title', async ({ code }) => {
  const promised = [...code.matchAll(/\/\/=> (.*)/g)].map(([, line]) => line);
  expect((await run(code)).lines).toEqual(promised);
});

test.each(examples.filter(protectsApi))('$title admits only a good token', async ({ code }) => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { declared } = await run(code);
  expect(await statusFrom(declared, token)).toBe(404);
  for (const [fault, invalid] of Object.entries(badTokens))
    expect(await statusFrom(declared, invalid), fault).toBe(401);
});

test('as options.md warns, headers do not select a document, whatever Vary says', async () => {
  let tenant = 'a';
  const fetch = async (_url, { headers }) =>
    Response.json({ ...metadataFor(issuer), tenant: headers['x-tenant'] }, { headers: { vary: 'x-tenant' } });
  const discovery = new sdk.DiscoveryClient({ fetch, headers: () => ({ 'x-tenant': tenant }) });
  await discovery.discover(issuer);
  tenant = 'b';
  expect((await discovery.discover(issuer)).metadata.tenant).toBe('a');
});

test('as the reference warns, lists are frozen and a misspelt override is kept in silence', async () => {
  const overrides = { token_endpont: `${issuer}/other` };
  const { metadata, warnings } = await new DiscoveryClient().discover(issuer, { overrides });
  expect([metadata.token_endpont, warnings]).toEqual([`${issuer}/other`, []]);
  expect(() => metadata.response_types_supported.push('token')).toThrow(TypeError);
});
