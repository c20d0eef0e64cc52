// A fleet's process restarts, and all its tenants send a token at once. A real Redis holds every tenant, and the store
// is the manual's recipe as printed. Each case runs in a new process, for its peak memory.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { recipe } from '../support/recipes.js';
import { heading, ISSUER, providerStats, row, toLoopback } from './measure.js';

const TENANTS = 10_000;
/** As many as are all served with no store, so that a failure can only be the store's doing. */
const FEW_TENANTS = 1000;

const [redisUrl, count, atOnce] = process.argv.slice(2);
if (count) await sendTokens(Number(count), Number(atOnce ?? count));
else await compare();

async function sendTokens(count, atOnce) {
  const { DiscoveryClient } = await import('oidc-discovery-client');
  const [{ kid }] = (await (await fetch(`${ISSUER}/jwks`)).json()).keys;
  await providerStats();
  const quiet = { console: { warn() {} } };
  const { store } = redisUrl
    ? await recipe('stores.md', 'node-redis', quiet, { 'redis://localhost:6379': redisUrl })
    : {};
  const cache = { store, maxEntries: TENANTS, maxBytes: 2 ** 27 };
  const client = new DiscoveryClient({ allowPrivateNetwork: ['127.0.0.1'], lookup: toLoopback, cache });
  const keys = client.keysForAny(() => true);
  const { port } = new URL(ISSUER);

  const result = { served: 0, longestMs: 0 };
  async function send(tenant) {
    const token = { payload: { iss: `https://h${tenant}.op.test:${port}` } };
    await keys({ alg: 'RS256', kid }, token).then(
      () => result.served++,
      () => {},
    );
  }
  for (let first = 0; first < count; first += atOnce) {
    const start = performance.now();
    await Promise.all(Array.from({ length: atOnce }, (_, index) => send(first + index)));
    result.longestMs = Math.max(result.longestMs, performance.now() - start);
  }
  // Requests that no token waited for count too.
  await sleep(2000);
  const { requests } = await providerStats();
  const peakMib = process.resourceUsage().maxRSS / 1024;
  gc();
  const heapMib = process.memoryUsage().heapUsed / 2 ** 20;
  console.log(JSON.stringify({ ...result, requests, peakMib, heapMib }));
  await client.close();
  process.exit();
}

async function compare() {
  const probe = createServer();
  await once(probe.listen(0, '127.0.0.1'), 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '']);
  if (!(await once(redis, 'spawn').catch(() => false)))
    return heading('Skipped: "restart" needs redis-server.');
  await once(redis.stdout, 'data');
  const url = `redis://127.0.0.1:${port}`;
  const runWith = async (flags, ...args) =>
    JSON.parse(
      (await promisify(execFile)(process.execPath, ['--expose-gc', ...flags, process.argv[1], ...args]))
        .stdout,
    );
  const run = (...args) => runWith([], ...args);
  function print(title, { served, longestMs, requests, peakMib, heapMib }) {
    heading(title);
    row('served', served, '');
    row('the longest wait', longestMs / 1000, 's');
    row('requests to providers', requests, '');
    row('peak memory (RSS)', peakMib, 'MiB');
    row('heap in use afterwards', heapMib, 'MiB');
  }

  try {
    await run(url, TENANTS, 100);
    print('A restart of 10,000 tenants, all in Redis', await run(url, TENANTS));
    // With no limit, V8 lets garbage pile up on a large machine.
    print(
      'The same, with a heap of 256 MB',
      await runWith(['--max-old-space-size=256', '--max-semi-space-size=16'], url, TENANTS),
    );
    print('1,000 tenants, with no store', await run('', FEW_TENANTS));
    redis.kill('SIGSTOP');
    print('1,000 tenants, with Redis frozen', await run(url, FEW_TENANTS));
    redis.kill('SIGKILL');
    print('1,000 tenants, with Redis killed', await run(url, FEW_TENANTS));
  } finally {
    redis.kill('SIGKILL');
  }
}
