// Orders of events that must not bring a withdrawn key back, nor keep a published one out.
import { DiscoveryClient } from 'oidc-discovery-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, fakeFetch, setUp, until } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';
import { A, B, count, holdAt, setOf, unknown, warm } from './support.js';

describe('a withdrawn key does not return', () => {
  test.each([
    ['an unknown key', unknown()],
    ['that key', A.header],
  ])('with a slow answer for %s', async (_name, header) => {
    const { op, client } = await setUp();
    const keys = client.keysFor(op.issuer);
    const release = holdAt(op, setOf([A]));
    const slow = failure(keys(header), 'key_not_found');
    await until(() => count(op) === 1);
    op.route('/jwks', setOf([B]));
    await client.invalidate(op.issuer);
    await keys(B.header);
    release();
    await slow;
    await failure(keys(A.header), 'key_not_found');
  });

  test.each([0, 30])(
    'with what a peer, %i s ahead, had asked for before our invalidate',
    async (aheadSeconds) => {
      const { op, clock, join } = await startFleet();
      const [{ client }, peer] = [join(), join({ now: () => clock.now() + aheadSeconds * 1000 })];
      const release = holdAt(op, setOf([A], 'max-age=600'));
      const slow = peer.client.discoverKeys(op.issuer);
      await until(() => count(op) === 1);
      op.route('/jwks', setOf([B]));
      clock.advance(1);
      await client.invalidate(op.issuer);
      release();
      await slow;
      clock.advance(40);
      await failure(client.keysFor(op.issuer)(A.header), 'key_not_found');
    },
  );

  test.each([
    ['clear()', (client) => client.clear()],
    ['an eviction', (client, op) => client.discover(op.issuer, { profile: 'workload' })],
  ])('from a store that lost our write, after %s', async (_name, forget) => {
    const { op, clock, store, join } = await startFleet();
    op.route('/jwks', setOf([A]));
    await join().client.discoverKeys(op.issuer);
    const { get } = store;
    store.set = store.get = () => {};
    op.route('/jwks', setOf([B]));
    clock.advance(1);
    const { client } = join({ cache: { maxEntries: 1 } });
    await client.keysFor(op.issuer)(B.header);
    store.get = get;
    await forget(client, op);
    await failure(client.keysFor(op.issuer)(A.header), 'key_not_found');
  });

  test.each([
    [
      "by the provider's Date",
      { date: 'Tue, 01 Jan 2030 00:00:00 GMT' },
      { date: 'Tue, 01 Jan 2030 00:00:01 GMT' },
      40,
    ],
    ['while its time is still to come', { date: '' }, { date: '' }, 0],
  ])('from a peer whose clock is ahead: %s', async (_name, earlier, later, seconds) => {
    const { op, clock, store, join } = await startFleet();
    op.route('/jwks', { ...setOf([A]), headers: earlier });
    await join({ now: () => clock.now() + 30_000 }).client.discoverKeys(op.issuer);
    const stored = new Map(store.values);
    store.values.clear();
    op.route('/jwks', { ...setOf([B]), headers: later });
    const { client } = join();
    await client.discoverKeys(op.issuer);
    for (const [key, text] of stored) store.values.set(key, text);
    clock.advance(seconds);
    client.clear();
    await failure(client.keysFor(op.issuer)(A.header), 'key_not_found');
  });

  test('from such a peer once we have seen it go, with no Date to tell', async () => {
    const { op, clock, store, join } = await startFleet();
    op.route('/jwks', { ...setOf([A]), headers: { date: '' } });
    const keys = join().client.keysFor(op.issuer);
    await keys(A.header);
    await join({ now: () => clock.now() + 30_000 })
      .client.keysFor(op.issuer)(unknown())
      .catch(() => {});
    const stored = new Map(store.values);
    op.route('/jwks', { ...setOf([B]), headers: { date: '' } });
    clock.advance(25);
    await keys(B.header);
    for (const [key, text] of stored) store.values.set(key, text);
    clock.advance(6);
    await failure(keys(A.header), 'key_not_found');
  });

  test('with a slow answer that lands after the newer set was evicted', async () => {
    const { op, client, clock, keys } = await warm(undefined, { cache: { maxEntries: 1 } });
    clock.advance(4200);
    const release = holdAt(op, setOf([A]));
    const slow = client.discoverKeys(op.issuer);
    await until(() => count(op) === 2);
    op.route('/jwks', setOf([B]));
    await keys(B.header);
    await client.discover(op.issuer, { profile: 'workload' });
    release();
    expect((await slow).keys).toEqual([B.jwk]);
    await failure(keys(A.header), 'key_not_found');
  });

  test('to a call that was waiting for the metadata', async () => {
    const { op, client, clock, keys } = await warm('max-age=3600');
    clock.advance(600);
    const release = op.hold();
    const waiting = failure(keys(A.header), 'key_not_found');
    await until(() => count(op, WELL_KNOWN) === 2);
    op.publish();
    op.route('/jwks', setOf([B]));
    await client.invalidate(op.issuer);
    release();
    await waiting;
  });

  test('and a set that is forgotten at every fetch fails the call in the end', async () => {
    const { op, client } = await setUp({ onEvent: () => client.clear() });
    op.route('/jwks', setOf([A]));
    expect((await failure(client.discoverKeys(op.issuer), 'overloaded')).retryable).toBe(true);
  });
});

