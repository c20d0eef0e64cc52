// The refresh ahead of expiry, and the back-off.
import { describe, expect, test } from 'vitest';
import { A, B, count, setOf, unknown, warm } from '../keys/support.js';
import { failure, setUp, until } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';

const repeat = async (times, call) => {
  for (let done = 0; done < times; done++) await call();
};

describe('the early refresh', () => {
  async function busy(calls, options) {
    const setup = await setUp(options);
    const { op, client } = setup;
    op.publish({ version: 1 }, { 'cache-control': 'max-age=100, must-revalidate' });
    const version = async () => (await client.discover(op.issuer)).metadata.version;
    await repeat(calls, version);
    op.publish({ version: 2 });
    return { ...setup, version };
  }

  test.each([
    [32, 90, undefined, 2],
    [31, 90, undefined, 1],
    [99, 89, undefined, 1],
    [99, 99, false, 1],
  ])(
    'after %i calls and %i s with refreshAhead %s makes %i requests',
    async (calls, seconds, refreshAhead, requests) => {
      const background = [];
      const { op, clock, version, eventsOf } = await busy(calls, {
        cache: { refreshAhead },
        waitUntil: (work) => background.push(work),
      });
      clock.advance(seconds);
      expect(await version()).toBe(1);
      await Promise.all(background);
      expect([op.requests.length, await version(), eventsOf('stale')]).toEqual([requests, requests, []]);
    },
  );

  test.each([503, 404, 410])(
    'that meets %i is not repeated, and the copy keeps its lifetime',
    async (status) => {
      const { op, clock, version, eventsOf } = await busy(32);
      op.reply({ status });
      clock.advance(90);
      await version();
      await until(() => eventsOf('error').length > 0);
      clock.advance(9);
      expect([await version(), await version(), op.requests.length]).toEqual([1, 1, 2]);
      op.publish({ version: 2 });
      clock.advance(1);
      expect(await version()).toBe(2);
    },
  );

  test('keeps the metadata behind busy keys fresh too', async () => {
    const { op, client, clock, keys } = await warm();
    await repeat(40, () => keys(A.header));
    clock.advance(550);
    await keys(A.header);
    const confirmed = () => Object.values(client.status(op.issuer)).map(({ confirmedAt }) => confirmedAt);
    await until(async () => (await keys(A.header)) && confirmed().every((time) => time === clock.now()));
    expect([count(op), count(op, WELL_KNOWN)]).toEqual([2, 2]);
  });

  test('costs a fleet one request', async () => {
    const { op, clock, join } = await startFleet();
    const clients = [join().client, join().client];
    for (const client of clients) await repeat(32, () => client.discover(op.issuer));
    clock.advance(55);
    for (const client of clients) {
      await client.discover(op.issuer);
      await until(() => client.status(op.issuer).metadata.confirmedAt === clock.now());
    }
    expect(op.requests).toHaveLength(2);
  });
});

describe('the back-off', () => {
  async function outage(seconds, options) {
    const background = [];
    const setup = await warm('max-age=60', { waitUntil: (work) => background.push(work), ...options });
    const { op, clock, keys } = setup;
    op.route('/jwks', { status: 503 });
    clock.advance(60);
    const askedAt = [];
    for (let second = 0; second < seconds; second++) {
      const before = count(op);
      await keys(A.header);
      await Promise.all(background);
      if (count(op) > before) askedAt.push(second);
      clock.advance(1);
    }
    return { ...setup, askedAt };
  }

  test('doubles from the fourth failure to 30 s, so that five minutes cost 25 requests at most', async () => {
    const { op, askedAt } = await outage(300, { retries: 2 });
    const pauses = askedAt.slice(1).map((second, index) => second - askedAt[index]);
    expect(pauses.slice(0, 5)).toEqual([1, 1, 1, 2, 4]);
    for (const pause of pauses.slice(7)) expect(pause).toSatisfy((seconds) => seconds >= 24 && seconds <= 30);
    expect(count(op) - 1).toBeLessThanOrEqual(25);
  });

  test('holds back no refetch for an unknown key and no refresh, and ends with a success', async () => {
    const { op, client, clock, keys } = await outage(40);
    const before = count(op);
    await failure(keys(unknown()), 'http_error');
    op.route('/jwks', setOf([A, B], 'max-age=60'));
    expect((await client.refreshKeys(op.issuer)).keys).toHaveLength(2);
    op.route('/jwks', { status: 503 });
    clock.advance(60);
    await keys(A.header);
    expect([count(op) - before, client.status(op.issuer).keys.failingSince]).toEqual([3, clock.now()]);
  });

  test('holds back no caller who has no copy', async () => {
    const { op, clock, keys } = await outage(40, { cache: { staleIfErrorMs: 40_000 } });
    op.route('/jwks', setOf([A]));
    clock.advance(1);
    expect(await keys(A.header)).toEqual(A.jwk);
  });
});
