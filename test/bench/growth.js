// Many distinct identifiers, resources and key IDs at default limits: nothing may grow with their number.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, providerStats, row, times, toLoopback } from './measure.js';

const CALLERS = 32;
const { port } = new URL(ISSUER);
const client = new DiscoveryClient({ allowPrivateNetwork: ['127.0.0.1'], lookup: toLoopback });
let serial = 0;

async function lookUp(count, call) {
  await providerStats();
  const [end, start] = [serial + count, performance.now()];
  const caller = async () => {
    while (serial < end) await call(++serial);
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  const micros = ((performance.now() - start) * 1000) / count;
  // Closed sockets are freed a turn of the event loop later.
  for (let pass = 0; pass < 3; pass++) await setTimeout(20).then(() => globalThis.gc());
  return { count, micros, heap: process.memoryUsage().heapUsed / 2 ** 20, ...(await providerStats()) };
}

async function compare(title, counts, call) {
  const [few, many] = [await lookUp(counts[0], call), await lookUp(counts[1], call)];
  heading(`${title}, ${CALLERS} callers at once`);
  for (const [label, field, unit] of [
    ['time per lookup', 'micros', 'µs'],
    ['heap after GC', 'heap', 'MiB'],
    ['most sockets at once', 'mostSockets', ''],
  ]) {
    row(`${label}, ${few.count.toLocaleString('en')}`, few[field], unit);
    row(
      `${label}, ${many.count.toLocaleString('en')}`,
      many[field],
      unit,
      unit && times(many[field] / few[field]),
    );
  }
}

const keys = client.keysFor(ISSUER);
const KINDS = {
  'Distinct identifiers on one host': (number) =>
    client.discoverByIdentifier(`acct:user${number}@op.test:${port}`),
  'Distinct resources on one host': (number) => client.discoverByResource(`${ISSUER}/api/${number}`),
  'Distinct key IDs': (number) =>
    keys({ alg: 'RS256', kid: `kid-${number}` }).catch(
      (error) => error.code === 'key_not_found' || Promise.reject(error),
    ),
};
for (const [title, call] of Object.entries(KINDS)) {
  await lookUp(10_000, call);
  await compare(title, [10_000, 100_000], call);
}
client.clear();
const onOwnHost = (number) => client.discoverByIdentifier(`acct:joe@h${number}.op.test:${port}`);
await lookUp(1000, onOwnHost);
await compare('Identifiers on distinct hosts', [500, 2500], onOwnHost);
