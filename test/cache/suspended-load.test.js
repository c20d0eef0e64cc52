// A load whose time ran out while the process slept is no failure.
import { expect, onTestFinished, test, vi } from 'vitest';
import { setUp, until } from '../support/client.js';
import { hang } from '../support/server.js';

/** As the monotonic clock shows it on waking. suspended-process.test.js stops a real process. */
function sleepFor(ms) {
  const read = performance.now.bind(performance);
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => read() + ms);
  onTestFinished(() => spy.mockRestore());
}

test('after a sleep, a caller in grace waits for a real refresh', async () => {
  const { op, client, clock } = await setUp({ cache: { graceMs: 3_600_000 } });
  await client.discover(op.issuer);
  clock.advance(601);
  op.reply(hang);
  await client.discover(op.issuer);
  await until(() => op.requests.length === 2);
  sleepFor(60_000);
  op.publish({ version: 2 });
  const next = client.discover(op.issuer);
  expect(client.status(op.issuer).metadata.state).toBe('standby');
  expect((await next).metadata.version).toBe(2);
});

test('a refresh whose time ran out in a sleep is made again', async () => {
  const { op, client } = await setUp({ timeoutMs: 1000 });
  op.reply(() => {
    sleepFor(60_000);
    op.publish();
  });
  expect((await client.refresh(op.issuer)).issuer).toBe(op.issuer);
  expect(op.requests).toHaveLength(2);
});
