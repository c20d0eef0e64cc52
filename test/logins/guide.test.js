// The sign-in guide's snippets, run as they are printed.

import { createServer } from 'node:http';
import { Auth, skipCSRFCheck } from '@auth/core';
import express from 'express';
import * as oidc from 'openid-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startHealthy } from '../check/support.js';
import { createBrowser } from '../support/browser.js';
import { createClient, failure, fakeFetch, until } from '../support/client.js';
import { metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { listen, startServer } from '../support/server.js';
import { LIBRARIES } from './libraries.js';
import { FORM, followGuide, startLoginProvider, TENANT_LOGIN } from './support.js';

describe("a tenant's configuration", () => {
  test('sends each tenant of one issuer its own current credentials, for one discovery request', async () => {
    const [op, { configuration }] = [await startServer(), await followGuide(TENANT_LOGIN)];
    op.publish({ token_endpoint_auth_methods_supported: ['client_secret_post'] });
    op.route('/token', { json: { access_token: 'a', token_type: 'Bearer' } });
    const credentials = [
      ['acme', 'first'],
      ['bolt', 'second'],
      ['acme', 'changed'],
    ];
    for (const [clientId, clientSecret] of credentials)
      await oidc.refreshTokenGrant(
        await configuration({ settings: { issuer: op.issuer }, clientId, clientSecret }),
        'token',
      );
    const [discovered, ...posts] = op.requests;
    const sent = posts.map(({ body }) =>
      ['client_id', 'client_secret'].map((name) => new URLSearchParams(body).get(name)),
    );
    expect([discovered.path, sent]).toEqual([WELL_KNOWN, credentials]);
  });

  test('uses HTTP Basic where the provider does not take the secret in the body', async () => {
    const [op, { configuration }] = [await startServer(), await followGuide(TENANT_LOGIN)];
    op.route('/token', { json: { access_token: 'a', token_type: 'Bearer' } });
    await oidc.refreshTokenGrant(
      await configuration({ settings: { issuer: op.issuer }, clientId: 'a', clientSecret: 'b' }),
      'token',
    );
    expect(op.requests[1].headers.authorization).toBe(`Basic ${btoa('a:b')}`);
  });

  test.each([
    ['client_secret_basic', ['client_secret_basic', 'client_secret_post']],
    ['client_secret_post', undefined],
  ])("uses a tenant's own %s", async (authMethod, listed) => {
    const [op, { configuration }] = [await startServer(), await followGuide(TENANT_LOGIN)];
    op.publish({ token_endpoint_auth_methods_supported: listed });
    op.route('/token', { json: { access_token: 'a', token_type: 'Bearer' } });
    const tenant = { settings: { issuer: op.issuer }, clientId: 'a', clientSecret: 'b', authMethod };
    await oidc.refreshTokenGrant(await configuration(tenant), 'token');
    expect('authorization' in op.requests[1].headers).toBe(authMethod === 'client_secret_basic');
  });

  test('follows a change within ten minutes, although the metadata is fresh for a day', async () => {
    const [op, { configuration, clock, eventsOf }] = [await startServer(), await followGuide(TENANT_LOGIN)];
    op.publish({}, { 'cache-control': 'max-age=86400' });
    const tenant = { settings: { issuer: op.issuer }, clientId: 'app', clientSecret: 'secret' };
    await configuration(tenant);
    op.publish({ authorization_endpoint: `${op.issuer}/moved` });
    clock.advance(601);
    await configuration(tenant);
    await until(() => eventsOf('fetch').length === 2);
    expect((await configuration(tenant)).serverMetadata().authorization_endpoint).toBe(`${op.issuer}/moved`);
  });

  test('refuses a private issuer, an unset one and an unset client ID', async () => {
    const [op, inside] = [await startServer(), await startServer({ name: 'inside.op.test' })];
    const { configuration } = await followGuide(TENANT_LOGIN, { allowPrivateNetwork: ['op.test'] });
    await failure(configuration({ settings: { issuer: inside.issuer }, clientId: 'app' }), 'blocked_address');
    await failure(configuration({ settings: {}, clientId: 'app' }), 'invalid_issuer');
    await expect(configuration({ settings: { issuer: op.issuer } })).rejects.toThrow('clientId');
    expect(inside.connections).toBe(0);
  });
});

test('an address leads to the tenant of its domain, and to none where two share the issuer', async () => {
  const op = await startServer();
  const table = [
    { domain: 'acme.example', settings: { issuer: op.issuer }, hasSignedIn: true },
    { domain: 'bolt.example', settings: { issuer: op.issuer }, hasSignedIn: true },
  ];
  const { tenantFor } = await followGuide('From an e-mail address', undefined, {
    findTenants: async ({ domain, issuer }) =>
      table.filter((row) => row.domain === domain || row.settings.issuer === issuer),
  });
  expect([await tenantFor('Joe@Bolt.example'), op.connections]).toEqual([table[1], 0]);
  expect(await tenantFor(op.identifier)).toBeUndefined();
  table.pop();
  expect(await tenantFor(op.identifier)).toBe(table[0]);

  // Others who have entered that issuer do not take its users away.
  table.push(
    { settings: { issuer: op.issuer }, hasSignedIn: false },
    { settings: { issuer: op.issuer, metadata: {} }, hasSignedIn: true },
    { settings: { issuer: op.issuer, metadataUrl: `${op.issuer}/upload` }, hasSignedIn: true },
  );
  expect(await tenantFor(op.identifier)).toBe(table[0]);
});

test('a domain that fails or hangs leads to no tenant within 2 s, and the log has no address', async () => {
  const [op, controller] = [await startServer(), new AbortController()];
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const timeout = vi.spyOn(AbortSignal, 'timeout').mockReturnValue(controller.signal);
  onTestFinished(() => [warn, timeout].forEach((spy) => void spy.mockRestore()));
  const { tenantFor } = await followGuide('From an e-mail address', undefined, {
    findTenants: async () => [],
  });
  op.route(WEBFINGER, { status: 502 });
  expect(await tenantFor(`ann@${op.host}`)).toBeUndefined();

  const silent = await startServer();
  silent.route(WEBFINGER, () => controller.abort(new DOMException('', 'TimeoutError')));
  expect(await tenantFor(`ann@${silent.host}`)).toBeUndefined();
  expect(timeout).toHaveBeenLastCalledWith(2000);
  expect(warn.mock.calls.map((call) => call.join(' '))).toEqual([
    'WebFinger failed: http_error',
    'WebFinger failed: timeout',
  ]);
});

describe("saving a customer's provider", () => {
  async function start(options) {
    const saved = [];
    const saveSettings = async (_id, settings) => void saved.push(settings);
    const { discovery, configuration, submitForm } = await followGuide([TENANT_LOGIN, FORM], options, {
      saveSettings,
    });
    const connect = async (issuer) => (await submitForm('acme', new URLSearchParams({ issuer }))).findings;
    return { saved, discovery, configuration, connect };
  }

  test('saves only what works, behind the SSRF guard', async () => {
    const [op, { saved, connect }] = [
      await startLoginProvider(),
      await start({ allowPrivateNetwork: ['localhost'] }),
    ];
    expect([await connect(op.issuer.replace('localhost', '127.0.0.1')), op.requests]).toMatchObject([
      [{ code: 'blocked_address' }],
      [],
    ]);
    await connect(`${op.host}/auth?client_id=app`);
    op.failing = '/token';
    await connect(op.issuer);
    expect(saved).toEqual([{ issuer: op.issuer }]);
  });

  test("moves the saved URLs of Entra and B2C, and tells Entra's common what to do", async () => {
    const [op, { saved, connect, configuration }] = [await startHealthy(), await start()];
    const issuers = {
      '/shop.onmicrosoft.com/v2.0': '/entra-id/v2.0',
      '/entra-id/v2.0': '/entra-id/v2.0',
      '/shop/b2c_1_in/v2.0': '/b2c-id/v2.0/',
      '/common/v2.0': '/{tenantid}/v2.0',
    };
    for (const [path, issuer] of Object.entries(issuers))
      op.route(path + WELL_KNOWN, { json: metadataFor(op.issuer, { issuer: op.issuer + issuer }) });
    for (const path of ['/shop.onmicrosoft.com/v2.0', `/shop/b2c_1_in/v2.0${WELL_KNOWN}`])
      await connect(op.issuer + path);
    expect(await connect(`${op.issuer}/common/v2.0`)).toMatchObject([
      { fix: expect.stringContaining("tenant's ID") },
    ]);

    const configs = await Promise.all(
      saved.map((settings) => configuration({ settings, clientId: 'a', clientSecret: 'b' })),
    );
    expect(configs.map((config) => config.serverMetadata().issuer)).toEqual([
      `${op.issuer}/entra-id/v2.0`,
      `${op.issuer}/b2c-id/v2.0/`,
    ]);
  });

  test("gives a B2C tenant's tokens their keys, and a neighbour's none", async () => {
    const [op, { saved, connect, discovery }] = [await startHealthy(), await start()];
    const iss = `${op.issuer}/b2c-id/v2.0/`;
    op.publish({ issuer: iss });
    await connect(op.metadataUrl);
    const given = { discovery, audience: 'api' };
    const { verifyForTenant: verify } = await recipe(
      'guides/many-tenants.md',
      'Tenants with saved settings',
      given,
    );
    const claims = { iss, aud: 'api', exp: 4_100_000_000, sub: 'joe' };
    expect((await verify(await op.sign(claims), saved[0])).payload.sub).toBe('joe');

    const asked = op.requests.length;
    for (const change of [{ iss: op.issuer }, { aud: 'other' }, { exp: undefined }])
      await expect(verify(await op.sign({ ...claims, ...change }), saved[0])).rejects.toMatchObject({
        status: 401,
      });
    expect(op.requests).toHaveLength(asked);
  });
});

test('Auth.js signs a user in from typed endpoints, before and after a key rotation', async () => {
  const op = await startLoginProvider();
  op.hideMetadata();
  const given = {
    discovery: createClient().client,
    credentials: { clientId: 'app', clientSecret: 'secret' },
  };
  const swaps = { 'https://id.example.com': op.issuer };
  const { config } = await followGuide(
    'Auth.js with a provider that publishes no metadata',
    undefined,
    given,
    swaps,
  );
  const app = express();
  const origin = `http://127.0.0.1:${await listen(createServer(app))}`;
  op.register(await LIBRARIES['Auth.js']({ app, origin, printed: () => config.providers[0] }));

  for (const user of ['ann', 'joe']) {
    const browser = createBrowser();
    expect((await browser.signIn(await browser.open(`${origin}/login`), user)).text).toBe(user);
    op.rotateKeys();
  }
  expect(op.count(WELL_KNOWN)).toBe(0);
});

test.each([
  ['microsoft-entra-id', 'https://login.microsoftonline.com/11111111-2222-4333-8444-555555555555/v2.0'],
  ['apple', 'https://appleid.apple.com'],
])("Auth.js's built-in %s discovers through fetchFor, and has its own client ID", async (id, issuer) => {
  vi.stubGlobal('fetch', () => Promise.reject(new Error('Auth.js went round fetchFor.')));
  const published = metadataFor(issuer, id === 'apple' ? {} : { userinfo_endpoint: `${issuer}/me` });
  const fetch = fakeFetch((url) => (url === issuer + WELL_KNOWN ? published : undefined));
  const { config: printed } = await followGuide('Auth.js with Entra or Apple', undefined, {
    discovery: createClient({ fetch }).client,
    entra: { clientId: 'microsoft-entra-id', clientSecret: 'secret' },
    apple: { clientId: 'apple', clientSecret: 'secret' },
  });
  const config = { ...printed, basePath: '/auth', secret: 'a'.repeat(32), trustHost: true, skipCSRFCheck };
  for (const _signIn of [1, 2]) {
    const request = new Request(`https://app.example/auth/signin/${id}`, { method: 'POST' });
    const { headers } = await Auth(request, { ...config, logger: { warn() {} } });
    const location = new URL(headers.get('location'));
    expect([...location.searchParams.keys()]).toEqual(
      expect.arrayContaining(['code_challenge', 'state', 'nonce']),
    );
    // Apple's form_post brings back only cookies that allow another site's POST.
    const cookies = headers.getSetCookie().filter((cookie) => /pkce|state|nonce/.test(cookie.split('=')[0]));
    if (id === 'apple')
      expect(cookies).toEqual(Array(3).fill(expect.stringMatching(/HttpOnly; Secure; SameSite=None/)));
    expect(location.origin + location.pathname).toBe(`${issuer}/authorize`);
    expect(location.searchParams.get('client_id')).toBe(id);
  }
  expect(fetch.urls).toHaveLength(1);
});
