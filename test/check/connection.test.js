import { generateKeyPairSync } from 'node:crypto';
import { setDefaultClient } from 'oidc-discovery-client';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { offline } from '../messages/support.js';
import { createClient, until } from '../support/client.js';
import { metadataFor, OAUTH, WELL_KNOWN } from '../support/documents.js';
import { hang, redirectTo, startServer } from '../support/server.js';
import { KEY, startHealthy } from './support.js';

const GUID = '11111111-2222-4333-8444-555555555555';
const check = (pasted, clientOptions) =>
  checkConnection(pasted, { client: createClient(clientOptions).client });
const texts = ({ findings }) => findings.map(({ message, fix }) => `${message} ${fix}`).join('\n');
const guessesAt = ({ requests }) => requests.map(({ url }) => url).filter((url) => url.includes(WELL_KNOWN));

/** Publishes another issuer on the same host, whose endpoints are under `base`. */
function addIssuer(op, { at, issuer = op.issuer + at, base = at, query = '' }) {
  const [authorization_endpoint, token_endpoint] = ['authorize', 'token'].map((name) => {
    op.route(`${base}/${name}`, { status: 400 });
    return `${op.issuer}${base}/${name}${query}`;
  });
  const json = metadataFor(op.issuer, { issuer, authorization_endpoint, token_endpoint });
  op.route(at + WELL_KNOWN, ({ url }) => (url.toLowerCase().endsWith(query) ? { json } : { status: 404 }));
  return issuer;
}

describe('what is pasted', () => {
  test.each([
    ['the issuer', (op) => op.issuer],
    ['the issuer in white space', (op) => ` ${op.issuer}\n`],
    ['the issuer without https://', (op) => op.host],
    ['the well-known URL', (op) => op.metadataUrl],
    ['the well-known URL without https://', (op) => op.host + WELL_KNOWN],
    ['the well-known URL with a final slash', (op) => `${op.metadataUrl}/`],
    ['the well-known URL with a double slash', (op) => `${op.issuer}/${WELL_KNOWN}`],
    ["RFC 8414's URL", (op) => op.issuer + OAUTH],
  ])('%s passes with no finding, although CORS is closed', async (_name, paste) => {
    const op = await startHealthy();
    op.publish();
    expect(await check(paste(op))).toStrictEqual({
      ok: true,
      settings: { issuer: op.issuer },
      provider: expect.objectContaining({ issuer: op.issuer }),
      findings: [],
    });
  });

  test.each([
    ['a final slash', (op) => `${op.issuer}/`],
    ['capitals', (op) => op.issuer.toUpperCase()],
    ['the authorization endpoint', (op) => `${op.issuer}/authorize`],
    ['a login request', (op) => `${op.host}/authorize?login_hint=joe@a.test&redirect_uri=https://app.test/#`],
    ['the token endpoint', (op) => `${op.issuer}/token/`],
    ['the JWKS', (op) => `${op.issuer}/jwks`],
  ])('%s passes, with a note that names the issuer', async (_name, paste) => {
    const op = await startHealthy();
    expect(await check(paste(op))).toMatchObject({
      ok: true,
      settings: { issuer: op.issuer },
      findings: [{ check: 'discovery', level: 'note', message: expect.stringContaining(`'${op.issuer}'`) }],
    });
  });

  test.each(['/v2.0', `/v2.0${WELL_KNOWN}`, '/oauth2/v2.0/authorize?client_id=a'])(
    "a B2C policy's %s gives the pair in one step",
    async (end) => {
      const op = await startHealthy();
      const policy = '/shop.onmicrosoft.com/B2C_1_signin';
      const issuer = addIssuer(op, {
        at: `${policy}/v2.0`,
        issuer: `${op.issuer}/${GUID}/v2.0/`,
        base: `${policy.toLowerCase()}/oauth2/v2.0`,
      });
      const { ok, settings } = await check(op.issuer + policy + end);
      expect([ok, settings]).toEqual([
        true,
        { issuer, metadataUrl: `${op.issuer}${policy}/v2.0${WELL_KNOWN}` },
      ]);
    },
  );

  test("a policy in the query is kept, and the login request's other parameters are sent nowhere", async () => {
    const op = await startHealthy();
    const issuer = addIssuer(op, {
      at: '/shop/v2.0',
      issuer: `${op.issuer}/${GUID}/v2.0/`,
      base: '/shop/oauth2/v2.0',
      query: '?p=b2c_1_in',
    });
    const result = await check(`${op.issuer}/shop/oauth2/v2.0/authorize?state=private&p=B2C_1_in`);
    expect(result.settings).toEqual({
      issuer,
      metadataUrl: `${op.issuer}/shop/v2.0${WELL_KNOWN}?p=B2C_1_in`,
    });
    expect(JSON.stringify([result, op.requests])).not.toContain('private');
  });

  test('a well-known URL whose query would pair the issuer with keys elsewhere fails, and passes without it', async () => {
    const [op, keys] = [await startHealthy(), await startHealthy()];
    op.publish({ jwks_uri: `${keys.issuer}/jwks` });
    expect(await check(`${op.metadataUrl}?v=1`)).toMatchObject({
      ok: false,
      findings: [{ code: 'issuer_unverified', fix: expect.stringContaining('enter the URL without it') }],
    });
    expect((await check(op.metadataUrl)).settings).toStrictEqual({ issuer: op.issuer });
  });

  test("Entra's template for every tenant is refused", async () => {
    const op = await startHealthy();
    const issuer = addIssuer(op, { at: '/%7Btenantid%7D/v2.0', issuer: `${op.issuer}/{tenantid}/v2.0` });
    const result = await check(issuer);
    expect([result.ok, texts(result)]).toEqual([false, expect.stringContaining("your tenant's ID")]);
  });

  test("a neighbour's document with keys elsewhere gives nothing", async () => {
    const [op, keys] = [await startHealthy(), await startHealthy()];
    const json = metadataFor(`${op.issuer}/evil`, {
      issuer: `${op.issuer}/victim`,
      jwks_uri: `${keys.issuer}/jwks`,
    });
    op.route(`/evil${WELL_KNOWN}`, { json }).set('/evil/token', { status: 400 });
    for (const path of ['/evil', `/evil${WELL_KNOWN}`, '/evil/authorize'])
      expect(await check(op.issuer + path)).toEqual({
        ok: false,
        findings: [expect.objectContaining({ code: 'issuer_unverified' })],
      });
  });
});

