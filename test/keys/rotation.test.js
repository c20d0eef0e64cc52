import { describe, expect, test } from 'vitest';
import { createClient, failure, setUp, until } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';
import { redirectTo, startServer } from '../support/server.js';
import { A, B, count, setOf, unknown, warm } from './support.js';

test('keysFor does no I/O, and checks its arguments at once', async () => {
  const { op, client } = await setUp();
  client.keysFor(op.issuer);
  expect(() => client.keysFor(op.issuer, { jku: true })).toThrow(TypeError);
  await failure(() => client.keysFor('op.example'), 'invalid_issuer');
  expect(op.connections).toBe(0);
});

test('a new key works at once, and the old key and an unchanged set stay the same objects', async () => {
  const { op, client, clock, keys, good, eventsOf } = await warm();
  op.route('/jwks', setOf([B, A]));
  const found = await Promise.all(Array.from({ length: 50 }, () => keys(B.header)));
  expect([new Set(found).size, found[0], count(op)]).toEqual([1, B.jwk, 2]);
  expect(await keys(A.header)).toBe(good);

  const set = await client.discoverKeys(op.issuer);
  op.route('/jwks', setOf([A, B]));
  clock.advance(600);
  expect(await client.discoverKeys(op.issuer)).toBe(set);
  op.route('/jwks', setOf([B]));
  clock.advance(600);
  await failure(keys(A.header), 'key_not_found');
  expect(count(op)).toBe(4);
  expect(eventsOf('keys_changed')).toEqual([
    { type: 'keys_changed', issuer: op.issuer, added: ['b'], removed: [] },
    { type: 'keys_changed', issuer: op.issuer, added: [], removed: ['a'] },
  ]);
});

test('10,000 random kids stay within the budget, and good tokens pass meanwhile', async () => {
  const { op, client, clock, keys, good } = await warm();
  const codes = new Set();
  for (let second = 0; second < 50; second++, clock.advance(1)) {
    // A new resolver and another spelling each time, as a careless app would make them.
    const flood = Array.from({ length: 200 }, (_, n) =>
      client.keysFor(op.issuer + ' '.repeat(n))(unknown(`${second}-${n}`)),
    );
    const settled = Promise.allSettled(flood);
    expect(await keys(A.header)).toBe(good);
    for (const { reason } of await settled) codes.add(reason.code);
  }
  expect([[...codes], count(op), count(op, WELL_KNOWN)]).toEqual([['key_not_found'], 1 + 6 + 14, 1]);
});

test('a cold look-up of an unknown key asks once', async () => {
  const { op, client } = await setUp();
  op.route('/jwks', setOf([A]));
  for (const _token of [1, 2]) await failure(client.keysFor(op.issuer)(unknown()), 'key_not_found');
  expect(count(op)).toBe(1);
});

test('a known key does not wait for a refetch', async () => {
  const { op, keys, good } = await warm();
  op.route('/jwks', () => {});
  keys(unknown()).catch(() => {});
  await until(() => count(op) === 2);
  expect(await keys(A.header)).toBe(good);
});

test.each([
  [{ status: 503 }, 'http_error', 10],
  [{ json: { error: 'busy' } }, 'invalid_response', 10],
  [{ status: 429, headers: { 'retry-after': '30' } }, 'http_error', 30],
])("after a refetch that meets %j, unknown keys get the fetch's error", async (reply, code, seconds) => {
  const { op, clock, keys, good } = await warm();
  op.route('/jwks', reply);
  for (let second = 0; second < seconds; second++, clock.advance(1)) {
    await failure(keys(B.header), code);
    expect(await keys(A.header)).toBe(good);
  }
  expect(count(op)).toBe(2);
  op.route('/jwks', setOf([A, B]));
  expect(await keys(B.header)).toEqual(B.jwk);
});

test('no-store on both documents costs a request each cooldown, not each token', async () => {
  const { op, client, clock } = await setUp();
  op.publish({}, { 'cache-control': 'no-store' });
  op.route('/jwks', setOf([A], 'no-store'));
  const keys = client.keysFor(op.issuer);
  for (let second = 0; second < 30; second++, clock.advance(1)) await keys(A.header);
  expect([count(op), count(op, WELL_KNOWN)]).toEqual([3, 3]);
});

