// Each store's snippet as printed, in a process of its own, so that a hang at start-up or a crash shows.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { transformSync } from 'esbuild';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { snippet } from '../support/recipes.js';
import { hang, startServer } from '../support/server.js';
import { freePort, startRedisServer } from './daemon.js';

const SERVE = "await (await import('./test/services/store-app.js')).serveWith";

/** Gives the function that sends a good token to a cold client of the app. */
async function startApp(code, { store = 'store', env } = {}) {
  const program = transformSync(`${code}\n${SERVE}(${store});`, { loader: 'ts' }).code;
  const child = spawn(process.execPath, ['--input-type=module', '--eval', program], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  onTestFinished(() => child.kill('SIGKILL'));
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const crash = once(child, 'close').then(() => [`The app has ended: ${log.slice(-2000)}`]);
  const answer = async () => (await Promise.race([once(child, 'message'), crash]))[0];
  expect(await answer()).toBe('started');
  return () => {
    // If it cannot be sent, the answer is the crash.
    child.send('check', () => {});
    return answer();
  };
}

const SERVED = { status: 200 };

describe.each([
  ['Keyv', 'Keyv', 'redis'],
  ['node-redis 4', 'node-redis', 'redis4'],
  ['node-redis 5', 'node-redis', 'redis5'],
  ['node-redis 6', 'node-redis', 'redis'],
])('%s', (_name, heading, module) => {
  const startAt = (port) =>
    startApp(
      snippet('stores.md', heading)
        .replace('localhost:6379', `127.0.0.1:${port}`)
        .replace("from 'redis'", `from '${module}'`),
    );
  const untilShared = (check) =>
    vi.waitFor(async () => expect(await check()).toEqual({ ...SERVED, requests: 0 }), { timeout: 20_000 });

  test('serves tokens while Redis is down, uses it once it is up, and outlives it', async () => {
    const port = await freePort();
    const check = await startAt(port);
    expect([await check(), await check()]).toMatchObject([SERVED, SERVED]);
    const redis = await startRedisServer(port);
    await untilShared(check);
    await redis.kill();
    expect([await check(), await check()]).toMatchObject([SERVED, SERVED]);
  });

  test('serves tokens while Redis is frozen, and uses it once it thaws', async () => {
    const port = await freePort();
    const redis = await startRedisServer(port);
    redis.signal('SIGSTOP');
    const check = await startAt(port);
    expect(await check()).toMatchObject(SERVED);
    redis.signal('SIGCONT');
    await untilShared(check);
  });
});

test.each(['down', 'frozen'])('Upstash serves tokens while its service is %s', async (state) => {
  const service = await startServer({ scheme: 'http', name: '127.0.0.1' });
  service.route('/pipeline', hang);
  if (state === 'down') await service.stop();
  const env = { UPSTASH_REDIS_REST_URL: service.issuer, UPSTASH_REDIS_REST_TOKEN: 'token' };
  const check = await startApp(snippet('stores.md', 'Upstash'), { env });
  expect([await check(), await check()]).toMatchObject([SERVED, SERVED]);
});

test.each([
  ['fails', "Promise.reject(new Error('500'))"],
  ['hangs', 'new Promise(() => {})'],
])('Workers KV serves tokens while a stand-in for it %s', async (_state, answer) => {
  const store = `storeIn({ get: () => ${answer}, put: () => ${answer}, delete: () => ${answer} })`;
  const check = await startApp(snippet('stores.md', 'Workers KV'), { store });
  expect([await check(), await check()]).toMatchObject([SERVED, SERVED]);
});