describe('a guess', () => {
  test('counts only if its document lists that very endpoint', async () => {
    const op = await startHealthy();
    addIssuer(op, { at: '/a/b', base: '/a/b/other' });
    const issuer = addIssuer(op, { at: '/a', base: '/a/b/c' });
    expect((await check(`${op.issuer}/a/b/c/authorize`)).settings).toEqual({ issuer });
    for (const path of ['/a/b/c/authorize2', '/a/B/c/authorize', '/typo', '/typo/authorize?client_id=a']) {
      const result = await check(op.issuer + path);
      expect([result.ok, result.findings.length, texts(result)]).toEqual([
        false,
        1,
        expect.stringContaining('Paste the issuer'),
      ]);
    }
  });

  test("beats the root's document at a host that serves that under any path", async () => {
    const op = await startHealthy();
    const issuer = addIssuer(op, { at: '/t' });
    op.route(`/t/authorize${WELL_KNOWN}`, { json: metadataFor(op.issuer) });
    expect((await check(`${issuer}/authorize`)).settings).toEqual({ issuer });
  });

  test('that meets an outage says so', async () => {
    const op = await startHealthy();
    op.reply({ status: 503 });
    expect(texts(await check(`${op.issuer}/authorize?client_id=a`))).toMatch(/HTTP 503.*Try again/);
  });

  test('asks no other origin for a document that does not list it', async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    op.publish({ issuer: other.issuer });
    expect([(await check(`${op.issuer}/a/b`)).ok, other.connections]).toEqual([false, 0]);
  });

  test("does not lead to another origin's issuer whose own document lists other endpoints", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    op.publish({ issuer: other.issuer });
    expect((await check(`${op.issuer}/authorize`)).ok).toBe(false);
    other.publish({ authorization_endpoint: `${op.issuer}/authorize` });
    expect((await check(`${op.issuer}/authorize`)).settings).toEqual({ issuer: other.issuer });
  });

  test('is one of twelve at most, and the root is among them', async () => {
    const op = await startHealthy();
    const path = Array.from({ length: 40 }, (_, at) => `/${at}`).join('');
    expect((await check(op.issuer + path)).ok).toBe(false);
    expect([guessesAt(op).length, guessesAt(op).at(-1)]).toEqual([12, WELL_KNOWN]);
  });

  test('goes on past a page, a 403, a 500 and a redirect to a host that is down', async () => {
    const [op, down] = [await startHealthy(), await startServer()];
    await down.stop();
    op.publish({ authorization_endpoint: `${op.issuer}/a/b/c/d` });
    const replies = {
      '/a/b/c/d': { body: '<html>' },
      '/a/b/c': { status: 403 },
      '/a/b': { status: 500 },
      '/a': redirectTo(down.issuer),
    };
    for (const [path, reply] of Object.entries(replies)) op.route(path + WELL_KNOWN, reply);
    expect((await check(`${op.issuer}/a/b/c/d`)).settings).toEqual({ issuer: op.issuer });
  });

  test('is not repeated at a host that hangs', async () => {
    const op = await startHealthy();
    op.route(`/a/b${WELL_KNOWN}`, hang);
    const { findings } = await check(`${op.issuer}/a/b/c?client_id=a`, { timeoutMs: 300 });
    expect([findings, guessesAt(op)]).toMatchObject([[{ code: 'timeout' }], [`/a/b${WELL_KNOWN}`]]);
  });

  test('shares one deadline with the others', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const fetch = vi.fn(
      () => new Promise((resolve) => setTimeout(resolve, 4000, new Response(null, { status: 404 }))),
    );
    const checked = check('https://op.test/a/b/c/d/e/f?client_id=a', { fetch, ca: undefined });
    await until(() => fetch.mock.calls.length > 0);
    await vi.advanceTimersByTimeAsync(60_000);
    expect([(await checked).findings, fetch.mock.calls.length]).toMatchObject([[{ code: 'timeout' }], 3]);
  });

  test.each([
    ['https://shop.auth.eu-west-1.amazoncognito.com/oauth2/authorize?client_id=a', /user pool/],
    ['https://oauth2.googleapis.com/token', /'https:\/\/accounts.google.com'/],
    ['https://sso.example/application/o/authorize/', /application slug/],
    ['https://sso.example/admin/master/console/#/shop', /\/realms\/shop'/],
    ['https://sso.example/realms/shop/protocol/openid-connect/auth', /\. Paste the issuer(?!.*probably)/],
  ])('that fails for %s leaves advice on what to paste', async (pasted, advice) => {
    const result = await checkConnection(pasted, offlineOptions());
    expect(texts(result)).toMatch(advice);
    expect(texts(result)).not.toContain('probably');
  });
  const offlineOptions = () => ({ client: offline().client });
});

