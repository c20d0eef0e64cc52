// A minute of steady calls against a provider that says max-age=2 and takes 100 ms.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { heading, ISSUER, row } from './measure.js';

const [CALLS, EVERY_MS] = [3000, 20];
const issuer = `${ISSUER}/slow`;
const [graceful, usual] = [new DiscoveryClient({ cache: { graceMs: 60_000 } }), new DiscoveryClient()];
const contenders = Object.entries({
  'with graceMs': () => graceful.discover(issuer),
  'by default': () => usual.discover(issuer),
  'openid-client': () => oidc.discovery(new URL(issuer), 'app'),
}).map(([name, call]) => ({ name, call, times: [], waited: 0 }));

async function time(contender) {
  // A call that needs no network ends before the event loop turns.
  let hasTurned = false;
  setImmediate(() => (hasTurned = true));
  const start = performance.now();
  await contender.call();
  contender.times.push(performance.now() - start);
  if (hasTurned) contender.waited++;
}

await Promise.all(contenders.map(({ call }) => call()));
const pending = [];
const start = performance.now();
for (let count = 1; count <= CALLS; count++) {
  await setTimeout(Math.max(start + count * EVERY_MS - performance.now(), 0));
  for (const contender of contenders) {
    pending.push(time(contender));
    await new Promise(setImmediate);
  }
}
await Promise.all(pending);

heading(`${CALLS.toLocaleString('en')} steady calls after the first: the 99th percentile`);
for (const { name, times, waited } of contenders) {
  const target = name === 'with graceMs' ? `, target 0: ${waited === 0 ? 'met' : 'MISSED'}` : '';
  row(name, times.sort((a, b) => a - b)[CALLS * 0.99], 'ms', `${waited} waited for the network${target}`);
}
