// A load whose time ran out while the process slept is no failure. suspended-process.test.js stops a real one.
import { expect, test } from 'vitest';
import { setUp, skipMonotonicTime, until } from '../support/client.js';
import { hang } from '../support/server.js';

test('after a sleep, a caller in grace waits for a real refresh', async () => {
  const { op, client, clock } = await setUp({ cache: { graceMs: 3_600_000 } });
  await client.discover(op.issuer);
  clock.advance(601);
  op.reply(hang);
  await client.discover(op.issuer);
  await until(() => op.requests.length === 2);
  skipMonotonicTime(60_000);
  op.publish({ version: 2 });
  const next = client.discover(op.issuer);
  expect(client.status(op.issuer).metadata.state).toBe('standby');
  expect((await next).metadata.version).toBe(2);
});

test('a refresh whose time ran out in a sleep is made again', async () => {
  const { op, client } = await setUp({ timeoutMs: 1000 });
  op.reply(() => {
    skipMonotonicTime(60_000);
    op.publish();
  });
  expect((await client.refresh(op.issuer)).issuer).toBe(op.issuer);
  expect(op.requests).toHaveLength(2);
});
