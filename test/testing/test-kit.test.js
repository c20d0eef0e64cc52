import dns from 'node:dns';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { decodeJwt, jwtVerify } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import * as kit from 'oidc-discovery-client/testing';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { createClock, failure } from '../support/client.js';

const { createTestClient, createTestProvider } = kit;
const issuer = 'https://op.example/realms/a';
const createProvider = (options) => createTestProvider({ issuer, alg: 'ES256', ...options });

beforeEach(() => {
  const spies = [vi.spyOn(dns, 'lookup'), vi.spyOn(net.Socket.prototype, 'connect')];
  for (const spy of spies) spy.mockImplementation(() => expect.unreachable('The kit used the network.'));
  return () => {
    const calls = spies.flatMap((spy) => spy.mock.calls);
    for (const spy of spies) spy.mockRestore();
    expect(calls).toEqual([]);
  };
});

test('it exports two functions, and imports only the SDK', () => {
  expect(Object.keys(kit).sort()).toEqual(['createTestClient', 'createTestProvider']);
  const imported = readFileSync('dist/esm/testing/index.js', 'utf8').match(/(?<=from )".*"/g);
  expect([...new Set(imported)]).toEqual(['"oidc-discovery-client"']);
});

test.each([undefined, 'PS384', 'ES256', 'ES512', 'EdDSA', 'Ed25519'])(
  'jose verifies its tokens for alg %s',
  async (alg) => {
    const op = await createProvider({ alg });
    const keys = createTestClient([op]).keysFor(issuer);
    const { payload, protectedHeader } = await jwtVerify(
      await op.sign({ aud: 'api', name: 'Zoë 🙂' }),
      keys,
      { issuer },
    );
    expect(protectedHeader.alg).toBe(alg ?? 'RS256');
    expect(payload).toEqual({
      iss: issuer,
      aud: 'api',
      name: 'Zoë 🙂',
      iat: expect.any(Number),
      exp: payload.iat + 3600,
    });
    expect(op.requests).toEqual([`${issuer}/.well-known/openid-configuration`, `${issuer}/jwks`]);
  },
);

test('given claims win, and undefined removes one', async () => {
  const token = await (await createProvider()).sign({ iss: 'other', iat: 5, exp: undefined });
  expect(decodeJwt(token)).toEqual({ iss: 'other', iat: 5 });
});

test('a rotation is seen at once, even after a foreign token, and can withdraw the old keys', async () => {
  const [op, stranger] = [await createProvider(), await createProvider()];
  const keys = createTestClient([op]).keysFor(issuer);
  const first = await op.sign();
  await jwtVerify(first, keys);
  await failure(jwtVerify(await stranger.sign(), keys), 'key_not_found');
  await op.rotate();
  const second = await op.sign();
  for (const token of [second, first]) await jwtVerify(token, keys);
  await op.rotate({ keepOld: false });
  await jwtVerify(await op.sign(), keys);
  for (const token of [second, first]) await failure(jwtVerify(token, keys), 'key_not_found');
});

test('an outage is not retried, ends at once, and spares cached keys', async () => {
  const op = await createProvider();
  const [keys, token] = [createTestClient([op]).keysFor(issuer), await op.sign()];
  op.fail(502);
  for (let call = 0; call < 6; call++)
    expect((await failure(jwtVerify(token, keys), 'http_error')).status).toBe(502);
  expect(op.requests).toHaveLength(6);
  op.recover();
  await jwtVerify(token, keys);
  op.fail();
  await jwtVerify(token, keys);
});

test('metadata, headers and client options are applied', async () => {
  const metadata = { jwks_uri: 'https://cdn.example/keys', token_endpoint: undefined, custom: 1 };
  const [op, clock] = [
    await createProvider({ metadata, headers: { 'Cache-Control': 'max-age=60' } }),
    createClock(),
  ];
  const client = createTestClient([op], { now: clock.now, proxy: 'env', cache: { maxTtlMs: 30_000 } });
  expect((await client.discover(issuer, { profile: 'workload' })).metadata.custom).toBe(1);
  await client.discoverKeys(issuer, { profile: 'workload' });
  const { url, freshUntil } = client.status(issuer, { profile: 'workload' }).keys;
  expect([url, freshUntil - clock.now()]).toEqual([metadata.jwks_uri, 30_000]);
});

test('guarded calls are served, for providers that share a host too', async () => {
  const issuers = [
    issuer,
    'https://op.example/realms/b',
    'https://tenant.example/',
    'https://localhost:8443',
  ];
  const providers = await Promise.all(issuers.map((other) => createProvider({ issuer: other })));
  const client = createTestClient(providers, { strict: true });
  const keys = client.keysForAny(() => true);
  for (const op of providers) {
    expect((await jwtVerify(await op.sign(), keys)).payload.iss).toBe(op.issuer);
    expect(op.requests).toHaveLength(2);
  }
  expect((await client.discoverByIdentifier('joe@tenant.example')).issuer).toBe('https://tenant.example/');
  expect((await client.discover(issuer, { profile: 'oauth' })).issuer).toBe(issuer);
  expect((await checkProvider(issuer, { client, untrusted: true })).ok).toBe(true);
  await failure(client.discover('https://10.0.0.1', { untrusted: true }), 'blocked_address');
});

