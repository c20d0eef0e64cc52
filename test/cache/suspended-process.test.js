import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { startServer } from '../support/server.js';

const AUTH0 = { 'cache-control': 'max-age=15, stale-while-revalidate=15, stale-if-error=86400' };
const TIMEOUT_MS = 700;

test.skipIf(process.platform === 'win32').each([
  [{}, 0],
  [{ graceMs: 3_600_000 }, 30],
])(
  'a process that is stopped after each call sees a change within two calls, with %j and a store that takes %i ms',
  async (cache, storeMs) => {
    const op = await startServer({ scheme: 'http', name: '127.0.0.1' });
    op.publish({ version: 1 }, AUTH0);
    const settings = JSON.stringify({
      issuer: op.issuer,
      storeMs,
      options: { timeoutMs: TIMEOUT_MS, cache },
    });
    const instance = fork('test/cache/frozen-instance.js', [settings]);
    onTestFinished(() => instance.kill('SIGKILL'));

    async function callAt(seconds, frozenMs) {
      // The one real wait: a stopped process's timers cannot be faked.
      await setTimeout(frozenMs);
      instance.send(seconds);
      instance.kill('SIGCONT');
      return (await once(instance, 'message'))[0];
    }

    expect((await callAt(0, 0)).version).toBe(1);
    op.publish({ version: 2 }, AUTH0);
    expect((await callAt(20, 200)).version).toBe(1);
    expect(await callAt(40, 2.5 * TIMEOUT_MS)).toEqual({ version: 2, failures: [] });
  },
);
