// Many tenants ask at once, as after a restart, and the store answers their reads one after another.
import { expect, test, vi } from 'vitest';
import { advance, header, jwk, useFakeTimers } from '../keys/fake-provider.js';
import { createClient, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';

useFakeTimers();

const TENANTS = 200;
const MAX_OPEN_READS = 64;
const issuers = Array.from({ length: TENANTS }, (_, tenant) => `https://op.example/${tenant}`);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function start(store, options) {
  const provider = { isUp: true };
  const fetch = fakeFetch((url) => {
    if (!provider.isUp) return undefined;
    return url.endsWith(WELL_KNOWN) ? metadataFor(url.replace(WELL_KNOWN, '')) : { keys: [jwk('a')] };
  });
  const { client } = createClient({ fetch, now: undefined, cache: { store }, ...options });
  const token = (issuer) => client.keysFor(issuer)(header('a'));
  const login = (issuer) => client.discover(issuer);

  /** Calls for every tenant at once. Gives the error codes, and the longest wait. */
  async function burst(call, during) {
    const [startedAt, errors] = [Date.now(), []];
    let longestMs = 0;
    const calls = issuers.map((issuer) =>
      call(issuer)
        .catch(({ code }) => errors.push(code))
        .then(() => (longestMs = Date.now() - startedAt)),
    );
    await during?.();
    await advance(30);
    await Promise.all(calls);
    return { errors, longestMs };
  }
  return { client, provider, fetch, burst, token, login };
}

/** A store that holds every tenant, behind a `get` that first awaits `delay()`. */
async function filledStore(delay) {
  const store = createStore();
  const first = start(store);
  await first.burst(first.token);
  const reads = { open: 0, mostOpen: 0, sent: 0 };
  async function get(key) {
    reads.sent++;
    reads.mostOpen = Math.max(reads.mostOpen, ++reads.open);
    await delay();
    reads.open--;
    return store.get(key);
  }
  return { ...store, get, reads };
}

test('a store that takes 2 ms for each read serves every tenant, with no request', async () => {
  let busyUntil = 0;
  const store = await filledStore(() => {
    busyUntil = Math.max(busyUntil, Date.now()) + 2;
    return sleep(busyUntil - Date.now());
  });
  const { burst, token, fetch } = start(store);
  expect([(await burst(token)).errors, fetch.urls.length]).toEqual([[], 0]);
  expect(store.reads.mostOpen).toBe(MAX_OPEN_READS);
});

test('a frozen store delays no call by more than 250 ms, and gets few reads', async () => {
  const store = await filledStore(() => new Promise(() => {}));
  const { burst, login } = start(store);
  const sentInTime = async () => {
    await advance(0.249);
    expect(store.reads.sent).toBe(MAX_OPEN_READS);
  };
  expect(await burst(login, sentInTime)).toEqual({ errors: [], longestMs: 250 });
});

test('one read that hangs sends only its own tenant to the provider', async () => {
  const store = await filledStore(() => sleep(store.reads.sent === 1 ? 60_000 : 200));
  const { burst, login, fetch } = start(store);
  expect([(await burst(login)).errors, fetch.urls.length]).toEqual([[], 1]);
});

test('behind a slow store, a call leaves the queue in time to ask its provider', async () => {
  const store = await filledStore(() => sleep(240));
  const { burst, login, fetch } = start(store, { timeoutMs: 300 });
  const { errors, longestMs } = await burst(login);
  expect([errors, fetch.urls.length]).toEqual([[], TENANTS - 2 * MAX_OPEN_READS]);
  expect(longestMs).toBeLessThan(1000);
});

test('while the providers are down, a store that takes a second still serves every tenant', async () => {
  const store = await filledStore(() => sleep(1000));
  const { burst, login, provider } = start(store);
  provider.isUp = false;
  expect((await burst(login)).errors).toEqual([]);
});

test('close() ends the calls in the queue, and leaves no timer', async () => {
  const store = await filledStore(() => new Promise(() => {}));
  const { client, burst, token, fetch } = start(store);
  const { errors } = await burst(token, async () => {
    await advance(0.1);
    await client.close();
    await advance(0);
    expect(vi.getTimerCount()).toBe(0);
  });
  expect([new Set(errors), errors.length, fetch.urls.length]).toEqual([
    new Set(['network_error']),
    TENANTS,
    0,
  ]);
});

test('after a hung store, invalidate and close(), no timer keeps the process alive', async () => {
  const store = createStore();
  const { client, token } = start(store);
  await token(issuers[0]);
  store.get = store.delete = () => new Promise(() => {});
  const calls = Promise.allSettled([client.refreshKeys(issuers[0])]);
  await advance(0.1);
  const invalidated = client.invalidate(issuers[0]);
  await advance(0.1);
  await Promise.all([client.close(), calls, invalidated]);
  await advance(0);
  expect(vi.getTimerCount()).toBe(0);
});

test('time in which this process is blocked does not count against the store', async () => {
  const store = await filledStore(() => new Promise((resolve) => setTimeout(() => setTimeout(resolve, 5))));
  vi.useRealTimers();
  const { login, fetch } = start(store);
  const call = login(issuers[0]);
  while (store.reads.sent === 0) await null;
  // The one real wait: a blocked event loop cannot be faked.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  await call;
  expect(fetch.urls).toEqual([]);
});
