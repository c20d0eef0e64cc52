// keysForAny as the tenants grow in number. Each has its own metadata and its own copy of three RSA keys.
import { decodeProtectedHeader, jwtVerify } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, interleave, microsPerCall, providerStats, row, times } from './measure.js';

const COUNTS = [2, 1000, 10_000];
const allIssuers = Array.from({ length: 10_000 }, (_, index) => `${ISSUER}/tenant-${index + 10_000}`);
const tokens = await (await fetch(`${ISSUER}/tokens`, { method: 'POST', body: allIssuers.join(' ') })).json();
const header = decodeProtectedHeader(tokens[0]);
const parts = tokens.map((token) => ({ payload: token.split('.')[1] }));

/** Tokens come in a fixed order that jumps about, so that no two in a row are of one tenant. */
async function warmed(count, form) {
  const issuers = allIssuers.slice(0, count);
  const cache = { maxEntries: Math.max(count, 1000), maxBytes: 2 ** 27 };
  const client = new DiscoveryClient({ allowPrivateNetwork: true, cache });
  const known = new Set(issuers);
  const keys = client.keysForAny(form === 'list' ? issuers : (issuer) => known.has(issuer));
  for (let start = 0; start < count; start += 32)
    await Promise.all(
      tokens.slice(start, Math.min(start + 32, count)).map((token) => jwtVerify(token, keys)),
    );
  let turn = 0;
  const next = () => (turn++ * 7919) % count;
  return {
    'the look-up': microsPerCall(20_000, () => keys(header, parts[next()])),
    jwtVerify: microsPerCall(1000, () => jwtVerify(tokens[next()], keys)),
  };
}

for (const form of ['list', 'predicate']) {
  const fleets = [];
  for (const count of COUNTS) fleets.push(await warmed(count, form));
  await providerStats();
  for (const work of Object.keys(fleets[0])) {
    const time = await interleave(
      fleets.map((fleet) => fleet[work]),
      { rounds: 15, warmUp: 3 },
    );
    heading(`keysForAny with a ${form}: ${work}`);
    for (const [index, count] of COUNTS.entries()) {
      const growth = index > 0 ? `${times(time(`${index}`) / time(`${index - 1}`))} the row above` : '';
      row(`${count.toLocaleString('en')} tenants`, time(`${index}`), 'µs', growth);
    }
  }
  row('requests while warm', (await providerStats()).requests, '');
}
