// What clients that share a store do to each other. Played on a Map, and on real Redis.
import { expect, test } from 'vitest';
import { failure, until } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';

const MAX_AGE = { 'cache-control': 'max-age=60' };
const KEYCLOAK = 'no-cache, no-store, must-revalidate';
const versionAt = async ({ client }, op) => (await client.discover(op.issuer)).metadata.version;

export function fleetCases(createStore) {
  const start = async (cacheControl) => startFleet(await createStore(), cacheControl);

  test.each(['is under way', 'has just failed'])(
    'a cold client gets the stored copy when refresh %s',
    async (when) => {
      const { op, join } = await start();
      await join().client.discover(op.issuer);
      op.reply({ status: 503 });
      const release = op.hold();
      const { client } = join();
      const refreshed = failure(client.refresh(op.issuer), 'http_error');
      if (when === 'has just failed') await Promise.all([release(), refreshed]);
      expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
      release();
      await refreshed;
    },
  );

  test('a client that is waiting out Retry-After takes what another has stored since', async () => {
    const { op, clock, join } = await start();
    const a = join();
    op.reply({ status: 429, headers: { 'retry-after': '60' } });
    await failure(a.client.discover(op.issuer), 'http_error');
    op.publish({ version: 2 });
    await join().client.discover(op.issuer);
    clock.advance(5);
    expect([await versionAt(a, op), op.requests.length]).toEqual([2, 2]);
  });

  test.each([0, 1])("an old refusal does not outrank another's copy from %i s later", async (seconds) => {
    const { op, clock, join } = await start();
    const a = join();
    await a.client.discover(op.issuer);
    clock.advance(60);
    op.reply({ status: 404 });
    await failure(a.client.discover(op.issuer), 'http_error');
    clock.advance(seconds);
    op.publish({ version: 2 }, MAX_AGE);
    await join().client.discover(op.issuer);
    clock.advance(61);
    op.reply({ status: 503 });
    expect([await versionAt(a, op), await versionAt(join(), op)]).toEqual([2, 2]);
  });

  test.each([200, 404, 410])(
    'a slow %i does not displace a copy that was asked for after it',
    async (status) => {
      const { op, clock, join } = await start();
      op.reply({ status, json: metadataFor(op.issuer, { version: 1 }) });
      const release = op.hold();
      const slow = Promise.allSettled([join().client.discover(op.issuer)]);
      await until(() => op.requests.length === 1);
      clock.advance(1);
      op.publish({ version: 2 }, MAX_AGE);
      await join().client.discover(op.issuer);
      release();
      await slow;
      expect([await versionAt(join(), op), op.requests.length]).toEqual([2, 2]);
    },
  );

  test.each([
    [410, {}],
    [404, {}],
    [410, { graceMs: 3_600_000 }],
  ])(
    'after a cold refresh meets %i with %j, the copy lives out its lifetime and no more',
    async (status, cache) => {
      const { op, clock, join } = await start();
      await join({ cache }).client.discover(op.issuer);
      op.reply({ status });
      const cold = join({ cache });
      await failure(cold.client.refresh(op.issuer), 'http_error');
      op.reply({ status: 503 });
      expect((await join({ cache }).client.discover(op.issuer)).issuer).toBe(op.issuer);
      clock.advance(60);
      for (const { client } of [cold, join({ cache })])
        await failure(client.discover(op.issuer), 'http_error');
    },
  );

  test('a later 404 does not undo a 410', async () => {
    const { op, clock, join } = await start();
    const member = () => join({ cache: { graceMs: 3_600_000 } }).client;
    const [a, b] = [member(), member()];
    for (const client of [a, b]) await client.discover(op.issuer);
    for (const [client, status] of [
      [a, 410],
      [b, 404],
    ]) {
      op.reply({ status });
      await failure(client.refresh(op.issuer), 'http_error');
    }
    clock.advance(60);
    for (const client of [b, member()]) await failure(client.discover(op.issuer), 'http_error');
  });

  test.each([503, 404])('with graceMs, cold clients get a no-store copy through a %i', async (status) => {
    const { op, clock, join } = await start(KEYCLOAK);
    const cache = { minTtlMs: 300_000, graceMs: 3_600_000 };
    await join({ cache }).client.discover(op.issuer);
    op.reply({ status });
    for (const seconds of [300, 3599]) {
      clock.advance(seconds);
      const { client, eventsOf } = join({ cache });
      expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
      await until(() => eventsOf('error').length > 0);
    }
    clock.advance(1);
    await failure(join({ cache }).client.discover(op.issuer), 'http_error');
  });

  test('a store that answers late is used when the provider is down', async () => {
    const { op, store, join } = await start();
    await join().client.discover(op.issuer);
    await op.stop();
    let answer;
    const answered = new Promise((resolve) => (answer = resolve));
    const slow = { get: (key) => answered.then(() => store.get(key)), set() {}, delete() {} };
    const { client, eventsOf } = join({ cache: { store: slow } });
    const call = client.discover(op.issuer);
    await until(() => eventsOf('fetch').length > 0);
    answer();
    expect((await call).issuer).toBe(op.issuer);
  });
}