test('fresh keys do not fail with their metadata', async () => {
  const { op, clock, keys, good, eventsOf } = await warm('max-age=3600');
  op.reply({ status: 404 });
  clock.advance(600);
  for (let second = 0; second < 20; second++, clock.advance(1)) expect(await keys(A.header)).toBe(good);
  expect([count(op, WELL_KNOWN), eventsOf('error').length]).toEqual([3, 2]);
});

describe('a withdrawn key works', () => {
  test.each([
    [undefined, {}, 600],
    ['max-age=60', {}, 60],
    ['max-age=86400, stale-while-revalidate=86400', {}, 3600],
    ['max-age=1', {}, 10],
    ['no-store', { keyCooldownMs: 30_000 }, 30],
    ['no-store', { minTtlMs: 7_200_000 }, 3600],
    ['max-age=60', { maxTtlMs: 1000 }, 10],
  ])('under %s with %j for %i s', async (cacheControl, cache, seconds) => {
    const { op, clock, keys, good } = await warm(cacheControl, { cache });
    op.route('/jwks', setOf([B]));
    clock.advance(seconds - 0.001);
    expect(await keys(A.header)).toBe(good);
    clock.advance(0.001);
    await failure(keys(A.header), 'key_not_found');
  });

  test.each([
    [undefined, {}, 4200],
    ['max-age=60, must-revalidate', {}, 660],
    ['no-store', { graceMs: 7_200_000 }, 7210],
  ])('in an outage under %s with %j for %i s', async (cacheControl, cache, seconds) => {
    const { op, clock, keys, good } = await warm(cacheControl, { cache });
    await op.stop();
    clock.advance(seconds - 0.001);
    expect(await keys(A.header)).toBe(good);
    clock.advance(0.001);
    await failure(keys(A.header), 'network_error');
  });
});

describe('a new jwks_uri', () => {
  async function moved(oldReply) {
    const setup = await warm('max-age=3600');
    setup.op.publish({ jwks_uri: `${setup.op.issuer}/new` });
    setup.op.route('/new', setOf([B]));
    if (oldReply) setup.op.route('/jwks', oldReply);
    return setup;
  }

  test.each([{ status: 404 }, { body: '<html>' }])('is found when the old one answers %j', async (reply) => {
    const { keys, eventsOf } = await moved(reply);
    expect(await keys(B.header)).toEqual(B.jwk);
    await failure(keys(A.header), 'key_not_found');
    expect(eventsOf('keys_changed')).toMatchObject([{ added: ['b'], removed: ['a'] }]);
  });

  test.each([
    ['expires', ({ clock }) => clock.advance(600)],
    ['is refreshed', ({ client, op }) => client.refresh(op.issuer)],
  ])('is followed when the metadata %s', async (_name, learn) => {
    const setup = await moved();
    await learn(setup);
    await failure(setup.keys(A.header), 'key_not_found');
    expect((await setup.client.discoverKeys(setup.op.issuer)).keys).toEqual([B.jwk]);
    expect([count(setup.op), count(setup.op, '/new')]).toEqual([1, 1]);
  });

  test('that fails does not bring the old keys back', async () => {
    const { op, client, keys } = await moved();
    op.route('/new', { status: 503 });
    await client.refresh(op.issuer);
    await failure(keys(A.header), 'http_error');
  });
});

test.each(['invalidate', 'clear'])('%s forgets the keys and the cooldown', async (method) => {
  const { op, client, keys } = await warm();
  await failure(keys(B.header), 'key_not_found');
  await client[method](op.issuer);
  await keys(A.header);
  op.route('/jwks', setOf([B]));
  expect([await keys(B.header), count(op)]).toEqual([B.jwk, 4]);
});

test('the store serves a cold client, is passed by a refetch, and is emptied by invalidate', async () => {
  const { op, store, join } = await startFleet();
  op.route('/jwks', setOf([A]));
  const look = (signer) => join().client.keysFor(op.issuer)(signer.header);
  await look(A);
  expect([await look(A), count(op)]).toEqual([A.jwk, 1]);
  op.route('/jwks', setOf([A, B]));
  expect([await look(B), await look(B), count(op)]).toEqual([B.jwk, B.jwk, 2]);
  await join().client.invalidate(op.issuer);
  expect(store.values.size).toBe(0);
});

