// A serverless instance: answers one call for each message, and is frozen as soon as it has.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';

const { issuer, options, storeMs } = JSON.parse(process.argv[2]);
const failures = [];
let now = 0;
const slowly = () => setTimeout(storeMs);
if (storeMs) options.cache.store = { get: slowly, set: slowly, delete: slowly };
const client = new DiscoveryClient({
  ...options,
  allowInsecureHttp: true,
  now: () => now,
  onEvent: ({ type, error }) => type !== 'fetch' && error && failures.push(error.code),
});

process.on('message', async (seconds) => {
  now = seconds * 1000;
  const { metadata } = await client.discover(issuer);
  process.send({ version: metadata.version, failures });
  process.kill(process.pid, 'SIGSTOP');
});
