// Cold tenants all at once, each on an origin of its own. Every size runs in a new process, for its peak memory.
import { spawnSync } from 'node:child_process';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, providerStats, row, toLoopback } from './measure.js';

const count = Number(process.argv[2]);
if (!count) {
  for (const size of [1000, 10_000])
    spawnSync(process.execPath, [process.argv[1], size], { stdio: 'inherit' });
  process.exit();
}

const { port } = new URL(ISSUER);
const cache = { maxEntries: count, maxBytes: 2 ** 27 };
const client = new DiscoveryClient({ allowPrivateNetwork: ['127.0.0.1'], lookup: toLoopback, cache });
const keys = client.keysForAny(() => true);
const [{ kid }] = (await (await fetch(`${ISSUER}/jwks`)).json()).keys;
await providerStats();

const outcomes = {};
let longestMs = 0;
async function lookUp(_, tenant) {
  const start = performance.now();
  const token = { payload: { iss: `https://h${tenant}.op.test:${port}` } };
  const outcome = await keys({ alg: 'RS256', kid }, token).then(
    () => 'served',
    (error) => error.code,
  );
  longestMs = Math.max(longestMs, performance.now() - start);
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}
await Promise.all(Array.from({ length: count }, lookUp));

const { connections, mostSockets } = await providerStats();
heading(`${count.toLocaleString('en')} cold tenants on as many origins`);
for (const [outcome, calls] of Object.entries(outcomes)) row(outcome, calls, '');
row('the longest wait', longestMs / 1000, 's');
row('connections', connections, '');
row('most sockets at once', mostSockets, '');
row('peak memory (RSS)', process.resourceUsage().maxRSS / 1024, 'MiB');
await client.close();
