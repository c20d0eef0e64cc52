// A minute of steady calls against a provider that says max-age=2 and takes 100 ms.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { heading, ISSUER, row } from './measure.js';

const [CALLS, EVERY_MS] = [3000, 20];
const issuer = `${ISSUER}/slow`;
const clientWith = (cache) => {
  const client = new DiscoveryClient({
    cache,
    onEvent: ({ type }) => type === 'fetch' && contender.requests++,
  });
  const contender = { call: () => client.discover(issuer), requests: 0 };
  return contender;
};
const counted = (...args) => {
  peer.requests++;
  return fetch(...args);
};
const peer = {
  call: () => oidc.discovery(new URL(issuer), 'app', undefined, undefined, { [oidc.customFetch]: counted }),
  requests: 0,
};
const contenders = Object.entries({
  'by default': clientWith({}),
  'without refreshAhead': clientWith({ refreshAhead: false }),
  'openid-client': peer,
}).map(([name, contender]) => Object.assign(contender, { name, times: [], waited: 0 }));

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
for (const { name, times, waited, requests } of contenders)
  row(
    name,
    times.sort((a, b) => a - b)[CALLS * 0.99],
    'ms',
    `${waited} waited for the network, ${requests} requests`,
  );
