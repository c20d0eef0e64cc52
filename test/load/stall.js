// Run by stall.test.js: loads cold trusted issuers all at once, and stalls past their deadline. Reports what they got.
import { once } from 'node:events';
import { DiscoveryClient } from 'oidc-discovery-client';

const { origin, issuers, timeoutMs } = JSON.parse(process.argv[2]);
const client = new DiscoveryClient({ allowInsecureHttp: true, timeoutMs, cache: { maxEntries: issuers } });
const calls = Array.from({ length: issuers }, (_, n) =>
  client.discover(`${origin}/${n}`).catch((error) => error),
);
const stallEndsAt = performance.now() + timeoutMs + 2000;

// The test tells us when the provider has every request, and lets the provider answer once we have replied.
await once(process, 'message');
process.send('stalling');
// A real stall, because the subject is the order in which Node then runs timers and reads sockets.
Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, stallEndsAt - performance.now());

const outcomes = {};
for (const { code = 'ok' } of await Promise.all(calls)) outcomes[code] = (outcomes[code] ?? 0) + 1;
await client.close();
process.send(outcomes);
