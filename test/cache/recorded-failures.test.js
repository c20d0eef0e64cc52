// Which failure is remembered, in memory and in the store, and what it holds back.
import { expect, test } from 'vitest';
import { startResource } from '../resource/support.js';
import { createClock, failure, setUp, until } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';

test("revalidate heeds the server's Retry-After", async () => {
  const { op, url, client, paths } = await startResource();
  op.route(`${RESOURCE}/mcp`, { status: 429, headers: { 'retry-after': '30' } });
  for (const _call of [1, 2]) await failure(client.resolveResource(url, { revalidate: true }), 'http_error');
  expect(paths()).toHaveLength(1);
});

test('a refusal that lands after a later one does not replace it', async () => {
  const { op, client, clock } = await setUp();
  op.reply({ status: 403 });
  const release = op.hold();
  const slow = failure(client.discover(op.issuer), 'http_error');
  await until(() => op.requests.length === 1);
  clock.advance(1);
  op.reply({ status: 404 });
  await failure(client.refresh(op.issuer), 'http_error');
  release();
  await slow;
  expect(client.status(op.issuer).metadata.error.message).toContain('404');
});

test('a refusal is not written over a stored value that could not be read', async () => {
  const { op, store, join } = await startFleet();
  const { client } = join({ cache: { graceMs: 3_600_000 } });
  await client.discover(op.issuer);
  const stored = [...store.values];
  const { get } = store;
  let reads = 0;
  // The refresh finds the copy to mark, and the writer's own look fails.
  store.get = (key) => (++reads === 1 ? get(key) : Promise.reject(new Error('down')));
  op.reply({ status: 404 });
  await failure(client.refresh(op.issuer), 'http_error');
  expect([reads, [...store.values]]).toEqual([2, stored]);
});

test("a throw of the app's clock reaches the caller as it is, and leaves nothing stuck", async () => {
  const [clock, thrown] = [createClock(), new RangeError('clock')];
  let isBroken = false;
  const now = () => {
    if (!isBroken) return clock.now();
    isBroken = false;
    throw thrown;
  };
  const { op, client } = await setUp({ now });
  const release = op.hold();
  const call = client.discoverKeys(op.issuer).catch((error) => error);
  await until(() => op.requests.length === 1);
  isBroken = true;
  release();
  expect(await call).toBe(thrown);
  expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
});
