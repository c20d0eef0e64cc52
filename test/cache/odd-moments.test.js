// Moments at which a wait could spin, a promise could be left unhandled, or a load could be kept for ever.
import { expect, onTestFinished, test, vi } from 'vitest';
import { advance, after, FAULTS, header, ISSUER, setUpFake, useFakeTimers } from '../keys/fake-provider.js';
import { metadataFor } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { countTimers } from '../support/timers.js';

useFakeTimers();

const cacheable = () => Response.json(metadataFor(ISSUER), { headers: { 'cache-control': 'max-age=10' } });

test.each(['a bad certificate', 'a redirect to http'])(
  'after %s, callers who cannot be served stale wait for a slow load, and set few timers',
  async (fault) => {
    const { op, ask, client } = setUpFake();
    const discover = () => client.discover(ISSUER);
    op.metadata = cacheable;
    await ask(discover);
    await advance(11);
    op.metadata = FAULTS[fault];
    expect(await ask(discover)).not.toBe('ok');
    await advance(2);
    op.metadata = after(6000, cacheable);
    const timers = countTimers();
    expect([await ask(discover), op.waitedMs]).toEqual(['ok', 6000]);
    expect(timers.count).toBeLessThan(10);
  },
);

test('a key that has arrived is used, although the write to the store runs past the deadline', async () => {
  const { get, set, ...store } = createStore();
  const slow = { ...store, get: after(200, get), set: (...args) => after(200, () => set(...args))() };
  const { op, ask, client } = setUpFake({ timeoutMs: 1000, cache: { store: slow } });
  op.metadata = after(600, cacheable);
  op.keys = after(600, () => op.answerWith(['a']));
  expect(await ask('a')).toBe('ok');
  await ask(() => client.invalidate(ISSUER));
  expect(await ask(() => client.discoverKeys(ISSUER))).toBe('ok');
});

test.each([false, true])(
  'a `now` that throws fails the call and nothing else; with a store: %s',
  async (hasStore) => {
    const unhandled = [];
    const record = (reason) => unhandled.push(reason);
    process.on('unhandledRejection', record);
    onTestFinished(() => process.off('unhandledRejection', record));
    const broken = new Error('The clock is broken.');

    // The clock breaks at each of its readings in turn, until the calls end before that reading.
    for (let goodReadings = 0, left = -1; left < 0; goodReadings++) {
      left = Infinity;
      const now = () => {
        if (left-- <= 0) throw broken;
        return Date.now();
      };
      const { op, ask, keys } = setUpFake({
        now,
        retries: 0,
        cache: { store: hasStore ? createStore() : undefined },
      });
      await ask('a');
      await advance(11);
      op.metadata = FAULTS['a 503'];
      left = goodReadings;
      expect(['ok', broken]).toContain(await ask(() => keys(header('a'))));
      await advance(5);
      const readingsLeft = left;
      left = Infinity;
      expect(await ask('a')).toBe('ok');
      left = readingsLeft;
    }
    vi.useRealTimers();
    await new Promise((resolve) => setImmediate(resolve));
    expect(unhandled).toEqual([]);
  },
);

test('loads that were abandoned with their timers, as on workerd, are let go', async () => {
  vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' });
  const store = { ...createStore(), get: FAULTS['a hang'] };
  const { client } = setUpFake({ cache: { store } });
  client.discover(ISSUER).catch(() => {});
  await advance(0.01);
  vi.clearAllTimers();
  await advance(60);

  // Letting go of a load wakes its caller, who reads the store again. Nobody else has asked for that issuer.
  const keysRead = [];
  store.get = (key) => void keysRead.push(key);
  await client.discover('https://other.example').catch(() => {});
  await advance(0);
  expect(new Set(keysRead).size).toBe(2);
});
