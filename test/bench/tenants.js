// keysForAny as the tenants grow in number. Each has its own metadata and its own copy of three RSA keys.
import { decodeProtectedHeader } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, interleave, microsPerCall, providerStats, row, times } from './measure.js';

const CALLS = 20_000;
const header = decodeProtectedHeader(await (await fetch(`${ISSUER}/token`)).text());

/** Tokens come in a fixed order that jumps about, with the payload as jose passes it. */
async function warmed(count, form) {
  const issuers = Array.from({ length: count }, (_, index) => `${ISSUER}/tenant-${index + 100_000}`);
  const cache = { maxEntries: Math.max(count, 1000), maxBytes: 2 ** 27 };
  const client = new DiscoveryClient({ allowPrivateNetwork: true, cache });
  const known = new Set(issuers);
  const keys = client.keysForAny(form === 'list' ? issuers : (issuer) => known.has(issuer));
  const tokens = issuers.map((iss) => ({
    payload: Buffer.from(JSON.stringify({ iss, sub: 'joe', aud: 'api', exp: 2e9 })).toString('base64url'),
  }));
  for (let start = 0; start < count; start += 32)
    await Promise.all(tokens.slice(start, start + 32).map((token) => keys(header, token)));
  let turn = 0;
  return microsPerCall(CALLS, () => keys(header, tokens[(turn++ * 7919) % count]));
}

for (const form of ['list', 'predicate']) {
  const contenders = {};
  for (const count of [2, 1000, 10_000]) contenders[count] = await warmed(count, form);
  await providerStats();
  const time = await interleave(contenders, { rounds: 15, warmUp: 3 });
  heading(`A warm keysForAny with a ${form}, each token from another tenant`);
  row('2 tenants', time('2'), 'µs');
  row('1,000', time('1000'), 'µs', `${times(time('1000') / time('2'))} that of 2`);
  row('10,000', time('10000'), 'µs', `${times(time('10000') / time('1000'))} that of 1,000`);
  row('requests while warm', (await providerStats()).requests, '');
}
