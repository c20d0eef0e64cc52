import type {
  DiscoverOptions,
  DiscoveryClient,
  KeyResolver,
  KeySet,
  Profile,
  Provider,
  ProviderFetch,
} from '../index.js';
import type { Voice } from './wording.js';

/** What each check is given. */
export interface Subject {
  readonly provider: Provider<Profile>;
  readonly voice: Voice;
  /** Sends any request, under the guard where that applies. */
  readonly fetch: ProviderFetch;
  /** Asks the provider once, however often it is called. */
  readonly keySet: () => Promise<KeySet>;
  readonly keyFor: KeyResolver;
  /** The URLs that led to the provider. The last is its metadata's. */
  readonly urls: readonly string[];
  /** The public origins that are reached at an internal one. */
  readonly mappedOrigins?: readonly string[];
  readonly headersFor?: ((url: string) => Record<string, string>) | undefined;
}

/** Sends every request on, under the guard where that applies. The issuer is one whose URLs nothing asks for. */
export function plainFetch(client: DiscoveryClient, { untrusted, signal }: DiscoverOptions): ProviderFetch {
  return client.fetchFor('https://unused.invalid', { untrusted, signal });
}
