// A store that answers late, between a load's request and its end.
import { expect, test, vi } from 'vitest';
import {
  advance,
  after,
  FAULTS,
  gone,
  header,
  ISSUER,
  setUpFake,
  useFakeTimers,
} from '../keys/fake-provider.js';
import { failure } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';

useFakeTimers();
const cacheable = () => Response.json(metadataFor(ISSUER), { headers: { 'cache-control': 'max-age=60' } });

function join(store, { cache, ...options } = {}) {
  const setup = setUpFake({ retries: 0, cache: { store, ...cache }, ...options });
  setup.op.metadata = cacheable;
  const call = (method) => setup.ask(() => setup.client[method](ISSUER));
  return { ...setup, discover: () => call('discover'), refresh: () => call('refresh') };
}

const isStoredAs = (store, refusal) => [...store.values.values()].join().includes(`"refusal":"${refusal}"`);

test('a 404 behind a caller in grace marks the stored response', async () => {
  const store = createStore();
  const { op, discover } = join(store, { cache: { graceMs: 3_600_000 } });
  await discover();
  await advance(60);
  op.metadata = FAULTS['a 404'];
  await discover();
  await advance(1);
  expect(isStoredAs(store, 'refused')).toBe(true);
});

test('a 410 holds for a response that was stored in the same millisecond, and is read after it', async () => {
  const store = createStore();
  await join(store).discover();
  const { op, refresh } = join({ ...store, get: after(100, store.get) });
  op.metadata = gone;
  await refresh();
  await advance(1);
  expect(isStoredAs(store, 'gone')).toBe(true);
});

test('a 410 holds for the response of a peer whose clock is ahead', async () => {
  const store = createStore();
  await join(store, { now: () => Date.now() + 20_000 }).discover();
  const { op, discover, refresh } = join(store);
  await discover();
  op.metadata = gone;
  await refresh();
  op.metadata = FAULTS['a 503'];
  await advance(90);
  expect(await discover()).toBe('http_error');
});

test("a slow 410 does not hold for a peer's later response", async () => {
  const store = createStore();
  const { op, client } = join({ ...store, get: after(1000, store.get) });
  op.metadata = after(2000, gone);
  const call = client.discover(ISSUER);
  await advance(0.5);
  await join(store).discover();
  await advance(5);
  await call;
  expect(client.status(ISSUER).metadata.usableUntil - Date.now()).toBeGreaterThan(3_600_000);
});

test('a caller who comes during a read for an unknown kid gets no spent JWKS from it', async () => {
  const store = createStore();
  const options = { cache: { staleIfErrorMs: 0 } };
  const { op, ask, keys } = join({ ...store, get: after(200, store.get) }, options);
  await ask('a');
  await advance(5);
  op.keys = FAULTS['a 503'];
  await ask('made-up');
  await advance(6);
  Object.assign(op, { keys: undefined, kids: ['b'] });
  keys(header('made-up')).catch(() => {});
  await advance(0.1);
  expect(await ask('a')).toBe('key_not_found');
});

test('close() during a read of the store sends no request for expired keys', async () => {
  const store = createStore();
  const { op, ask, keys, client } = join(store);
  await ask('a');
  await advance(60);
  store.get = FAULTS['a hang'];
  const ended = failure(keys(header('a')), 'network_error');
  await advance(0.1);
  await Promise.all([client.close(), ended]);
  await advance(0);
  expect([op.count(WELL_KNOWN), vi.getTimerCount()]).toEqual([1, 0]);
});

test("a new process does not use a stored JWKS of another jwks_uri than the metadata's", async () => {
  for (const isMetadataKnown of [false, true]) {
    const store = createStore();
    const peer = join(store);
    await peer.ask('a');
    const moved = () => Response.json(metadataFor(ISSUER, { jwks_uri: `${ISSUER}/jwks-2` }));
    peer.op.metadata = moved;
    await peer.refresh();
    const { op, ask, discover, eventsOf } = join(store);
    op.kids = ['b'];
    if (isMetadataKnown) await discover();
    expect(await ask('a')).toBe('key_not_found');
    if (isMetadataKnown) expect(eventsOf('keys_changed')).toEqual([]);
  }
});

test('a 410 for the metadata ends the stale window of a stored JWKS in a new process', async () => {
  const store = createStore();
  const peer = join(store);
  peer.op.metadata = undefined;
  await peer.ask('a');
  await advance(10);
  const { op, ask } = join(store);
  op.metadata = gone;
  expect(await ask('a')).toBe('http_error');
});

test('after a 410 whose removal from the store was lost, clear() does not bring the response back', async () => {
  const store = createStore();
  const { op, client, discover } = join({ ...store, delete() {} });
  await discover();
  await advance(60);
  op.metadata = gone;
  await discover();
  client.clear();
  op.metadata = FAULTS['a 503'];
  expect(await discover()).toBe('http_error');
});

test('a key that we saw withdrawn does not return from a peer whose clock is ahead', async () => {
  const store = createStore();
  const { op, ask, keys, client } = join({ ...store, set() {} });
  await ask('a');
  await join(store, { now: () => Date.now() + 5000 }).ask('a');
  op.kids = ['b'];
  await ask(keys.refresh);
  await advance(6);
  client.clear();
  expect(await ask('a')).toBe('key_not_found');
});
