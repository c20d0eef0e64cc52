// Describes a provider's key set to the cache. Its load begins with the metadata, so that a key set in the
// store is of use by itself, and the last good one stands in whichever of the two requests fails.
import { pausingFailure } from '../cache/decision.js';
import type { Attempt, Source } from '../cache/entry.js';
import type { Fetched } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import { isRefusal, revise } from '../common/failure.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { keySetKey } from '../zone/cache-keys.js';
import { createSource, download } from '../zone/source.js';
import { explainKeysFailure } from './failures.js';
import { KEY_SET_MEDIA_TYPES, type KeySet, readKeySet, rotation, withdraws } from './key-set.js';

// So that a withdrawn key stops working.
const MAX_LIFETIME_MS = 3_600_000;

export function keySource(lookup: ProviderLookup): Source<KeySet> {
  const { zone, source: metadata } = lookup;
  const { cache, settings } = zone;
  const held = () => cache.recordOf<Provider<Profile>>(metadata);

  let published = { as: '', href: '' };
  /** Where the metadata in memory says that the keys are, if there is any. */
  function currentUrl(): string | undefined {
    const provider = held().entry?.value;
    const as = provider?.endpoints.jwks ?? '';
    if (as !== published.as) published = { as, href: as && new URL(as).href };
    return provider && published.href;
  }

  function downloadFor(provider: Provider<Profile>, attempt: Attempt): Promise<Fetched> {
    const urls = [provider.requireEndpoint('jwks').href] as const;
    return download(
      zone,
      { urls, mediaTypes: KEY_SET_MEDIA_TYPES, home: metadata.url, explain: explainKeysFailure },
      attempt,
    );
  }

  async function currentProvider(): Promise<Provider<Profile>> {
    const repeated = pausingFailure(held(), settings.clock)?.error;
    try {
      return await cache.current(metadata);
    } catch (error) {
      if (!(error instanceof DiscoveryError)) throw error;
      // The metadata's own pause heeds a Retry-After. A second one, begun later, would outlast it.
      throw revise(error, { facts: { retryAfterMs: 0, ...(error === repeated && { isUnsent: true }) } });
    }
  }

  async function load(attempt: Attempt): Promise<Fetched> {
    const before = held().entry;
    const provider = await currentProvider();
    const after = held().entry;
    try {
      return await downloadFor(provider, attempt);
    } catch (error) {
      // The keys may have moved since the metadata was cached.
      const isMissing =
        error instanceof DiscoveryError && (isRefusal(error) || error.facts.kind === 'unusable');
      if (!isMissing || (after !== before && !after?.isFromStore)) throw error;
      const latest = await cache.revalidate(metadata).catch(() => provider);
      if (latest.endpoints.jwks === provider.endpoints.jwks) throw error;
      return downloadFor(latest, attempt);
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
          settings.emit({ type: 'keys_changed', issuer: (held().entry?.value ?? lookup).issuer, ...change });
      },
    }),
    get url() {
      return currentUrl() || metadata.url;
    },
    parentKey: metadata.key,
    lifetimes: { ...settings.cache, minTtlMs, maxTtlMs, maxUnconfirmedMs: MAX_LIFETIME_MS },
    owns: (copy) => copy.url === (currentUrl() ?? copy.url),
    revokes: withdraws,
  };
}
