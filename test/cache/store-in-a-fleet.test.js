import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createClient, failure, fakeFetch, until } from '../support/client.js';
import { createStore, startFleet } from '../support/fleet.js';
import { fleetCases } from './fleet-cases.js';

fleetCases(createStore);

test('a refusal holds for a stored copy that could not be read at the time', async () => {
  const { op, clock, store, join } = await startFleet();
  await join().client.discover(op.issuer);
  const { get } = store;
  store.get = () => Promise.reject(new Error('down'));
  clock.advance(60);
  op.reply({ status: 410 });
  const { client } = join();
  await failure(client.discover(op.issuer), 'http_error');
  expect(store.values.size).toBe(1);

  store.get = get;
  clock.advance(1);
  op.reply({ status: 503 });
  await failure(client.discover(op.issuer), 'http_error');
  await until(() => store.values.size === 0);
});

test('a lost delete does not bring an invalidated copy back, nor hide a later one', async () => {
  const { op, clock, store, join } = await startFleet();
  const { client } = join();
  await client.discover(op.issuer);
  store.delete = () => Promise.reject(new Error('down'));
  await client.invalidate(op.issuer);
  op.reply({ status: 503 });
  await failure(client.discover(op.issuer), 'http_error');

  clock.advance(1);
  op.publish({ version: 2 });
  await join().client.refresh(op.issuer);
  op.reply({ status: 503 });
  expect((await client.discover(op.issuer)).metadata.version).toBe(2);
});

test('a cold client within stale-while-revalidate reads the store once before it asks', async () => {
  const { op, clock, store, join } = await startFleet(undefined, 'max-age=60, stale-while-revalidate=60');
  await join().client.discover(op.issuer);
  clock.advance(60);
  const reads = [];
  const { get } = store;
  store.get = (key) => reads.push(key) && get(key);
  op.hold();
  await join().client.discover(op.issuer);
  await until(() => op.requests.length === 2);
  expect(reads).toHaveLength(1);
});

test('a slow read of a copy from a peer whose clock is ahead does not displace a later answer', async () => {
  const { op, clock, store, join } = await startFleet();
  await join({ now: () => clock.now() + 20_000 }).client.discover(op.issuer);
  const { get } = store;
  let finishRead;
  store.get = (key) => {
    const old = get(key);
    // No quicker read shows the client that copy first.
    store.values.clear();
    store.get = get;
    return new Promise((resolve) => (finishRead = () => resolve(old)));
  };
  const { client } = join();
  const call = client.discover(op.issuer);
  await until(() => finishRead);

  clock.advance(1);
  op.publish({ version: 2 }, { 'cache-control': 'max-age=60' });
  await client.refresh(op.issuer);
  finishRead();
  await call;
  await new Promise(setImmediate);
  expect((await client.discover(op.issuer)).metadata.version).toBe(2);
});

const readFixture = (name) => JSON.parse(readFileSync(new URL(name, import.meta.url), 'utf8'));

// Written by commit ed807f7, and never to be changed.
const released = readFixture('released-values.json');

test.each(released)('a released value opens: $name', async ({ issuer, client: options, call, key, text }) => {
  const store = createStore();
  store.values.set(key, text);
  const fetch = fakeFetch(() => undefined);
  const { client } = createClient({ allowPrivateNetwork: false, ...options, fetch, cache: { store } });
  const { metadata } = await client.discover(issuer, call);
  expect([metadata, fetch.urls]).toEqual([{ ...JSON.parse(text).document, ...call?.overrides }, []]);
});

// Written by commits 688f371 and c1364fd, and never to be changed.
const releasedKeys = readFixture('released-key-sets.json');

test.each(releasedKeys)(
  'a released key set opens: $name',
  async ({ issuer, client: options, call, key, text }) => {
    const [store, fetch] = [new Map([[key, text]]), fakeFetch(() => undefined)];
    const { client } = createClient({ allowPrivateNetwork: false, ...options, fetch, cache: { store } });
    expect(await client.keysFor(issuer, call)({ alg: 'ES256', kid: 'a' })).toEqual(
      JSON.parse(text).document.keys[0],
    );
  },
);

// Written by commit 53e3df4, and never to be changed.
const releasedKeysOnly = readFixture('released-keys-only.json');

test.each(releasedKeysOnly)('released values open: $name', async ({ issuer, name, values }) => {
  const fetch = fakeFetch((url) =>
    name.startsWith('keys-only') && url.endsWith('-configuration') ? { issuer } : undefined,
  );
  const { client } = createClient({ fetch, cache: { store: new Map(Object.entries(values)) } });
  const keys = client.keysFor(issuer);
  expect((await keys({ alg: 'ES256', kid: 'a' })).kid).toBe('a');
  expect([keys.status().metadata.state, fetch.urls.length]).toEqual(['fresh', 1]);
});
