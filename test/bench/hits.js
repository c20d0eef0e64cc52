// Calls that the cache answers.
import * as oauth from 'oauth4webapi';
import { DiscoveryClient } from 'oidc-discovery-client';
import { heading, ISSUER, interleave, microsPerCall, providerStats, row, times } from './measure.js';

// Node's own fetch loads first, so that the peers run on it and not on undici 7's global dispatcher.
await providerStats();
const undici = await import('undici');

const url = new URL(ISSUER);
const client = new DiscoveryClient({ allowPrivateNetwork: true, allowedIssuers: [ISSUER] });
const map = new Map([[ISSUER, await client.discover(ISSUER)]]);
const dispatcher = new undici.Agent().compose(undici.interceptors.cache());
const cached = { [oauth.customFetch]: (target, init) => undici.fetch(target, { ...init, dispatcher }) };
const metadataUrl = `${ISSUER}/.well-known/openid-configuration?appid=1`;
const [identifier, resource] = [`acct:joe@${url.host}`, `${ISSUER}/mcp`];

/** For each, the calls in a round and the call. Options are a new object each time. */
const HITS = {
  'awaited Map.get': [100_000, () => map.get(ISSUER)],
  'discover(issuer)': [100_000, () => client.discover(ISSUER)],
  'with ignoreTrailingSlash': [30_000, () => client.discover(ISSUER, { ignoreTrailingSlash: true })],
  'with metadataUrl, profile and untrusted': [
    30_000,
    () => client.discover(ISSUER, { metadataUrl, profile: 'workload', untrusted: true }),
  ],
  'with overrides': [30_000, () => client.discover(ISSUER, { overrides: { scopes_supported: ['openid'] } })],
  discoverByIdentifier: [30_000, () => client.discoverByIdentifier(identifier)],
  discoverByResource: [30_000, () => client.discoverByResource(resource)],
  "oauth4webapi over undici's cache": [
    100,
    async () => oauth.processDiscoveryResponse(url, await oauth.discoveryRequest(url, cached)),
  ],
};

const entries = Object.entries(HITS);
const contenders = Object.fromEntries(
  entries.map(([name, [calls, work]]) => [name, microsPerCall(calls, work)]),
);
const time = await interleave(contenders, { rounds: 31, warmUp: 5 });
heading('Cache hit');
for (const [name] of entries) row(name, time(name), 'µs', times(time(name) / time('awaited Map.get')));