describe('whether a code login can work', () => {
  const answering = (path, reply) => (op) => op.route(path, reply);
  const publishing = (members) => (op) => op.publish(members);
  const withKeys = (...keys) => answering('/jwks', { json: { keys } });
  const weak = {
    ...generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' }),
    kid: 'old',
  };
  async function withDeadHost(op, member) {
    const dead = await startServer();
    await dead.stop();
    op.publish({ [member]: `${dead.issuer}/endpoint` });
  }

  test.each([
    ['no code among the response types', publishing({ response_types_supported: ['id_token'] }), 'failure'],
    ['no code among the grant types', publishing({ grant_types_supported: ['implicit'] }), 'failure'],
    ['a token endpoint with 404', answering('/token', { status: 404, body: '<html>' }), 'failure'],
    [
      "a framework's 404",
      answering('/token', { status: 404, json: { status: 404, error: 'Not Found', path: '/token' } }),
      'failure',
    ],
    [
      "Keycloak's 404 for an unknown route",
      answering('/token', {
        status: 404,
        json: { error: 'Unable to find matching target resource method', error_description: 'See the log.' },
      }),
      'failure',
    ],
    [
      "Keycloak's 404 for an unknown realm",
      answering('/token', { status: 404, json: { error: 'Realm does not exist' } }),
      'failure',
    ],
    [
      'a token endpoint with 500',
      answering('/token', { status: 500, json: { error: 'server_error' } }),
      'failure',
    ],
    ['a token endpoint with 503', answering('/token', { status: 503 }), 'failure'],
    [
      'a token endpoint that hangs up',
      answering('/token', (_, response) => void response.destroy()),
      'failure',
    ],
    ['a token endpoint on a dead host', (op) => withDeadHost(op, 'token_endpoint'), 'failure'],
    ['no keys', withKeys(), 'failure'],
    ['only a weak key', withKeys(weak), 'failure'],
    ['only a key for encryption', withKeys({ ...KEY, use: 'enc' }), 'failure'],
    ['a published private key', withKeys(KEY, { ...weak, d: 'AQAB' }), 'failure'],
    ["GitHub's 404", answering('/token', { status: 404, json: { error: 'Not Found' } }), 'note'],
    ['a token endpoint with 403', answering('/token', { status: 403 }), 'note'],
    ['a token endpoint with a page', answering('/token', { body: '<html>' }), 'failure'],
    ['an authorization endpoint with 503', answering('/authorize', { status: 503 }), 'failure'],
    ['a weak key beside a good one', withKeys(KEY, weak), 'note'],
    ['a dead host that no login needs', (op) => withDeadHost(op, 'registration_endpoint'), 'note'],
    ['no client secret', publishing({ token_endpoint_auth_methods_supported: ['private_key_jwt'] }), 'note'],
  ])('%s is found', async (_name, spoil, level) => {
    const op = await startHealthy();
    await spoil(op);
    const result = await check(op.issuer);
    expect(
      result.findings.map(({ level }) => level),
      texts(result),
    ).toEqual([level]);
    expect(Object.keys(result)).toEqual(
      level === 'note' ? ['ok', 'settings', 'provider', 'findings'] : ['ok', 'findings'],
    );
    expect(result.ok).toBe(level === 'note');
  });

  test.each([[{ status: 404, json: { error: 'Not Found' } }], [{ status: 403 }], [{ status: 500 }]])(
    'checkProvider has a note for the token endpoint %j',
    async (reply) => {
      const op = await startHealthy();
      op.route('/token', reply);
      expect(await checkProvider(op.issuer, { client: createClient().client })).toMatchObject({
        ok: true,
        findings: [{ check: 'endpoints', level: 'note' }],
      });
    },
  );
});

