import { hasMethods, propertyOf } from '../common/guards.js';
import { type ClientOptions, DiscoveryClient } from '../index.js';
import type { TestProvider } from './provider.js';
import { ownsUrl, UNKNOWN_URL, unknownUrl } from './routes.js';
import { scopedStore } from './store-scope.js';

// The SSRF guard gets a public address for every name, in place of DNS. Nothing connects to it.
const PUBLIC_ADDRESS = { address: '1.1.1.1', family: 4 };

/**
 * Makes a client that reaches these providers and nothing else. It differs from a real client in these points:
 *
 * - Unless `options` say otherwise, it makes no retries and never pauses after a failure or an unknown key ID. So a
 *   test sees `rotate()` and `recover()` at once.
 * - It ignores the options that route a request, such as `proxy` and `internalOrigins`.
 * - In a `cache.store`, it shares values only with test clients that have the same providers.
 * - It accepts its providers' issuers even on http or on a private host, which a real client may refuse.
 *
 * @example setDefaultClient(createTestClient([await createTestProvider({ issuer })]));
 */
export function createTestClient(
  providers: readonly TestProvider[],
  options: ClientOptions = {},
): DiscoveryClient {
  if (!Array.isArray(providers) || providers.some((provider) => !hasMethods(provider, 'fetch')))
    throw new TypeError(
      'createTestClient takes a list of providers, as in [await createTestProvider({ issuer })].',
    );
  const urls = providers.map(({ issuer }) => new URL(issuer));
  return new DiscoveryClient({
    retries: 0,
    allowInsecureHttp: urls.some(({ protocol }) => protocol === 'http:'),
    allowPrivateNetwork: urls.map(({ hostname }) => hostname),
    lookup: (_name, _options, callback) => callback(null, [PUBLIC_ADDRESS]),
    ...options,
    cache: {
      keyCooldownMs: 0,
      errorTtlMs: 0,
      ...options.cache,
      store: scopedStore(options.cache?.store, providers),
    },
    fetch: (url, init) => fetchFromAny(providers, url, init),
    proxy: undefined,
    dispatcher: undefined,
    ca: undefined,
    internalOrigins: undefined,
  });
}

async function fetchFromAny(
  providers: readonly TestProvider[],
  url: string,
  init: unknown,
): Promise<Response> {
  // Providers may share an origin, as Keycloak's realms do. One must not answer 404 for another's URL.
  const owner = providers.find((provider) => ownsUrl(provider, new URL(url)));
  for (const provider of owner ? [owner] : providers) {
    try {
      return await provider.fetch(url, init);
    } catch (error) {
      if (propertyOf(error, 'code') !== UNKNOWN_URL) throw error;
    }
  }
  throw unknownUrl(providers.map(({ issuer }) => issuer));
}
