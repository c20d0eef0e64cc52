// Describes a key set to the cache.

import { pausingFailure } from '../cache/decision.js';
import type { Attempt, Source } from '../cache/entry.js';
import type { Fetched } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import { isRefusal, revise } from '../common/failure.js';
import { explainUnreachable } from '../metadata/internal-names.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { directKeySetKey, keySetKey } from '../zone/cache-keys.js';
import type { DocumentKind } from '../zone/source.js';
import { createSource, download } from '../zone/source.js';
import type { Zone } from '../zone/zone.js';
import type { UrlOption } from './failures.js';
import { explainKeysFailure, notAKeySet } from './failures.js';
import { KEY_SET_MEDIA_TYPES, type KeySet, readKeySet, rotation, withdraws } from './key-set.js';

// So that a withdrawn key stops working.
const MAX_LIFETIME_MS = 3_600_000;

/** The set at a URL that the app gave. */
export function directKeySource(zone: Zone, issuer: string, url: string): Source<KeySet> {
  const explain = (error: DiscoveryError) => explainKeysFailure(error, 'jwksUri');
  const load = (attempt: Attempt) =>
    download(zone, { urls: [url], mediaTypes: KEY_SET_MEDIA_TYPES, explain }, attempt);
  return keySource(zone, { key: directKeySetKey(issuer, url), url, load }, issuer, 'jwksUri');
}

/**
 * The set at a provider's `jwks_uri`. Its load begins with the metadata, so that a set in the store is of use by
 * itself, and the last good one stands in whichever of the two requests fails.
 */
export function providerKeySource(lookup: ProviderLookup): Source<KeySet> {
  const { zone, source: metadata } = lookup;
  const { cache, settings } = zone;
  const held = () => cache.recordOf<Provider<Profile>>(metadata);

  /** Where the metadata in memory says that the keys are, if there is any. */
  function currentUrl(): string | undefined {
    const provider = held().entry?.value;
    const published = provider?.endpoints.jwks;
    return provider && (published ? new URL(published).href : '');
  }

  function downloadFor(provider: Provider<Profile>, attempt: Attempt): Promise<Fetched> {
    const urls = [provider.requireEndpoint('jwks').href] as const;
    const explain = (error: DiscoveryError) =>
      explainUnreachable(explainKeysFailure(error, 'overrides'), lookup, zone);
    return download(zone, { urls, mediaTypes: KEY_SET_MEDIA_TYPES, home: metadata.url, explain }, attempt);
  }

  async function currentProvider({ isDemanded }: Attempt): Promise<Provider<Profile>> {
    // No pause holds the app's own refresh back. If this fails, a copy may still stand in.
    const refreshed =
      isDemanded && !cache.isFresh(metadata) && (await cache.refresh(metadata).catch(() => undefined));
    if (refreshed) return refreshed;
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
    const provider = await currentProvider(attempt);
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

  const place = { key: keySetKey(metadata.key), url: metadata.url, deadlines: 4, load };
  return {
    ...keySource(zone, place, lookup.issuer, 'overrides', () => held().entry?.value.issuer),
    get url() {
      return currentUrl() || metadata.url;
    },
    parentKey: metadata.key,
    owns: (copy) => copy.url === (currentUrl() ?? copy.url),
  };
}

function keySource(
  zone: Zone,
  place: Pick<DocumentKind<KeySet>, 'key' | 'url' | 'deadlines' | 'load'>,
  issuer: string,
  urlOption: UrlOption,
  publishedIssuer?: () => string | undefined,
): Source<KeySet> {
  const { cache, emit } = zone.settings;
  // Anyone can send tokens, so no header makes each of them cost a request.
  const minTtlMs = Math.min(Math.max(cache.minTtlMs, cache.keyCooldownMs), MAX_LIFETIME_MS);
  const maxTtlMs = Math.max(Math.min(cache.maxTtlMs, MAX_LIFETIME_MS), minTtlMs);
  return {
    ...createSource<KeySet>(zone, {
      ...place,
      subject: { document: 'keys', issuer },
      shareable: true,
      validate(document, { url, flaws }, previous) {
        if (!Array.isArray(document.keys)) throw notAKeySet(document, url, urlOption);
        return readKeySet(document.keys, flaws, previous);
      },
      onChange(set, previous) {
        const change = rotation(previous, set);
        if (change) emit({ type: 'keys_changed', issuer: publishedIssuer?.() ?? issuer, ...change });
      },
    }),
    lifetimes: { ...cache, minTtlMs, maxTtlMs, maxUnconfirmedMs: MAX_LIFETIME_MS },
    revokes: withdraws,
  };
}
