// A tripwire, not a goal: it catches a cache hit that has begun to do real work.
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, interleave, microsPerCall, providerStats, row, times } from './measure.js';

const LIMIT = 10;
const client = new DiscoveryClient();
const map = new Map([[ISSUER, await client.discover(ISSUER)]]);
const contenders = {
  map: microsPerCall(50_000, () => map.get(ISSUER)),
  ours: microsPerCall(50_000, () => client.discover(ISSUER)),
};

const time = await interleave(contenders, { rounds: 31, warmUp: 5 });
const ratio = time.ratio('ours', 'map');
heading('Cache hit');
row('an awaited Map.get', time('map'), 'µs');
row(
  'discover(issuer)',
  time('ours'),
  'µs',
  `${times(ratio)}, ${ratio < LIMIT ? 'under' : 'OVER'} the limit of ${LIMIT}×`,
);
if (ratio >= LIMIT) process.exitCode = 1;

/** A client whose only option is `maxEntries`. Gives the hits for a step between one tenant and the next. */
async function hitsAmong(count) {
  const tenants = new DiscoveryClient({ cache: { maxEntries: count } });
  const issuers = Array.from({ length: count }, (_, index) => `${ISSUER}/tenant-${index + 10_000}`);
  for (let start = 0; start < count; start += 32)
    await Promise.all(issuers.slice(start, start + 32).map((issuer) => tenants.discover(issuer)));
  let turn = 0;
  return (step) => microsPerCall(20_000, () => tenants.discover(issuers[(turn++ * step) % count]));
}

const [few, many] = [await hitsAmong(500), await hitsAmong(10_000)];
await providerStats();
// The further apart two hits are in memory, the more often the CPU's own caches miss.
for (const [order, step] of [
  ['always the same tenant', 0],
  ['tenants in turn', 1],
  ['tenants in a scattered order', 7919],
]) {
  const timeAmong = await interleave({ few: few(step), many: many(step) }, { rounds: 31, warmUp: 5 });
  heading(`Cache hit, ${order}`);
  row('among 500 tenants', timeAmong('few'), 'µs');
  row('among 10,000 tenants', timeAmong('many'), 'µs', times(timeAmong.ratio('many', 'few')));
}
row('requests while warm', (await providerStats()).requests, '');
