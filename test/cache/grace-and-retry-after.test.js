import { describe, expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { failure, setUp, until } from '../support/client.js';
import { metadataFor, WEBFINGER } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { hang, redirectTo } from '../support/server.js';

const KEYCLOAK = { 'cache-control': 'no-cache, no-store, must-revalidate' };

async function afterTheFloor(options) {
  const setup = await setUp({ cache: { minTtlMs: 300_000, graceMs: 3_600_000 }, ...options });
  setup.op.publish({}, KEYCLOAK);
  const discover = () => setup.client.discover(setup.op.issuer);
  const good = await discover();
  setup.clock.advance(300);
  return { ...setup, good, discover };
}

describe('graceMs', () => {
  test.each([
    ['a 503', (op) => op.reply({ status: 503 }), 'http_error'],
    ["an ingress's 404", (op) => op.reply({ status: 404 }), 'http_error'],
    ['a 403', (op) => op.reply({ status: 403 }), 'http_error'],
    ['a default certificate', (op) => op.useCertificate(createAuthority().issue()), 'tls_error'],
    ['a redirect to http', (op) => op.reply(redirectTo(`http://${op.host}`)), 'insecure_url'],
  ])('stands in for %s, to its last moment', async (_name, fail, code) => {
    const { op, client, clock, good, discover, eventsOf } = await afterTheFloor();
    fail(op);
    await client.close();
    for (const [index, seconds] of [0, 60, 3539.999].entries()) {
      clock.advance(seconds);
      expect(await discover()).toBe(good);
      await until(() => eventsOf('error').length > index);
    }
    expect(eventsOf('stale').map(({ error }) => error?.code)).toEqual([undefined, code, code]);
    clock.advance(0.001);
    await failure(discover(), code);
  });

  test('answers at once, and refreshes behind the caller', async () => {
    const { op, good, discover, eventsOf } = await afterTheFloor();
    op.publish({ version: 2 }, KEYCLOAK);
    const release = op.hold();
    expect([await discover(), await discover()]).toEqual([good, good]);
    release();
    await until(() => eventsOf('changed').length > 0);
    expect([(await discover()).metadata.version, op.requests.length]).toEqual([2, 2]);
  });

  test('ends with a 410, whatever follows', async () => {
    const { op, clock, discover, eventsOf } = await afterTheFloor();
    op.reply({ status: 410 });
    await discover();
    await until(() => eventsOf('error').length > 0);
    for (const status of [404, 503]) {
      op.reply({ status });
      clock.advance(1);
      await failure(discover(), 'http_error');
    }
  });

  test.each([{ status: 404 }, { json: { links: [] } }])("ends with WebFinger's %j", async (reply) => {
    const { op, client, clock, eventsOf } = await afterTheFloor();
    await client.resolveIssuer(op.identifier);
    clock.advance(600);
    op.route(WEBFINGER, reply);
    await client.resolveIssuer(op.identifier);
    await until(() => eventsOf('error').length > 0);
    await failure(client.resolveIssuer(op.identifier), 'issuer_not_found');
  });

  test('does not make refresh succeed', async () => {
    const { op, client } = await afterTheFloor();
    op.reply({ status: 503 });
    await failure(client.refresh(op.issuer), 'http_error');
  });
});

describe('Retry-After', () => {
  test.each([
    [429, '120', {}, 2],
    [503, '30', {}, 4],
    [503, 'Fri, 01 Jan 2100 00:00:00 GMT', {}, 2],
    [500, '120', { errorTtlMs: 10_000 }, 12],
    [429, '120', { errorTtlMs: 0 }, 120],
  ])('on a %i of %s with %j leaves %i requests of 120 calls', async (status, retryAfter, cache, count) => {
    const { op, client, clock } = await setUp({ cache });
    op.reply({ status, headers: { 'retry-after': retryAfter } });
    for (let second = 0; second < 120; second++, clock.advance(1))
      await failure(client.discover(op.issuer), 'http_error');
    expect(op.requests).toHaveLength(count);
  });

  test('holds back the refreshes behind a stale copy, but not refresh()', async () => {
    const { op, client, clock } = await setUp();
    const good = await client.discover(op.issuer);
    clock.advance(600);
    op.reply({ status: 429, headers: { 'retry-after': '120' } });
    for (let second = 0; second < 59; second++, clock.advance(1))
      expect(await client.discover(op.issuer)).toBe(good);
    await failure(client.refresh(op.issuer), 'http_error');
    expect(op.requests).toHaveLength(3);
  });
});

describe('waitUntil', () => {
  test('is given the refresh behind a caller, its store write included', async () => {
    const [given, store] = [[], createStore()];
    const { op, discover } = await afterTheFloor({
      waitUntil: (promise) => given.push(promise),
      cache: { store, minTtlMs: 300_000, graceMs: 60_000 },
    });
    op.publish({ version: 2 });
    given.length = 0;
    await discover();
    await given[0];
    expect([...store.values.values()].join()).toContain('"version":2');
  });

  test('is given a fetch that its caller has left, and no rejection', async () => {
    const given = [];
    const { op, client } = await setUp({ waitUntil: (promise) => given.push(promise) });
    op.reply(hang);
    const controller = new AbortController();
    const call = client.discover(op.issuer, { signal: controller.signal });
    controller.abort('gone');
    await expect(call).rejects.toBe('gone');
    await client.close();
    expect(await Promise.all(given)).toEqual([undefined]);
  });

  test('that throws fails no call', async () => {
    const { op, client, eventsOf } = await setUp({ waitUntil: () => JSON.parse('{') });
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
    expect(eventsOf('error')).toMatchObject([{ source: 'background' }]);
  });
});

test('a registered list is a set, and no other is', async () => {
  const { op, client, eventsOf } = await setUp();
  const publish = (acr, vendor) =>
    op.reply({ json: metadataFor(op.issuer, { acr_values_supported: acr, vendor }) });
  publish(['a', 'b'], [1, 2]);
  const first = await client.discover(op.issuer);
  publish(['b', 'a'], [1, 2]);
  expect(await client.refresh(op.issuer)).toBe(first);
  publish(['b', 'a'], [2, 1]);
  await client.refresh(op.issuer);
  publish(['b', 'c'], [2, 1]);
  await client.refresh(op.issuer);
  expect(eventsOf('changed').map(({ members }) => members)).toEqual([['vendor'], ['acr_values_supported']]);
});

test('a large maxEntries costs no memory before it is used', async () => {
  const used = () => process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
  const before = used();
  const { op, client } = await setUp({ cache: { maxEntries: 10_000_000, store: createStore() } });
  await client.discover(op.issuer);
  expect(used() - before).toBeLessThan(40 * 2 ** 20);
});
