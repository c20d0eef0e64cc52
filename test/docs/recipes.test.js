// The manual's recipes, run as they are printed.

import { readFileSync } from 'node:fs';
import Fastify from 'fastify';
import {
  DiscoveryClient,
  discover,
  discoverByIdentifier,
  keysFor,
  setDefaultClient,
} from 'oidc-discovery-client';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { getGlobalDispatcher, MockAgent, setGlobalDispatcher } from 'undici';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { AUDIENCE, serve, startApi } from '../adapters/apis.js';
import { A, setOf } from '../keys/support.js';
import { createClient, failure, fakeFetch, setUp, toLoopback } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { runNode, tempFile } from '../support/run.js';
import { authority, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';

const FAR_FUTURE = 4_100_000_000;
const ENTRA = 'https://login.microsoftonline.com';
const TENANT = '11111111-2222-4333-8444-555555555555';

async function withKey(op) {
  const signer = await createSigner('RS256');
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  return (claims) => signer.sign({ iss: op.issuer, aud: 'my-api', exp: FAR_FUTURE, sub: 'joe', ...claims });
}

test('each of several keys that suit is tried', async () => {
  const { op, client } = await setUp();
  const signers = await Promise.all([1, 2, 3].map(() => createSigner('RS256', 'same')));
  op.route('/jwks', { json: { keys: signers.slice(0, 2).map(({ jwk }) => jwk) } });
  const swaps = { 'https://sso.example.com': op.issuer, 'new DiscoveryClient()': 'client' };
  const { verify } = await recipe('keys.md', 'Several keys fit', { client }, swaps);
  const results = signers.map(async ({ sign }) =>
    verify(await sign({ iss: op.issuer, aud: 'my-api', exp: FAR_FUTURE })),
  );
  expect((await Promise.allSettled(results)).map(({ status }) => status)).toEqual([
    'fulfilled',
    'fulfilled',
    'rejected',
  ]);
});

describe('many tenants', () => {
  function clientOnLoopback(printed) {
    return createClient(printed).client;
  }
  const follow = (heading, given, swaps) =>
    recipe(
      'guides/many-tenants.md',
      heading,
      { DiscoveryClient: clientOnLoopback, discovery: createClient().client, audience: 'my-api', ...given },
      swaps,
    );

  test("Entra's tenants are let in only if listed, under their own issuer and with a key for them", async () => {
    const template = `${ENTRA}/{tenantid}/v2.0`;
    const stranger = TENANT.replace('1111', '9999');
    const [shared, others] = [await createSigner('RS256'), await createSigner('RS256')];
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
    const token = (signer, tid, of = tid) =>
      signer.sign({ tid, iss: `${ENTRA}/${of}/v2.0`, aud: 'my-api', exp: FAR_FUTURE });
    expect((await verify(await token(shared, TENANT))).tid).toBe(TENANT);
    await expect(verify(await token(shared, stranger))).rejects.toMatchObject({
      status: 401,
      cause: { message: 'Not a customer.' },
    });
    await expect(verify(await token(shared, TENANT, stranger))).rejects.toMatchObject({
      status: 401,
      cause: { message: 'Wrong issuer.' },
    });
    await expect(verify(await token(others, TENANT))).rejects.toMatchObject({
      status: 401,
      cause: { message: 'Wrong issuer.' },
    });
  });

  test("a token's iss picks only among the listed issuers", async () => {
    const [a, b, unlisted] = [await startServer(), await startServer(), await startServer()];
    const [signA, signB, signUnlisted] = await Promise.all([a, b, unlisted].map((op) => withKey(op)));
    const swaps = { 'https://a.example': a.issuer, 'https://b.example': b.issuer };
    vi.stubEnv('OIDC_AUDIENCE', 'my-api');
    const { authenticate } = await follow('A list of issuers', {}, swaps);
    const statusOf = async (token) => {
      const request = { method: 'GET', headers: { authorization: `Bearer ${await token}` } };
      return (await new Promise((next) => authenticate(request, {}, next)))?.status ?? 200;
    };
    const tokens = [signA(), signB(), signA({ iss: b.issuer }), signUnlisted(), signA({ exp: undefined })];
    expect(await Promise.all(tokens.map(statusOf))).toEqual([200, 200, 401, 401, 401]);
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
    await expect(verify(await sign())).rejects.toMatchObject({
      status: 401,
      cause: { code: 'issuer_not_allowed' },
    });
  });

  test("in Fastify, a stranger's issuer gets 401 and a database failure 503, with no hint", async () => {
    const op = await startServer();
    const isTenant = vi.fn().mockResolvedValueOnce(false).mockRejectedValueOnce(new Error('No database.'));
    const { verify } = await follow('Tenants in a database', { isTenant });
    const token = await (await withKey(op))();
    const app = Fastify().get('/', () => verify(token));
    const answers = [await app.inject('/'), await app.inject('/')];
    expect(answers.map(({ statusCode }) => statusCode)).toEqual([401, 503]);
    for (const { body } of answers) expect(body).not.toMatch(/op\.test|database|`/);
  });
});

describe('testing.md', () => {
  afterEach(() => setDefaultClient());
  const [issuer, jwksUri] = ['https://op.example/', 'https://op.example/.well-known/jwks.json'];

  async function follow(heading) {
    let runBeforeEach;
    await recipe('testing.md', 'Keep your existing mocks', { beforeEach: (hook) => (runBeforeEach = hook) });
    runBeforeEach();
    return { runBeforeEach, ...(heading && (await recipe('testing.md', heading, { issuer, jwksUri }))) };
  }

  async function runExample(send, heading = 'Test your app') {
    const statusOf = async (token) => (await send(token)).status;
    let run;
    await recipe('testing.md', heading, {
      issuer,
      audience: AUDIENCE,
      statusOf,
      test: (_name, body) => (run = body),
    });
    await run();
  }

  test.each(['Express', 'Nest', 'Fastify'])(
    "the test kit's examples pass against the %s snippet",
    async (framework) => {
      const send = await startApi(framework, issuer, issuer);
      await runExample(send);
      await runExample(send, 'Test an outage and a key rotation');
    },
  );

  const verifyOptions = '{ publicKey, issuer, audience,';
  test.each([
    ['forgedSignature', { 'await jwt.verifyAsync(token, {': 'jwt.decode(token, {' }],
    [
      'algNone',
      {
        '  const publicKey':
          "  if (jwt.decode(token, { complete: true }).header.alg === 'none') return {};\n  const publicKey",
      },
    ],
    ['wrongAudience', { [verifyOptions]: '{ publicKey, issuer,' }],
    ['wrongIssuer', { [verifyOptions]: '{ publicKey, audience,' }],
    ['expired', { [verifyOptions]: `${verifyOptions} ignoreExpiration: true,` }],
    ['notYetValid', { [verifyOptions]: `${verifyOptions} ignoreNotBefore: true,` }],
    ['noAudience', { [verifyOptions]: '{ publicKey, issuer, audience: jwt.decode(token).aud && audience,' }],
    ['noExpiry', { 'if (!claims.exp)': 'if (false)' }],
  ])("the test kit's example fails an API that would take %s, and says so", async (name, flaw) => {
    await expect(runExample(await startApi('@nestjs/jwt', issuer, issuer, flaw))).rejects.toThrow(name);
  });

  test("mock-jwks's tokens pass", async () => {
    const send = await startApi('Express', issuer, issuer);
    const jwks = (await import('mock-jwks')).createJWKSMock(issuer);
    onTestFinished(jwks.start());
    await follow('mock-jwks and nock');
    expect((await send(jwks.token({ iss: issuer, aud: AUDIENCE, exp: FAR_FUTURE }))).status).toBe(200);
  });

  test("nock's JWKS is found, and the next test has a clean cache", async () => {
    const { default: nock } = await import('nock');
    nock.disableNetConnect();
    onTestFinished(() => [nock.enableNetConnect(), nock.restore()]);
    const { runBeforeEach } = await follow('mock-jwks and nock');
    nock(issuer)
      .get('/.well-known/jwks.json')
      .reply(200, setOf([A]).json);
    expect(await keysFor(issuer)(A.header)).toEqual(A.jwk);
    runBeforeEach();
    await expect(keysFor(issuer)(A.header)).rejects.toThrow(/nock/i);
  });

  // In a process of its own, since nock patches Node's modules.
  test("nock sees the package's own connections from version 15", async () => {
    const op = await startServer({ name: '127.0.0.1' });
    const code = `import nock from 'nock';
      import { discover } from 'oidc-discovery-client';
      nock('${op.issuer}').get('${WELL_KNOWN}').reply(200, ${JSON.stringify(metadataFor(op.issuer, { isMock: true }))});
      console.log('isMock' in (await discover('${op.issuer}')).metadata);`;
    const env = { NODE_EXTRA_CA_CERTS: tempFile(authority.ca) };
    const { stdout, stderr } = await runNode(['--input-type=module', '--eval', code], { env });
    const { version } = JSON.parse(readFileSync('node_modules/nock/package.json', 'utf8'));
    expect(stdout, stderr).toBe(`${Number.parseInt(version, 10) >= 15}\n`);
  });

  test('msw sees WebFinger and the metadata', async () => {
    const [{ HttpResponse, http }, { setupServer }] = [await import('msw'), await import('msw/node')];
    const server = setupServer(
      http.get(`https://op.example${WELL_KNOWN}`, () => HttpResponse.json(metadataFor(issuer))),
      http.get(`https://mail.example${WEBFINGER}`, () => HttpResponse.json(jrdFor(issuer))),
    );
    server.listen({ onUnhandledRequest: 'error' });
    onTestFinished(() => server.close());
    await follow();
    expect((await discoverByIdentifier('joe@mail.example')).metadata).toEqual(metadataFor(issuer));
  });

  test('MockAgent works as a dispatcher, and as the global one', async () => {
    const [agent, before, metadata] = [new MockAgent(), getGlobalDispatcher(), metadataFor(issuer)];
    agent.disableNetConnect();
    agent.get('https://op.example').intercept({ path: WELL_KNOWN }).reply(200, metadata).times(2);
    const discovery = new DiscoveryClient({ dispatcher: agent, allowPrivateNetwork: true });
    expect((await discovery.discover(issuer, { untrusted: true })).metadata).toEqual(metadata);
    await follow();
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

describe('providers.md', () => {
  /** Runs a recipe with `client` as the default client. */
  function follow(heading, client) {
    setDefaultClient(client);
    onTestFinished(() => setDefaultClient());
    return recipe('providers.md', heading);
  }

  test("Cognito's recipe takes only this app client's access tokens", async () => {
    const issuer = 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbCdEfGhI';
    const op = await createTestProvider({ issuer });
    const { app } = await follow('Amazon Cognito', createTestClient([op]));
    const send = await serve(app.use((_request, response) => response.end()));
    const statuses = [];
    for (const claims of [
      { token_use: 'access', client_id: 'my-app-client' },
      { token_use: 'access', client_id: 'other' },
      { token_use: 'id', aud: 'my-app-client' },
      { token_use: 'id', aud: 'my-app-client', client_id: 'my-app-client' },
    ])
      statuses.push((await send(await op.sign(claims))).status);
    expect(statuses).toEqual([200, 401, 401, 401]);
  });

  test("the Keycloak guide's client, to which it links, asks once in five minutes", async () => {
    const fetch = vi.fn(async () =>
      Response.json(metadataFor('https://sso.example.com/realms/main'), {
        headers: { 'cache-control': 'no-store' },
      }),
    );
    const swaps = { '{ cache:': '{ fetch, cache:' };
    const { discovery } = await recipe('guides/keycloak.md', 'Cache the metadata', { fetch }, swaps);
    const keycloak = await discovery.discover('https://sso.example.com/realms/main');
    expect([await discovery.discover(keycloak.issuer), fetch.mock.calls.length]).toEqual([keycloak, 1]);
  });

  test("LINE's recipe corrects the algorithms", async () => {
    const { client } = createClient({ fetch: fakeFetch(() => metadataFor('https://access.line.me')) });
    const { line } = await follow('LINE', client);
    expect(line.supports('id_token_signing_alg_values', 'HS256')).toBe(true);
  });

  test("Entra's recipe welcomes only customers, under their own issuer", async () => {
    const fetch = fakeFetch(() => metadataFor(`${ENTRA}/common`, { issuer: `${ENTRA}/{tenantid}/v2.0` }));
    const { isWelcome } = await recipe(
      'providers.md',
      'Microsoft Entra',
      { fetch },
      { 'DiscoveryClient()': 'DiscoveryClient({ fetch })' },
    );
    const stranger = TENANT.replace('1111', '9999');
    const pairs = [
      [TENANT, TENANT],
      [TENANT, stranger],
      [stranger, stranger],
    ];
    expect(pairs.map(([tid, of]) => isWelcome({ tid, iss: `${ENTRA}/${of}/v2.0` }))).toEqual([
      true,
      false,
      false,
    ]);
  });

  test("B2C's recipe asks only at the policy's URL", async () => {
    const issuer = `https://shop.b2clogin.com/${TENANT}/v2.0/`;
    const fetch = fakeFetch((url) => (url.includes('/b2c_1_signin/') ? metadataFor(issuer) : undefined));
    const { b2c } = await follow('Azure AD B2C', createClient({ fetch }).client);
    expect([b2c.issuer, fetch.urls.length]).toEqual([issuer, 1]);
  });

  test("Oracle's recipe asks only the customer's own host", async () => {
    const [issuer, host] = [
      'https://identity.oraclecloud.com/',
      'https://idcs-1234.identity.oraclecloud.com',
    ];
    const fetch = fakeFetch(() => metadataFor(host, { issuer }));
    const { oracle } = await follow('Oracle', createClient({ fetch }).client);
    expect([oracle.issuer, fetch.urls]).toEqual([issuer, [host + WELL_KNOWN]]);
  });

  test("FusionAuth's recipe finds a key under an issuer that is no URL", async () => {
    const signer = await createSigner();
    const fetch = fakeFetch((url) => (url.endsWith('/jwks.json') ? { keys: [signer.jwk] } : undefined));
    const { keys } = await follow('FusionAuth', createClient({ fetch }).client);
    expect(await keys(signer.header)).toEqual(signer.jwk);
  });

  test('a provider without metadata has no warning', async () => {
    const { provider } = await follow(
      'A provider without metadata',
      createClient({ fetch: fakeFetch(() => undefined) }).client,
    );
    expect([provider.endpoints.token, provider.warnings]).toEqual(['https://id.example.com/token', []]);
  });
});
