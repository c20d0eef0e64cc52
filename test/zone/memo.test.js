// A cache hit must not parse its arguments again. Parsing builds URLs, so these tests count those.
import { expect, test, vi } from 'vitest';
import { createClient, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';

const TENANTS = 300;
const DEFAULT_MAX_BYTES = 32 * 1024 * 1024;
const endpointsOf = (issuer) => ({ ...metadataFor(issuer), issuer: undefined });

// The numbers are those of docs/caching.md.
test.each([
  ['an issuer alone', 10_000, () => ({})],
  ['a metadataUrl', 10_000, (issuer) => ({ metadataUrl: `${issuer}${WELL_KNOWN}` })],
  ['metadata', 8000, (issuer) => ({ metadata: endpointsOf(issuer) })],
])('with %s, the default maxBytes keeps hits cheap for %i tenants', async (_, fullScale, optionsOf) => {
  const fetch = fakeFetch((url) => metadataFor(url.replace(WELL_KNOWN, '')));
  // To keep the test quick, we scale down the number of tenants and `maxBytes` alike.
  const maxBytes = Math.floor((DEFAULT_MAX_BYTES * TENANTS) / fullScale);
  const { client } = createClient({ fetch, cache: { maxEntries: TENANTS, maxBytes } });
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
