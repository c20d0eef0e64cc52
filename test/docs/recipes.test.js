// The manual's recipes, run as they are printed.
import { createServer } from 'node:http';
import { Auth, skipCSRFCheck } from '@auth/core';
import {
  DiscoveryClient,
  discover,
  discoverByIdentifier,
  keysFor,
  setDefaultClient,
} from 'oidc-discovery-client';
import { expressJwtSecret } from 'oidc-discovery-client/adapters';
import { getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createClient, failure, fakeFetch, setUp, toLoopback } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { authority, listen, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';

const ENTRA = 'https://login.microsoftonline.com';
const TENANT = '11111111-2222-4333-8444-555555555555';

async function withKey(op) {
  const signer = await createSigner('RS256');
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  return (claims) => signer.sign({ iss: op.issuer, aud: 'my-api', sub: 'joe', ...claims });
}

test('each of several keys that suit is tried', async () => {
  const { op, client } = await setUp();
  const signers = await Promise.all([1, 2, 3].map(() => createSigner('RS256', 'same')));
  op.route('/jwks', { json: { keys: signers.slice(0, 2).map(({ jwk }) => jwk) } });
  const given = { discovery: client, issuer: op.issuer, audience: 'my-api' };
  const { verify } = await recipe('keys.md', 'Several keys suit', given);
  const results = signers.map(async ({ sign }) => verify(await sign({ iss: op.issuer, aud: 'my-api' })));
  expect((await Promise.allSettled(results)).map(({ status }) => status)).toEqual([
    'fulfilled',
    'fulfilled',
    'rejected',
  ]);
});

describe('many tenants', () => {
  const follow = (heading, given, swaps) =>
    recipe(
      'guides/many-tenants.md',
      heading,
      { discovery: createClient().client, audience: 'my-api', ...given },
      swaps,
    );

  test("Entra's tenants are let in only if listed, under their own issuer and with a key for them", async () => {
    const template = `${ENTRA}/{tenantid}/v2.0`;
    const stranger = TENANT.replace('1111', '9999');
    const [shared, others] = [await createSigner(), await createSigner()];
    const keys = [
      { ...shared.jwk, issuer: template },
      { ...others.jwk, issuer: `${ENTRA}/${stranger}/v2.0` },
    ];
    const fetch = fakeFetch((url) =>
      url.endsWith('/jwks') ? { keys } : metadataFor(`${ENTRA}/common`, { issuer: template }),
    );
    const { verify } = await follow('Many Entra tenants', {
      discovery: createClient({ fetch }).client,
    });
    const token = (signer, tid, of = tid) => signer.sign({ tid, iss: `${ENTRA}/${of}/v2.0`, aud: 'my-api' });
    expect((await verify(await token(shared, TENANT))).tid).toBe(TENANT);
    await expect(verify(await token(shared, stranger))).rejects.toThrow('Not a customer');
    await expect(verify(await token(shared, TENANT, stranger))).rejects.toThrow('Wrong issuer');
    await expect(verify(await token(others, TENANT))).rejects.toThrow('Wrong issuer');
  });

  test("a token's iss picks only among the listed issuers", async () => {
    const [a, b, unlisted] = [await startServer(), await startServer(), await startServer()];
    const [signA, signB, signUnlisted] = await Promise.all([a, b, unlisted].map((op) => withKey(op)));
    const swaps = { 'https://a.example': a.issuer, 'https://b.example': b.issuer };
    const { authenticate } = await follow('A list of issuers', {}, swaps);
    const statusOf = async (token) => {
      const request = { method: 'GET', headers: { authorization: `Bearer ${await token}` } };
      return (await new Promise((next) => authenticate(request, {}, next)))?.status ?? 200;
    };
    const tokens = [signA(), signB(), signA({ iss: b.issuer }), signUnlisted()];
    expect(await Promise.all(tokens.map(statusOf))).toEqual([200, 200, 401, 401]);
    expect(unlisted.connections).toBe(0);
  });

  test('a tenant who is removed from the database is out at once', async () => {
    const op = await startServer();
    const [sign, tenants] = [await withKey(op), new Set([op.issuer])];
    const { verify } = await follow('Tenants in a database', {
      isTenant: async (issuer) => tenants.has(issuer),
    });
    expect((await verify(await sign())).payload.sub).toBe('joe');
    tenants.clear();
    await failure(verify(await sign()), 'issuer_not_allowed');
  });
});

test.each([
  ['microsoft-entra-id', `${ENTRA}/${TENANT}/v2.0`],
  ['apple', 'https://appleid.apple.com'],
])("Auth.js's built-in %s discovers through fetchFor", async (id, issuer) => {
  vi.stubGlobal('fetch', () => Promise.reject(new Error('Auth.js went round fetchFor.')));
  const published = metadataFor(issuer, id === 'apple' ? {} : { userinfo_endpoint: `${issuer}/me` });
  const fetch = fakeFetch((url) => (url === issuer + WELL_KNOWN ? published : undefined));
  const discovery = createClient({ fetch }).client;
  const { providers } = await recipe('guides/sign-in.md', 'Auth.js with Entra or Apple', { discovery });
  const config = {
    providers,
    basePath: '/auth',
    secret: 'a'.repeat(32),
    trustHost: true,
    skipCSRFCheck,
    logger: { warn() {} },
  };
  for (const _signIn of [1, 2]) {
    const response = await Auth(
      new Request(`https://app.example/auth/signin/${id}`, { method: 'POST' }),
      config,
    );
    expect(response.headers.get('location')).toContain(`${issuer}/authorize?`);
  }
  expect(fetch.urls).toHaveLength(1);
});

describe('testing.md', () => {
  afterEach(() => setDefaultClient());

  async function follow(heading) {
    let runBeforeEach;
    await recipe('testing.md', 'A clean client for each test', {
      beforeEach: (hook) => (runBeforeEach = hook),
    });
    runBeforeEach();
    const given = await recipe('testing.md', 'The document');
    return { ...given, runBeforeEach, ...(await recipe('testing.md', heading, given)) };
  }

  test('msw sees WebFinger and the metadata', async () => {
    const { server, metadata } = await follow('msw');
    onTestFinished(() => server.close());
    expect((await discoverByIdentifier('joe@mail.example')).metadata).toEqual(metadata);
  });

  test('nock sees the metadata, and the next test has a clean cache', async () => {
    const { default: nock } = await import('nock');
    onTestFinished(() => [nock.enableNetConnect(), nock.restore()]);
    const { issuer, metadata, runBeforeEach } = await follow('nock');
    expect((await discover(issuer)).metadata).toEqual(metadata);
    runBeforeEach();
    expect((await failure(discover(issuer), 'network_error')).message).toMatch(/nock/i);
  });

  test('MockAgent works as a dispatcher', async () => {
    const { discovery, issuer, metadata } = await follow('MockAgent');
    expect((await discovery.discover(issuer, { untrusted: true })).metadata).toEqual(metadata);
  });

  test('MockAgent works as the global dispatcher', async () => {
    const { agent, issuer, metadata } = await follow('MockAgent');
    const before = getGlobalDispatcher();
    onTestFinished(() => setGlobalDispatcher(before));
    setGlobalDispatcher(agent);
    expect((await discover(issuer)).metadata).toEqual(metadata);
  });

  test('the hint for a name that does not resolve points there', async () => {
    const { client } = createClient({ lookup: (_name, _options, callback) => callback(null, []) });
    expect((await failure(client.discover('https://op.test'), 'network_error')).hint).toContain(
      'docs/testing.md',
    );
  });

  test('a keysFor that was made earlier follows the default client', async () => {
    const op = await startServer();
    const signer = await createSigner();
    op.route('/jwks', { json: { keys: [signer.jwk] } });
    const keys = keysFor(op.issuer);
    setDefaultClient(new DiscoveryClient({ ca: authority.ca, lookup: toLoopback }));
    expect(await keys(signer.header)).toEqual(signer.jwk);
    expect(() => setDefaultClient({ retries: 0 })).toThrow(TypeError);
  });
});

test("the guide's error handler logs each reason, and keeps the headers", async () => {
  const [{ op, client }, warn] = [await setUp(), vi.fn()];
  const sign = await withKey(op);
  const given = {
    issuer: op.issuer,
    audience: 'my-api',
    expressJwtSecret: () => expressJwtSecret(client.keysFor(op.issuer)),
  };
  const { app } = await recipe('guides/protect-an-api.md', 'Express', given);
  const { onError } = await recipe('guides/protect-an-api.md', 'What can go wrong', { console: { warn } });
  const url = `http://127.0.0.1:${await listen(createServer(app.use(onError)))}`;
  const send = async (token) => fetch(url, { headers: { authorization: `Bearer ${await token}` } });
  expect((await send(sign({ exp: 1 }))).status).toBe(401);
  op.route('/jwks', { status: 503 });
  const { status, headers } = await send((await createSigner('RS256')).sign());
  expect([status, headers.has('retry-after')]).toEqual([503, true]);
  expect(warn.mock.calls).toEqual([['jwt expired'], [expect.stringContaining('HTTP 503')]]);
});
