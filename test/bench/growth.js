// Many distinct identifiers at default limits: nothing may grow with their number.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { against, heading, ISSUER, providerStats, row } from './measure.js';

const CALLERS = 32;
const { port } = new URL(ISSUER);
const lookup = (_name, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]);
const client = new DiscoveryClient({ allowPrivateNetwork: ['127.0.0.1'], lookup });
let serial = 0;

async function lookUp(count, hostOf) {
  await providerStats();
  const [end, start] = [serial + count, performance.now()];
  const caller = async () => {
    while (serial < end) await client.discoverByIdentifier(`acct:user${++serial}@${hostOf(serial)}:${port}`);
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  const micros = ((performance.now() - start) * 1000) / count;
  // Closed sockets are freed a turn of the event loop later.
  for (let pass = 0; pass < 3; pass++) await setTimeout(20).then(globalThis.gc);
  return { count, micros, heap: process.memoryUsage().heapUsed / 2 ** 20, ...(await providerStats()) };
}

async function compare(title, counts, hostOf) {
  const [few, many] = [await lookUp(counts[0], hostOf), await lookUp(counts[1], hostOf)];
  heading(`${title}, ${CALLERS} callers at once`);
  for (const [label, field, unit, limit] of [
    ['time per lookup', 'micros', 'µs', 1.3],
    ['heap after GC', 'heap', 'MiB', 1.2],
    ['most sockets at once', 'mostSockets', ''],
  ]) {
    row(`${label}, ${few.count.toLocaleString('en')}`, few[field], unit);
    row(
      `${label}, ${many.count.toLocaleString('en')}`,
      many[field],
      unit,
      limit && against(many[field] / few[field], limit),
    );
  }
}

const oneHost = () => 'op.test';
await lookUp(20_000, oneHost);
await compare('Distinct identifiers on one host', [10_000, 100_000], oneHost);
await compare('Identifiers on distinct hosts', [500, 2500], (number) => `h${number}.op.test`);
