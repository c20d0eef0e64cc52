import { describe, expect, test, vi } from 'vitest';
import { createClient, failure, fakeFetch, setUp, toLoopback, until } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER } from '../support/documents.js';
import { hang, redirectTo, startServer } from '../support/server.js';

const GUARDED = { allowPrivateNetwork: undefined };
const ONLY_OP = { allowPrivateNetwork: ['op.test'] };
const UNTRUSTED = { untrusted: true };
const LOOPBACK = [
  'localhost',
  'LOCALHOST.',
  'app.localhost',
  '127.0.0.1',
  '127.0.0.1.',
  '127.1',
  '2130706433',
  '0x7f.1',
  '0177.0.0.1',
  '１２７．０．０．１',
  '[::ffff:127.0.0.1]',
  '[::ffff:7f00:1]',
  'a-name-that-resolves-there.op.test',
];

describe.each(LOOPBACK)('%s', (name) => {
  test('is refused as an identifier and as an untrusted issuer, with no connection', async () => {
    const { op, client } = await setUp(GUARDED);
    const host = `${name}:${op.port}`;
    await failure(client.resolveIssuer(`acct:joe@${host}`), 'blocked_address');
    await failure(client.discoverByIdentifier(`user@${host}/x?`), 'blocked_address');
    const { hint } = await failure(client.discover(`https://${host}`, UNTRUSTED), 'blocked_address');
    expect(hint).toContain('allowPrivateNetwork');
    expect(op.connections).toBe(0);
  });

  test('is refused as the target of a redirect or an href', async () => {
    const { op, client } = await setUp(ONLY_OP);
    const inner = await startServer();
    const target = `https://${name}:${inner.port}`;
    op.reply(redirectTo(encodeURI(target).replace('%5B', '[').replace('%5D', ']')));
    await failure(client.discover(op.issuer, UNTRUSTED), 'blocked_address');
    op.route(WEBFINGER, { json: jrdFor(target) });
    await failure(client.discoverByIdentifier(op.identifier), 'blocked_address');
    expect(inner.connections).toBe(0);
  });
});

test.each(['[::1]', '[0:0:0:0:0:0:0:1]', '0.0.0.0', '[::]'])(
  '%s never reaches the transport',
  async (name) => {
    const fetch = fakeFetch(() => ({}));
    await failure(createClient({ ...GUARDED, fetch }).client.resolveIssuer(`joe@${name}`), 'blocked_address');
    expect(fetch.urls).toEqual([]);
  },
);

test.each([true, ['op.test'], ['127.0.0.0/8'], ['127.0.0.1']].map((value) => [value]))(
  'allowPrivateNetwork: %j lets a lookup through',
  async (allowPrivateNetwork) => {
    const { op, client } = await setUp({ allowPrivateNetwork });
    expect((await client.discoverByIdentifier(op.identifier)).issuer).toBe(op.issuer);
  },
);

test('the address that was checked is the one connected to', async () => {
  const lookup = vi
    .fn((_name, _options, callback) => callback(null, '127.0.0.2', 4))
    .mockImplementationOnce(toLoopback);
  const { op, client } = await setUp({ allowPrivateNetwork: ['127.0.0.1'], lookup });
  await client.discover(op.issuer, UNTRUSTED);
  expect(lookup).toHaveBeenCalledOnce();
  await client.close();
  await failure(client.refresh(op.issuer, UNTRUSTED), 'blocked_address');
});

test('one forbidden address among several refuses the name', async () => {
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = (_name, _options, callback) => callback(null, addresses);
  const { op, client } = await setUp({ allowPrivateNetwork: ['127.0.0.1'], lookup });
  await failure(client.discover(op.issuer, UNTRUSTED), 'blocked_address');
});

test('a trusted entry or connection does not open the way for a stranger', async () => {
  const { op, client } = await setUp(GUARDED);
  await client.discover(op.issuer);
  await failure(client.discover(op.issuer, UNTRUSTED), 'blocked_address');
  await failure(client.resolveIssuer(op.identifier), 'blocked_address');
  expect(op.requests).toHaveLength(1);
});

test('headers and connections stay with trusted requests', async () => {
  const { op, client } = await setUp({ headers: { Authorization: 'Bearer secret' } });
  await client.discover(op.issuer);
  await client.discoverByIdentifier(op.identifier);
  expect(op.requests.map(({ headers }) => headers.authorization)).toEqual([
    'Bearer secret',
    undefined,
    undefined,
  ]);
  expect(op.connections).toBe(2);
  for (const { headers } of op.requests) expect(headers['user-agent']).toMatch(/^oidc-discovery-client\/\d/);
});

