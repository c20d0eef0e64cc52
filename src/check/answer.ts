// Anyone may press "Test connection". So a check fetches through a scratch client, whose cache is thrown away with it,
// and cannot fill or disturb the cache that logins use.
import type {
  DiscoverOptions,
  DiscoveryClient,
  DiscoveryError,
  KeySet,
  Profile,
  Provider,
} from '../index.js';
import { asResult } from './attempt.js';

/** A provider's metadata, and how it was obtained. */
export interface Answer<P extends Profile = Profile> {
  readonly provider: Provider<P>;
  /** The first argument of the call: an issuer or a well-known URL. */
  readonly given: string;
  readonly options: DiscoverOptions<P>;
  /** Each URL that was requested for the metadata, redirects included. It is empty for supplied metadata. */
  readonly urls: readonly string[];
  /** The client that has this metadata in its cache. */
  readonly scratch: DiscoveryClient;
  /** Fetches the JWKS once, however often it is called. */
  keySet(): Promise<KeySet>;
  /** Each URL that `keySet` requests, redirects included. */
  jwksUrls(): Promise<readonly string[]>;
}

/** Fetches the metadata through a new scratch client. A failure is returned, not thrown. */
export async function askProvider<P extends Profile>(
  client: DiscoveryClient,
  given: string,
  options: DiscoverOptions<P>,
  { headers = true } = {},
): Promise<Answer<P> | DiscoveryError> {
  const requested = { metadata: [] as string[], keys: [] as string[] };
  const scratch = client.scratch({
    headers,
    onEvent(event) {
      if (event.type === 'fetch') requested[event.document === 'keys' ? 'keys' : 'metadata'].push(event.url);
    },
  });
  let keys: Promise<KeySet> | undefined;
  const keySet = () => (keys ??= scratch.refreshKeys(given, options));
  async function jwksUrls() {
    await keySet().catch(asResult);
    return requested.keys;
  }
  return scratch
    .refresh(given, options)
    .then(
      (provider) => ({ provider, given, options, urls: [...requested.metadata], scratch, keySet, jwksUrls }),
      asResult,
    );
}
