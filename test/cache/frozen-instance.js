// A serverless instance: answers one call for each message, and is frozen as soon as it has.
import { DiscoveryClient } from 'oidc-discovery-client';

const { issuer, options } = JSON.parse(process.argv[2]);
const failures = [];
let now = 0;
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
