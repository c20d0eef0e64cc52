// One live load for each document: what drops it, and what becomes of its callers.
import { describe, expect, test, vi } from 'vitest';
import {
  advance,
  after,
  FAULTS,
  header,
  ISSUER,
  jwk,
  setUpFake,
  useFakeTimers,
} from '../keys/fake-provider.js';
import { createClient, createClock, failure, fakeFetch } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { createStore } from '../support/fleet.js';

useFakeTimers();
const hang = FAULTS['a hang'];

test('a hung request for the old jwks_uri holds no caller once the metadata names a new one', async () => {
  const { op, client } = setUpFake();
  op.keys = (url) => (url.endsWith('/jwks') ? hang() : op.answerWith(['b']));
  const early = client.discoverKeys(ISSUER);
  await advance(1);
  op.members = { jwks_uri: `${ISSUER}/jwks-2` };
  await client.refresh(ISSUER);
  for (const call of [client.discoverKeys(ISSUER), early]) expect((await call).keys).toEqual([jwk('b')]);
});

test("the old jwks_uri's Retry-After does not hold the new one back", async () => {
  const { op, ask, client } = setUpFake();
  op.keys = FAULTS['a 429'];
  await ask('a');
  Object.assign(op, { keys: undefined, members: { jwks_uri: `${ISSUER}/jwks-2` } });
  await client.refresh(ISSUER);
  expect(await ask('a')).toBe('ok');
});

test('refreshKeys needs a request that is sent after it, and calls that are made together share one', async () => {
  const { op, keys } = setUpFake();
  const old = op.answerWith(['a']);
  op.keys = after(100, () => old);
  const first = keys.refresh();
  await advance(0.05);
  op.keys = () => op.answerWith(['b']);
  const sets = await Promise.all([first, keys.refresh(), keys.refresh()]);
  expect([sets.map((set) => set.keys), op.count()]).toEqual([Array(3).fill([jwk('b')]), 2]);
  await advance(1);
  expect(keys.status().keys.ids).toEqual(['b']);
});

test('a storm of refreshKeys, quicker than the provider answers, starves no caller', async () => {
  const { op, keys } = setUpFake();
  op.keys = after(500, () => op.answerWith(['a']));
  const start = Date.now();
  const token = keys(header('a')).then(() => Date.now() - start);
  const refreshes = [];
  for (let call = 0; call < 50; call++, await advance(0.1)) refreshes.push(keys.refresh());
  await advance(2);
  expect(await Promise.all(refreshes)).toHaveLength(50);
  expect(await token).toBeLessThan(1000);
});

describe('close() fails the waiting callers, sends nothing more and leaves no timer', () => {
  const silent = { get: hang, set: hang, delete: hang };

  test.each([
    ['a token that waits for the metadata', (keys) => keys(header('a'))],
    ['an unknown kid', (keys) => keys(header('b'))],
    ['refreshKeys', (keys) => keys.refresh()],
  ])('for %s', async (_name, call) => {
    const { op, ask, client, keys } = setUpFake();
    await ask('a');
    await advance(10);
    op.keys = op.metadata = hang;
    const ended = failure(call(keys), 'network_error');
    await advance(0.5);
    const requests = op.urls.length;
    await client.close();
    await ended;
    await advance(0);
    expect([op.urls.length, vi.getTimerCount()]).toEqual([requests, 0]);
  });

  test('for refreshKeys in a new process', async () => {
    const { op, client, keys } = setUpFake();
    op.metadata = hang;
    const ended = failure(keys.refresh(), 'network_error');
    await advance(0.5);
    await Promise.all([client.close(), ended, advance(0)]);
    expect([op.urls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  test.each(['clear', 'invalidate'])('straight after %s', async (method) => {
    const { op, client } = setUpFake();
    op.metadata = hang;
    const ended = failure(client.discover(ISSUER), 'network_error');
    await advance(0.5);
    client[method](ISSUER);
    await Promise.all([client.close(), ended]);
    expect([op.urls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  test.each([0.1, 0.3, 0.6, 1.5])('with a silent store, after %f s', async (seconds) => {
    const { op, client, keys } = setUpFake({ cache: { store: silent } });
    const call = Promise.allSettled([keys(header('a'))]);
    await advance(seconds);
    const requests = op.urls.length;
    await client.close();
    await call;
    await advance(0);
    expect([op.urls.length, vi.getTimerCount()]).toEqual([requests, 0]);
  });
});

describe('after the clock has been set back by a day', () => {
  async function setBackFleet() {
    const [clock, store] = [createClock(), createStore()];
    const fetch = fakeFetch(() => metadataFor(ISSUER, { version: fetch.urls.length }));
    const join = () => createClient({ fetch, cache: { store } }, clock).client;
    const versionAt = async (client) => (await client.discover(ISSUER)).metadata.version;
    const client = join();
    await versionAt(client);
    clock.advance(-86_400);
    client.status(ISSUER);
    return { clock, client, join, versionAt };
  }

  test("a peer's response from six hours later is used", async () => {
    const { clock, client, join, versionAt } = await setBackFleet();
    clock.advance(6 * 3600);
    expect([await versionAt(join()), await versionAt(client)]).toEqual([2, 2]);
  });

  test('a stored response from before it does not become fresh again', async () => {
    const { clock, client, versionAt } = await setBackFleet();
    clock.advance(86_400);
    expect(await versionAt(client)).toBe(2);
  });
});

test('refresh shares a refresh of the metadata that is in flight', async () => {
  const { op, client } = setUpFake();
  op.metadata = after(100, () => Response.json(metadataFor(ISSUER)));
  const first = client.refresh(ISSUER);
  await advance(0.05);
  await Promise.all([first, client.refresh(ISSUER), advance(1)]);
  expect(op.urls).toHaveLength(1);
});

test.each([
  ['a caller who is served stale for its own failure', 0, 10, 1],
  ['the refresh ahead of expiry', 40, 9.5, 3],
])('%s is not followed by another request', async (_name, calls, seconds, laterCalls) => {
  const { op, ask } = setUpFake({ retries: 0, cache: { errorTtlMs: 0 } });
  for (let call = 0; call <= calls; call++) await ask('a');
  await advance(seconds);
  op.keys = FAULTS['a 503'];
  for (let call = 0; call < laterCalls; call++, await advance(0.1)) await ask('a');
  expect(op.count()).toBe(2);
});

test("invalidate drops no other provider's load", async () => {
  const { op, client } = setUpFake();
  op.metadata = after(100, () => Response.json(metadataFor(ISSUER)));
  const call = client.discover(ISSUER);
  await advance(0.05);
  await Promise.all([client.invalidate('https://other.example'), call, advance(1)]);
  expect(op.urls).toHaveLength(1);
});

test('an error that does not fit under maxBytes does not evict the JWKS that is served in its place', async () => {
  const { op, ask } = setUpFake({ retries: 0, cache: { maxBytes: 1500 } });
  await ask('a');
  await advance(10);
  op.keys = FAULTS['a 503'];
  expect([await ask('a'), await ask('a')]).toEqual(['ok', 'ok']);
});
