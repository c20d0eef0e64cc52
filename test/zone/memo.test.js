// A cache hit must not parse its arguments again. Parsing builds URLs, so these tests count those.
import { expect, test, vi } from 'vitest';
import { createClient, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';

const TENANTS = 300;
const endpointsOf = (issuer) => ({ ...metadataFor(issuer), issuer: undefined });

test.each([
  ['an issuer alone', () => ({})],
  ['a metadataUrl', (issuer) => ({ metadataUrl: `${issuer}${WELL_KNOWN}` })],
  ['metadata', (issuer) => ({ metadata: endpointsOf(issuer) })],
])('with %s, hits stay cheap for as many tenants as the cache holds', async (_, optionsOf) => {
  const fetch = fakeFetch((url) => metadataFor(url.replace(WELL_KNOWN, '')));
  // As with the default of 32 MiB and 30,000 tenants, the documents just fit.
  const { client } = createClient({ fetch, cache: { maxEntries: TENANTS, maxBytes: TENANTS * 1100 } });
  const issuers = Array.from({ length: TENANTS }, (_, n) => `https://login.example/realms/tenant-${n}`);
  const discoverAll = () => Promise.all(issuers.map((issuer) => client.discover(issuer, optionsOf(issuer))));
  const providers = await discoverAll();

  let urlsBuilt = 0;
  const construct = (target, args) => {
    urlsBuilt++;
    return new target(...args);
  };
  vi.stubGlobal('URL', new Proxy(URL, { construct }));
  const again = await discoverAll();
  expect(again.filter((provider, n) => provider !== providers[n])).toEqual([]);
  expect(urlsBuilt).toBe(0);
});