describe('a clock that is set back', () => {
  test.each([
    ['a day, at once', [-86_400, 3600]],
    ['a day, late in its life', [3000, -86_400, 600]],
    ['by less than its age', [1800, -1200, 1800]],
  ])('%s does not lengthen the life of a key', async (_name, steps) => {
    const { op, clock, keys } = await warm('max-age=3600, must-revalidate');
    op.route('/jwks', setOf([B]));
    for (const seconds of steps) {
      await keys(A.header).catch(() => {});
      clock.advance(seconds);
    }
    await failure(keys(A.header), 'key_not_found');
  });

  test('between two calls is noticed by the monotonic clock', async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    let signer = A;
    const fetch = fakeFetch((url) =>
      url.endsWith('/jwks') ? setOf([signer]).json : metadataFor('https://op.example'),
    );
    const keys = new DiscoveryClient({ fetch }).keysFor('https://op.example');
    await keys(A.header);
    signer = B;
    vi.advanceTimersByTime(600_000);
    vi.setSystemTime(Date.now() - 300_000);
    await failure(keys(A.header), 'key_not_found');
  });

  test('by a moment ends a pause, keeps the copy, and leaves the stored times true', async () => {
    const { op, clock, store, join } = await startFleet();
    const { client } = join();
    const good = await client.discover(op.issuer);
    clock.advance(60);
    op.reply({ status: 429, headers: { 'retry-after': '60' } });
    await client.discover(op.issuer);
    op.publish({ version: 2 });
    clock.advance(-0.5);
    expect(await client.discover(op.issuer)).toBe(good);
    await until(() => [...store.values.values()].join().includes('"version":2'));
    expect(JSON.parse([...store.values.values()][0]).requestedAt).toBe(clock.now());
  });
});

test('a set whose jwks_uri moved while it was on its way is not handed out', async () => {
  const { op, client } = await setUp();
  const release = holdAt(op, setOf([A]));
  const slow = client.refreshKeys(op.issuer);
  await until(() => count(op) === 1);
  op.route('/new', setOf([B]));
  op.publish({ jwks_uri: `${op.issuer}/new` });
  await client.refresh(op.issuer);
  release();
  expect((await slow).keys).toEqual([B.jwk]);
});

test('our slow answer does not replace a set that the provider dated later, from a peer whose clock is behind', async () => {
  const { op, clock, store, join } = await startFleet();
  const dated = (signer, second) => ({
    ...setOf([signer]),
    headers: { date: `Tue, 01 Jan 2030 00:00:0${second} GMT` },
  });
  const options = { jwksUri: `${op.issuer}/jwks` };
  let answerRead;
  const read = new Promise((resolve) => (answerRead = resolve));
  const { client, eventsOf } = join({
    cache: { store: { ...store, get: (key) => read.then(() => store.get(key)) } },
  });
  const release = holdAt(op, dated(A, 0));
  const slow = client.discoverKeys(op.issuer, options);
  await until(() => count(op) === 1);

  op.route('/jwks', dated(B, 1));
  await join({ now: () => clock.now() - 30_000 }).client.discoverKeys(op.issuer, options);
  answerRead();
  expect((await slow).keys).toEqual([B.jwk]);
  release();
  await until(() => eventsOf('fetch').length === 1);
  expect(client.status(op.issuer, options).keys.ids).toEqual(['b']);
});

test('after clear(), the stored set that was in use is taken again', async () => {
  const { op, join } = await startFleet();
  op.route('/jwks', setOf([A]));
  const { client } = join();
  await client.discoverKeys(op.issuer);
  client.clear();
  expect([await client.keysFor(op.issuer)(A.header), count(op)]).toEqual([A.jwk, 1]);
});

test('a JWKS that was stored for a day does not become fresh again after the clock is set back', async () => {
  const { op, clock, store, join } = await startFleet();
  const options = { jwksUri: `${op.issuer}/jwks` };
  op.route('/jwks', setOf([A], 'max-age=3600, stale-if-error=86400'));
  await join().client.discoverKeys(op.issuer, options);
  op.route('/jwks', setOf([B]));
  const keys = join({ cache: { store: { ...store, set() {} } } }).client.keysFor(op.issuer, options);
  for (const seconds of [3 * 3600, -3 * 3600]) {
    clock.advance(seconds);
    keys.status();
  }
  await failure(keys(A.header), 'key_not_found');
});