test('an issuer on plain http needs no option', async () => {
  const op = await createProvider({ issuer: 'http://localhost:8080/realms/dev' });
  expect((await createTestClient([op]).discover(op.issuer)).issuer).toBe(op.issuer);
});

test.each([
  ['https://other.example', {}],
  ['https://other.example', { untrusted: true }],
])('%s %j fails with the list of issuers', async (other, options) => {
  const client = createTestClient([
    await createProvider(),
    await createProvider({ issuer: 'https://b.example' }),
  ]);
  const { message } = await failure(client.discover(other, options), 'network_error');
  expect(message).toContain(`'${issuer}', 'https://b.example'`);
});

test("an unknown path on a provider's origin gets a 404 that names its issuer", async () => {
  const client = createTestClient([await createProvider()]);
  const error = await failure(client.discover('https://op.example/realms/typo'), 'http_error');
  expect([error.status, error.message]).toEqual([404, expect.stringContaining(issuer)]);
});

test("checkConnection finds the issuer from an endpoint's URL", async () => {
  const client = createTestClient([await createProvider()]);
  const result = await checkConnection(`${issuer}/authorize`, { client });
  expect(result).toMatchObject({ ok: true, settings: { issuer } });
});

test('of two providers on one origin, each answers for its own URLs, also through a copy', async () => {
  const [first, second] = [await createProvider(), await createProvider({ issuer: `${issuer}2` })];
  first.fail();
  const client = createTestClient([first, { ...second }]);
  expect((await client.discoverKeys(second.issuer)).keys).toHaveLength(1);
  expect(first.requests).toEqual([]);
});

test('a provider has only the members that its type declares', async () => {
  const members = ['fail', 'fetch', 'invalidTokens', 'issuer', 'recover', 'requests', 'rotate', 'sign'];
  expect(Object.keys(await createProvider()).sort()).toEqual(members);
});

test("a provider's fetch takes what fetch takes", async () => {
  const { fetch } = await createProvider();
  const url = `${issuer}/jwks`;
  for (const input of [url, new URL(url), new Request(url)])
    expect((await (await fetch(input)).json()).keys).toHaveLength(1);
});

test('a wrong call is a TypeError that names the mistake', async () => {
  for (const [options, name] of [
    [{ issuer: undefined }, 'issuer'],
    [{ issuer: 'op.example' }, 'issuer'],
    [{ alg: 'HS256' }, 'alg'],
    [{ audience: 'api' }, 'audience'],
  ])
    await expect(createProvider(options)).rejects.toMatchObject({
      name: 'TypeError',
      message: expect.stringContaining(name),
    });
  const op = await createProvider();
  for (const providers of [op, [Promise.resolve(op)]])
    expect(() => createTestClient(providers)).toThrow('a list of providers');
  expect(() => createTestClient([op], { cache: { store: {} } })).toThrow('store');
  expect(() => op.fail(200)).toThrow(TypeError);
});

test('an international host name works where URL.canParse refuses it, as it can on Node 20', async () => {
  const canParse = vi.spyOn(URL, 'canParse').mockReturnValue(false);
  onTestFinished(() => canParse.mockRestore());
  const issuer = 'https://bücher.example';
  const client = createTestClient([await createTestProvider({ issuer, alg: 'ES256' })]);
  expect((await client.discoverKeys(issuer)).keys).toHaveLength(1);
});

test("the app's store is shared only among clients of the same providers", async () => {
  const [op, other, successor] = [
    await createProvider(),
    await createProvider({ issuer: 'https://b.example' }),
    await createProvider(),
  ];
  const [cache, token] = [{ store: new Map() }, await op.sign()];
  const verify = (client) => jwtVerify(token, client.keysFor(issuer));
  await verify(createTestClient([op, other], { cache }));
  op.fail();
  await verify(createTestClient([other, op], { cache }));

  await failure(verify(createTestClient([successor, other], { cache })), 'key_not_found');
  await failure(verify(new DiscoveryClient({ cache, fetch: successor.fetch })), 'key_not_found');
  await createTestClient([op, other], { cache }).invalidate(issuer);
  await failure(verify(createTestClient([op, other], { cache })), 'http_error');
});

test("a test client takes no real key from the app's store, and deletes none", async () => {
  const [real, cache] = [await createProvider(), { store: new Map() }];
  await new DiscoveryClient({ cache, fetch: real.fetch }).discoverKeys(issuer);
  const stored = [...cache.store];
  const client = createTestClient([await createProvider()], { cache });
  await failure(jwtVerify(await real.sign(), client.keysFor(issuer)), 'key_not_found');
  await client.invalidate(issuer);
  expect([...cache.store]).toEqual(expect.arrayContaining(stored));
});
