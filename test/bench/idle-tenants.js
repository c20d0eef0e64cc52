// Many tenants with Keycloak's headers, each of whom sends a token only now and then.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, row } from './measure.js';

const [TENANTS, TOKENS_A_SECOND, SECONDS] = [1000, 45, 90];
const [{ kid }] = (await (await fetch(`${ISSUER}/jwks`)).json()).keys;

async function measure(cache) {
  let [requests, waited] = [0, 0];
  const onEvent = ({ type }) => type === 'fetch' && requests++;
  const keys = new DiscoveryClient({ allowPrivateNetwork: ['127.0.0.1'], cache, onEvent }).keysForAny(
    () => true,
  );
  const keyOf = (tenant) => keys({ alg: 'RS256', kid }, { payload: { iss: `${ISSUER}/realms/${tenant}` } });
  async function send() {
    // A call that needs no network ends before the event loop turns.
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    await keyOf(Math.floor(Math.random() * TENANTS));
    if (hasTurned) waited++;
  }

  await Promise.all(Array.from({ length: TENANTS }, (_, tenant) => keyOf(tenant)));
  // The first TTL, in which every tenant is warm, is not counted.
  await setTimeout(10_000);
  requests = 0;
  const [sent, start] = [[], performance.now()];
  while (sent.length < SECONDS * TOKENS_A_SECOND) {
    await setTimeout(Math.max(start + (sent.length * 1000) / TOKENS_A_SECOND - performance.now(), 0));
    sent.push(send());
  }
  await Promise.all(sent);
  return { share: (100 * waited) / sent.length, rate: requests / SECONDS };
}

const settings = { 'by default': {}, 'with minTtlMs: 600_000': { minTtlMs: 600_000 } };
const results = await Promise.all(Object.values(settings).map(measure));
heading(
  `${TENANTS.toLocaleString('en')} tenants with Keycloak's headers, ${TOKENS_A_SECOND} tokens a second`,
);
for (const [index, name] of Object.keys(settings).entries()) {
  row(`${name}: tokens that wait`, results[index].share, '%');
  row(`${name}: requests`, results[index].rate, '/s');
}