describe('the call', () => {
  test("is under the SSRF guard and without the app's headers, on a trusted default client too", async () => {
    const [op, inside] = [await startHealthy(), await startHealthy({ name: 'localhost' })];
    setDefaultClient(
      createClient({
        allowPrivateNetwork: ['op.test'],
        allowInsecureHttp: true,
        headers: { 'x-secret': '1' },
      }).client,
    );
    onTestFinished(() => setDefaultClient());
    for (const path of ['', '/authorize', '/authorize?a=1'])
      expect((await checkConnection(inside.issuer + path)).findings).toMatchObject([
        { code: 'blocked_address' },
      ]);
    for (const path of ['', '/authorize?a=1'])
      expect((await checkConnection(`http://${op.host}${path}`)).findings).toMatchObject([
        { code: 'insecure_url' },
      ]);
    expect((await checkConnection(`${op.issuer}/token`)).ok).toBe(true);
    expect([inside.connections, op.requests.filter(({ headers }) => headers['x-secret'])]).toEqual([0, []]);
  });

  test('adds nothing to the cache, leaves it alone on failure, and updates it on success', async () => {
    const [op, store] = [await startHealthy(), new Map()];
    const { client } = createClient({ untrusted: true, cache: { store } });
    await checkConnection(`${op.issuer}/token`, { client });
    expect([client.status(op.issuer).metadata, store.size]).toEqual([{ state: 'missing' }, 0]);

    await client.discoverKeys(op.issuer);
    const before = client.status(op.issuer);
    op.reply({ status: 403 });
    await checkConnection(op.issuer, { client });
    expect(client.status(op.issuer)).toEqual(before);

    op.publish({ scopes_supported: ['new'] });
    await checkConnection(op.metadataUrl, { client });
    expect((await client.discover(op.issuer)).supports('scopes', 'new')).toBe(true);
  });

  test.each([
    [null],
    [{ client: {} }],
    [{ signal: 1 }],
    [{ metadataUrl: 'https://a.test' }],
    [{ overrides: {} }],
    [{ untrusted: false }],
  ])('rejects the options %j', (options) =>
    expect(checkConnection('https://op.invalid', options)).rejects.toThrow(TypeError),
  );

  test.each([`/authorize${WELL_KNOWN}`, WELL_KNOWN, '/jwks', '/token'])(
    'rejects for an abort at %s',
    async (path) => {
      const [op, controller] = [await startHealthy(), new AbortController()];
      op.route(path, () => controller.abort('left'));
      const options = { client: createClient().client, signal: controller.signal };
      await expect(checkConnection(`${op.issuer}/authorize`, options)).rejects.toBe('left');
    },
  );
});
