// Anyone may press "Test connection", so a check asks through a cache of its own, which is thrown away with it.
import { isSameJson } from '../common/json.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError, Profile, Provider } from '../index.js';
import { asResult } from './attempt.js';

/** A provider's metadata, and how it was obtained. */
export interface Answer<P extends Profile = Profile> {
  readonly provider: Provider<P>;
  /** The arguments of the call. `given` is an issuer or a well-known URL. */
  readonly given: string;
  readonly options: DiscoverOptions<P>;
  /** Each URL that was requested for this very document, redirects included. */
  readonly urls: readonly string[];
  /** Has the document in its cache. */
  readonly scratch: DiscoveryClient;
}

export function askProvider<P extends Profile>(
  client: DiscoveryClient,
  given: string,
  options: DiscoverOptions<P>,
  { headers = true } = {},
): Promise<Answer<P> | DiscoveryError> {
  const urls: string[] = [];
  const scratch = client.scratch({
    headers,
    onEvent: (event) => void (event.type === 'fetch' && urls.push(event.url)),
  });
  return scratch
    .refresh(given, options)
    .then((provider) => ({ provider, given, options, urls: [...urls], scratch }), asResult);
}

/**
 * After a check that passed, so that logins see a change at once. Only a fresh entry that the check has shown to be
 * out of date is asked for again: any request may meet a refusal, which would cost the entry its stale window.
 */
export async function updateLiveCache(
  client: DiscoveryClient,
  issuer: string,
  options: DiscoverOptions,
  seen: Answer,
): Promise<void> {
  const { metadata, keys } = client.status(issuer, options);
  if (metadata.state === 'fresh') {
    const cached = await client.discover(issuer, options);
    if (!isSameJson(cached.metadata, seen.provider.metadata)) await client.refresh(issuer, options);
  }
  const { ids } = seen.scratch.status(seen.given, seen.options).keys;
  if (keys.state === 'fresh' && !isSameJson(keys.ids.toSorted(), ids.toSorted()))
    await client.refreshKeys(issuer, options);
}
