// Describes a provider's key set to the cache. Its load begins with the metadata, so that a key set in the
// store is of use by itself, and the last good one stands in whichever of the two requests fails.

import type { Source } from '../cache/entry.js';
import type { Copy, Fetched } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import { isRefusal, revise } from '../common/failure.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { keySetKey } from '../zone/cache-keys.js';
import { createSource, download } from '../zone/source.js';
import { KEY_SET_MEDIA_TYPES, type KeySet, readKeySet, rotation, WRONG_URL_HINT } from './key-set.js';

// So that a withdrawn key stops working.
const MAX_LIFETIME_MS = 3_600_000;

export interface KeySource extends Source<KeySet> {
  owns(copy: Copy): boolean;
}

/** `onMetadata` is told each time that a load has looked at the metadata. */
export function keySource(lookup: ProviderLookup, onMetadata: () => void): KeySource {
  const { zone, source: metadata } = lookup;
  const { cache, settings } = zone;
  const heldProvider = () => cache.held<Provider<Profile>>(metadata.key)?.value;

  let published = { as: '', href: '' };
  /** Where the metadata in memory says that the keys are, if there is any. */
  function currentUrl(): string | undefined {
    const provider = heldProvider();
    const as = provider?.endpoints.jwks ?? '';
    if (as !== published.as) published = { as, href: as && new URL(as).href };
    return provider && published.href;
  }

  function downloadFor(provider: Provider<Profile>, cached: Copy | undefined): Promise<Fetched> {
    const urls = [provider.requireEndpoint('jwks').href] as const;
    const explain = (error: DiscoveryError) =>
      error.status === 404
        ? revise(error, { hint: ['The provider must serve its keys at its jwks_uri.', WRONG_URL_HINT] })
        : error;
    return download(zone, { urls, mediaTypes: KEY_SET_MEDIA_TYPES, home: metadata.url, explain }, cached);
  }

  async function load(cached: Copy | undefined): Promise<Fetched> {
    const before = cache.held(metadata.key);
    const provider = await cache.current(metadata).catch(withoutRetryAfter);
    const after = cache.held(metadata.key);
    onMetadata();
    try {
      return await downloadFor(provider, cached);
    } catch (error) {
      // The keys may have moved since the metadata was cached.
      const isMissing =
        error instanceof DiscoveryError && (isRefusal(error) || error.facts.kind === 'unusable');
      if (!isMissing || (after !== before && !after?.isFromStore)) throw error;
      const latest = await cache.recheck(metadata).catch(() => provider);
      if (latest.endpoints.jwks === provider.endpoints.jwks) throw error;
      return downloadFor(latest, cached);
    }
  }

  // Anyone can send tokens, so no header makes each of them cost a request.
  const minTtlMs = Math.min(Math.max(settings.cache.minTtlMs, settings.cache.keyCooldownMs), MAX_LIFETIME_MS);
  const maxTtlMs = Math.max(Math.min(settings.cache.maxTtlMs, MAX_LIFETIME_MS), minTtlMs);
  return {
    ...createSource<KeySet>(zone, {
      key: keySetKey(metadata.key),
      url: metadata.url,
      shareable: true,
      deadlines: 4,
      load,
      validate: readKeySet,
      onChange(set, previous) {
        const change = rotation(previous, set);
        if (change)
          settings.emit({ type: 'keys_changed', issuer: (heldProvider() ?? lookup).issuer, ...change });
      },
    }),
    get url() {
      return currentUrl() || metadata.url;
    },
    lifetimes: { ...settings.cache, minTtlMs, maxTtlMs, maxUnconfirmedMs: MAX_LIFETIME_MS },
    owns: (copy) => copy.url === (currentUrl() ?? copy.url),
  };
}

// The metadata's own pause heeds it. A second one, begun later, would outlast what the provider asked for.
function withoutRetryAfter(error: unknown): never {
  if (!(error instanceof DiscoveryError) || !error.facts.retryAfterMs) throw error;
  throw revise(error, { facts: { retryAfterMs: 0 } });
}
