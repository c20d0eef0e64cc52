// How long callers wait, on fake timers. The transport is a stand-in, since sockets need real ones.
import { expect, test, vi } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { useFakeTimers } from '../support/timers.js';

const ISSUER = 'https://op.example';
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

useFakeTimers();

/** A client with an expired copy of version 1, and a provider that now takes `delayMs` for version 2. */
async function withExpiredCopy(cacheControl, delayMs, options) {
  let requests = 0;
  const fetch = async () => {
    const version = ++requests > 1 ? 2 : 1;
    if (version > 1) await sleep(delayMs);
    return Response.json(metadataFor(ISSUER, { version }), { headers: { 'cache-control': cacheControl } });
  };
  const join = (more) => createClient({ fetch, now: () => Date.now(), ...options, ...more });
  const setup = join();
  await setup.client.discover(ISSUER);
  await vi.advanceTimersByTimeAsync(60_000);
  return { ...setup, join, requests: () => requests };
}

/** What a call gave, and after how many milliseconds. */
function timed(client) {
  const start = Date.now();
  return client.discover(ISSUER).then(
    ({ metadata }) => [metadata.version, Date.now() - start],
    ({ code }) => [code, Date.now() - start],
  );
}

test('beside a good copy, callers wait 2 s from the start of the refresh, which goes on', async () => {
  const { client, eventsOf, requests } = await withExpiredCopy('max-age=60', 5000);
  const calls = [0, 1500, 3000, 5001].map((ms) => sleep(ms).then(() => timed(client)));
  await vi.runAllTimersAsync();
  expect(await Promise.all(calls)).toEqual([
    [1, 2000],
    [1, 500],
    [1, 0],
    [2, 0],
  ]);
  expect([eventsOf('stale').length, requests()]).toEqual([3, 2]);
});

test.each([
  ['max-age=60', 1999, [2, 1999]],
  ['max-age=60, must-revalidate', 5000, [2, 5000]],
  ['no-store', 60_000, ['timeout', 10_000]],
])('under %s, a provider that takes %i ms gives %j', async (cacheControl, delayMs, expected) => {
  const call = timed((await withExpiredCopy(cacheControl, delayMs)).client);
  await vi.runAllTimersAsync();
  expect(await call).toEqual(expected);
});

test('a refresh that fails after its callers have left is an error event', async () => {
  const { client, eventsOf } = await withExpiredCopy('max-age=60', 60_000);
  const call = timed(client);
  await vi.runAllTimersAsync();
  expect(await call).toEqual([1, 2000]);
  expect(eventsOf('error')).toMatchObject([{ source: 'background', error: { code: 'timeout' } }]);
});

test.each([
  ['max-age=600', 300, [1, 300]],
  ['max-age=60', 300, [1, 2000]],
  ['max-age=600', 60_000, ['timeout', 12_500]],
])(
  'with the provider hung and %s, a store that takes %i ms gives %j',
  async (cacheControl, storeMs, expected) => {
    const store = createStore();
    const { join } = await withExpiredCopy(cacheControl, 60_000, { cache: { store } });
    const slow = { ...store, get: (key) => sleep(storeMs).then(() => store.get(key)) };
    const call = timed(join({ cache: { store: slow } }).client);
    await vi.runAllTimersAsync();
    expect(await call).toEqual(expected);
  },
);

test.each([
  [2450, 1200, 1],
  [2450, 6000, 2],
  [9900, 1500, 2],
])('a stall at %i ms of %i ms leads to %i requests before a timeout', async (atMs, stallMs, count) => {
  const fetch = vi.fn(() => new Promise(() => {}));
  const call = timed(createClient({ fetch }).client);
  await vi.advanceTimersByTimeAsync(atMs);
  // The clock moves on, and no timer runs.
  const { now } = performance;
  performance.now = () => now.call(performance) + stallMs;
  await vi.runAllTimersAsync();
  expect([(await call)[0], fetch.mock.calls.length]).toEqual(['timeout', count]);
});