test('an untrusted issuer hands out no private or http endpoint', async () => {
  const { op, client } = await setUp({ ...ONLY_OP, allowInsecureHttp: true });
  op.publish({
    userinfo_endpoint: 'https://localhost/me',
    revocation_endpoint: 'https://0x7f.1/revoke',
    end_session_endpoint: 'http://op.test/logout',
    mtls_endpoint_aliases: { token_endpoint: 'https://[::1]/token' },
  });
  const provider = await client.discover(op.issuer, UNTRUSTED);
  expect(Object.keys(provider.endpoints)).toEqual(['authorization', 'token', 'jwks']);
  expect(provider.requireEndpoint('token', { mtls: true }).host).toBe(op.host);
  expect(Object.keys((await client.discover(op.issuer)).endpoints)).toHaveLength(6);

  op.publish({ jwks_uri: 'https://127.0.0.1/keys' });
  expect((await failure(client.refresh(op.issuer, UNTRUSTED), 'invalid_metadata')).hint).toContain(
    'allowPrivateNetwork',
  );
  await failure(client.discover(`http://${op.host}`, UNTRUSTED), 'insecure_url');
});

describe('behind a transport of the caller', () => {
  const documents = () => fakeFetch(() => metadataFor('https://op.test'));
  const failing = (_name, _options, callback) => callback(new Error('no DNS here'));

  test.each([
    ['a private answer', toLoopback, 'blocked_address'],
    ['no answer', failing, 'network_error'],
  ])('the name is resolved first, and %s sends nothing', async (_name, lookup, code) => {
    const fetch = documents();
    const dispatcher = { request: vi.fn() };
    const proxy = await startServer({ scheme: 'http', name: '127.0.0.1' });
    for (const transport of [{ fetch }, { dispatcher }, { proxy: proxy.issuer }]) {
      const { client } = createClient({ ...GUARDED, ...transport, lookup });
      await failure(client.discover('https://op.test', UNTRUSTED), code);
    }
    expect([fetch.urls.length, dispatcher.request.mock.calls.length, proxy.connections]).toEqual([0, 0, 0]);
  });

  test('allowPrivateNetwork: true needs no DNS', async () => {
    const { client } = createClient({ fetch: documents(), lookup: failing });
    expect((await client.discover('https://op.test', UNTRUSTED)).issuer).toBe('https://op.test');
  });
});

describe('allowedIssuers', () => {
  test.each([
    ['a list without it', (issuer) => [`${issuer}/`]],
    ['an empty list', () => []],
    ['a predicate', () => () => false],
    ["a predicate that gives a query's empty rows", () => async () => []],
    ['an async predicate', () => async () => false],
    ['a predicate that throws', () => () => JSON.parse('{')],
  ])('%s keeps an untrusted issuer from being returned or fetched', async (_name, allow) => {
    const op = await startServer();
    const { client } = createClient({ allowedIssuers: allow(op.issuer) });
    await failure(client.resolveIssuer(op.identifier), 'issuer_not_allowed');
    await failure(client.discoverByIdentifier(op.identifier), 'issuer_not_allowed');
    await failure(client.discover(op.issuer, UNTRUSTED), 'issuer_not_allowed');
    expect(op.requests.map(({ path }) => path)).toEqual([WEBFINGER]);
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
  });

  test('is asked again on a cache hit', async () => {
    const allowed = new Set();
    const { op, client } = await setUp({ allowedIssuers: (issuer) => allowed.has(issuer) });
    allowed.add(op.issuer);
    await client.discoverByIdentifier(op.identifier);
    allowed.clear();
    await failure(client.discoverByIdentifier(op.identifier), 'issuer_not_allowed');
  });

  test('judges the published spelling when a slash does not count', async () => {
    const op = await startServer();
    op.publish({ issuer: `${op.issuer}/` });
    const discoverWith = (allowed) =>
      createClient({ allowedIssuers: [allowed] }).client.discover(op.metadataUrl, UNTRUSTED);
    await failure(discoverWith(op.issuer), 'issuer_not_allowed');
    expect((await discoverWith(`${op.issuer}/`)).issuer).toBe(`${op.issuer}/`);
  });
});

test('maxPendingLookups turns away one more, and nothing else', async () => {
  const { op, client } = await setUp({ maxPendingLookups: 2 });
  const lookUp = (user) => client.resolveIssuer(`acct:${user}@${op.host}`);
  await lookUp('cached');
  op.route(WEBFINGER, hang);
  const pending = Promise.allSettled(['a', 'b', 'b'].map(lookUp));
  await until(() => op.requests.length === 3);

  expect((await failure(lookUp('c'), 'overloaded')).retryable).toBe(true);
  expect(await lookUp('cached')).toBe(op.issuer);
  expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);

  op.dropConnections();
  expect((await pending).map(({ reason }) => reason.code)).toEqual(Array(3).fill('network_error'));
  op.route(WEBFINGER, { json: jrdFor(op.issuer) });
  expect(await lookUp('c')).toBe(op.issuer);
});

test('idle connections stay bounded across many hosts', async () => {
  const { op, client } = await setUp();
  for (let host = 0; host < 80; host++) await client.resolveIssuer(`acct:joe@h${host}.op.test:${op.port}`);
  expect(op.connections).toBe(80);
  await until(() => op.sockets.size <= 64);
});