test('headers go to the keys only on the origin of the metadata', async () => {
  const { op, client } = await warm(undefined, { headers: { authorization: 'Bearer secret' } });
  const cdn = await startServer();
  cdn.route('/jwks', setOf([A]));
  await client.discoverKeys(op.issuer, { overrides: { jwks_uri: `${cdn.issuer}/jwks` } });
  expect(
    [op, cdn].map(({ requests }) => requests.find(({ path }) => path === '/jwks').headers.authorization),
  ).toEqual(['Bearer secret', undefined]);
});

test("an untrusted issuer's keys are under the guard, the limits and allowedIssuers", async () => {
  const [op, inner] = [await startServer(), await startServer({ name: 'inner.op.test' })];
  const allowed = new Set([op.issuer]);
  const { client, clock } = createClient({
    allowPrivateNetwork: ['op.test'],
    allowedIssuers: (issuer) => allowed.has(issuer),
  });
  const keys = client.keysFor(op.issuer, { untrusted: true });
  for (const [reply, code] of [
    [redirectTo(`${inner.issuer}/jwks`), 'blocked_address'],
    [{ body: Buffer.alloc(300_000) }, 'response_too_large'],
  ]) {
    op.route('/jwks', reply);
    await failure(keys(A.header), code);
    clock.advance(1);
  }
  op.route('/jwks', setOf([A]));
  await keys(A.header);
  allowed.clear();
  await failure(keys(A.header), 'issuer_not_allowed');
  await failure(client.discoverKeys(op.issuer, { untrusted: true }), 'issuer_not_allowed');
  expect(inner.connections).toBe(0);
});

test('a server without a jwks_uri says so', async () => {
  const { op, client } = await setUp();
  op.publish({ jwks_uri: undefined });
  await failure(client.discoverKeys(op.issuer, { profile: 'oauth' }), 'endpoint_missing');
});

test('a key that another process has stored is used when the refetch fails', async () => {
  const { op, clock, join } = await startFleet();
  op.route('/jwks', setOf([A]));
  const [first, second] = [join(), join()].map(({ client }) => client.keysFor(op.issuer));
  for (const keys of [first, second]) await keys(A.header);
  clock.advance(1);
  op.route('/jwks', setOf([A, B]));
  await first(B.header);
  op.route('/jwks', { status: 503 });
  expect(await second(B.header)).toEqual(B.jwk);
});

test('with graceMs, a refetch goes to the jwks_uri of the refreshed metadata', async () => {
  const { op, clock, keys } = await warm('max-age=3600', { cache: { graceMs: 60_000 } });
  op.publish({ jwks_uri: `${op.issuer}/new` });
  op.route('/new', setOf([B]));
  clock.advance(600);
  expect(await keys(B.header)).toEqual(B.jwk);
});

test.each([
  [
    'a new jwks_uri',
    ({ op, client }) => op.publish({ jwks_uri: `${op.issuer}/jwks?new` }) && client.refresh(op.issuer),
  ],
  ['a clock that is set back', ({ clock }) => clock.advance(-3600)],
])('%s ends the cooldown', async (_name, change) => {
  const setup = await warm();
  await failure(setup.keys(B.header), 'key_not_found');
  setup.op.route('/jwks', setOf([B]));
  await change(setup);
  expect(await setup.keys(B.header)).toEqual(B.jwk);
});

test("the metadata's Retry-After holds the keys back no longer than itself", async () => {
  const { op, client, clock } = await setUp();
  op.route('/jwks', setOf([A]));
  op.reply({ status: 503, headers: { 'retry-after': '60' } });
  await failure(client.discover(op.issuer), 'http_error');
  op.publish();
  clock.advance(59);
  await failure(client.discoverKeys(op.issuer), 'http_error');
  clock.advance(1);
  expect((await client.discoverKeys(op.issuer)).keys).toEqual([A.jwk]);
});
