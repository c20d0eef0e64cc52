// Where a provider's JWKS is: the `jwks_uri` of the last metadata that it gave.

import { isWithin } from '../cache/clock.js';
import type { LinkPolicy, LinkReport } from '../cache/link.js';
import { arrivalBetween, type Snapshot } from '../cache/snapshot.js';
import type { Attempt } from '../cache/source.js';
import { within } from '../common/timing.js';
import { isClosed, revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { isAboutMetadata, jwksUriLifetimes, linkIn } from '../metadata/jwks-uri.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import {
  type MetadataNotes,
  type MetadataSource,
  metadataSourcesForKeys,
} from '../metadata/metadata-document.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { countRevalidation, mayRevalidate } from '../metadata/revalidation.js';
import type { Zone } from '../zone/zone.js';

/** Half of what a token waits for a slow load, so that the JWKS request has time left. */
const METADATA_WAIT_MS = 1000;

interface Current {
  readonly source: MetadataSource;
  readonly metadata: Snapshot<Provider<Profile>, MetadataNotes>;
}

export interface MetadataReport extends LinkReport, Current {}

export class JwksLink implements LinkPolicy {
  /** The source of `discover`, then the fallbacks for a provider that has keys but no login. */
  readonly sources: readonly [MetadataSource, ...MetadataSource[]];
  readonly lastsMs: number;
  readonly disownedLastsMs: number;
  readonly #zone: Zone;

  constructor(lookup: ProviderLookup, hasFallbacks: boolean) {
    this.#zone = lookup.zone;
    ({ lastsMs: this.lastsMs, disownedLastsMs: this.disownedLastsMs } = jwksUriLifetimes(lookup.zone));
    this.sources = metadataSourcesForKeys(lookup.zone, lookup, hasFallbacks);
  }

  get source(): MetadataSource {
    return this.#current().source;
  }

  get cached() {
    return this.snapshot().cached;
  }

  snapshot(): Current['metadata'] {
    return this.#current().metadata;
  }

  read(): MetadataReport {
    const { source, metadata } = this.#current();
    const { takenAt, cached, isGone, failure } = metadata;
    const disownedAt = cached && !failure ? metadata.disownedAt : this.#lastDisownedAt();
    return { source, metadata, takenAt, link: cached && linkIn(cached), disownedAt, isGone };
  }

  untilStored(): Promise<unknown> {
    return Promise.all(this.sources.map((source) => this.#zone.cache.untilStored(source)));
  }

  /** The URL for a load of the JWKS. While the metadata cannot be had, that is the last known one, until it lapses. */
  async resolve(attempt: Attempt): Promise<string> {
    const { cache } = this.#zone;
    const lastUrl = () => {
      const link = attempt.link();
      return link && !link.hasLapsed && !this.#current().metadata.isGone && link.url;
    };
    if (attempt.isRefresh && this.#current().metadata.state !== 'fresh') {
      const refreshed = this.#load((source) => cache.refresh(source)).catch(() => {});
      await (lastUrl() ? within(METADATA_WAIT_MS, refreshed) : refreshed);
    } else if (lastUrl()) await this.#refreshBriefly(this.#current());
    attempt.throwIfDropped();
    const url = lastUrl();
    if (url) return url;

    let provider = await this.provider();
    // That may have been stale metadata, with a refresh behind it.
    const { source, metadata } = this.#current();
    if (metadata.state !== 'fresh' && metadata.load?.isSlow === false)
      await within(METADATA_WAIT_MS, cache.untilLoadEnds(source));
    // The metadata's own stale windows can be longer than its link lasts.
    if (attempt.link()?.hasLapsed) provider = await this.#newerThanCached();
    return lastUrl() || provider.requireEndpoint('jwks').href;
  }

  async provider(): Promise<Provider<Profile>> {
    try {
      return await this.#load((source) => this.#zone.cache.get(source));
    } catch (error) {
      // The metadata's own pause heeds a Retry-After. A second one for the JWKS, begun later, would outlast it.
      throw error instanceof DiscoveryError ? revise(error, { facts: { retryAfterMs: 0 } }) : error;
    }
  }

  /** For a caller who has named the profile. If only a fallback has found metadata, it throws what `discover` would. */
  async requireProfile(): Promise<void> {
    const [main] = this.sources;
    if (this.source !== main && !this.#zone.cache.snapshot(main).cached) await this.#zone.cache.get(main);
  }

  /** For a token whose JWKS is fresh. Metadata that forbids caching is fetched once per cooldown, not once per token. */
  refreshIfDue(current = this.#current()): Promise<unknown> | undefined {
    const { cache, settings } = this.#zone;
    const { state, cached, load, takenAt } = current.metadata;
    // This counts as a use of the metadata, so that it is refreshed ahead of expiry too.
    if (state === 'fresh') return void cache.countCall(current.source, current.metadata);
    const isRecent = cached && isWithin(takenAt, cached.response.receivedAt, settings.cache.keyCooldownMs);
    return isRecent || load ? undefined : this.#refreshBriefly(current);
  }

  /** For a JWKS that is missing at its URL: it may have moved since the metadata was cached. */
  async recheckUrl(): Promise<void> {
    const { cache } = this.#zone;
    const { source, metadata } = this.#current();
    const { load, hold, cached } = metadata;
    if (load || (hold && hold !== 'back_off')) return cache.untilLoadEnds(source);
    // A `jwks_uri` that differs in each response, as a signed one does, must not be chased.
    if (!mayRevalidate(metadata)) return;
    await this.#load((source) => cache.revalidate(source)).catch(() => {});
    const hasMoved = cache.snapshot(source).cached?.value.endpoints.jwks !== cached?.value.endpoints.jwks;
    if (hasMoved) countRevalidation(this.#zone, source);
  }

  async #newerThanCached(): Promise<Provider<Profile>> {
    const { cache } = this.#zone;
    const { source, metadata: before } = this.#current();
    await cache.untilLoadEnds(source);
    const { failure } = cache.snapshot(source);
    if (failure) throw failure.error;
    return this.#arrivedSince(before, source) ?? cache.refetch(source);
  }

  /** The metadata, if the source has got a new response since that snapshot. */
  #arrivedSince(before: Current['metadata'], source: MetadataSource): Provider<Profile> | undefined {
    const after = this.#zone.cache.snapshot(source);
    return arrivalBetween(before, after) && after.cached?.value;
  }

  /** Starts a refresh of the metadata if one is due. The caller waits briefly, and not at all after a timeout. */
  #refreshBriefly({ metadata }: Current): Promise<unknown> | undefined {
    const { cache, settings } = this.#zone;
    const { state, failure, hold, load, takenAt } = metadata;
    const hasJustFailed = failure && isWithin(takenAt, failure.failedAt, settings.cache.keyCooldownMs);
    if (state === 'fresh' || hasJustFailed || hold || load?.isSlow) return undefined;
    const revalidated = this.provider()
      .then(
        // In grace, the stale metadata comes at once.
        () => cache.untilLoadEnds(this.source),
        (error: Error) => {
          if (!isClosed(error)) cache.report(this.source, { type: 'error', source: 'background', error });
        },
      )
      .catch(() => {});
    return failure?.error.code === 'timeout' ? undefined : within(METADATA_WAIT_MS, revalidated);
  }

  /** After a 404 this tries the other well-known URL, and after a missing endpoint the keys-only source. */
  async #load(ask: (source: MetadataSource) => Promise<Provider<Profile>>): Promise<Provider<Profile>> {
    const [oidc, withoutLogin, rfc8414] = this.sources;
    const tried = new Set<MetadataSource>();
    const before = withoutLogin && this.#zone.cache.snapshot(withoutLogin);
    let reported: unknown;
    for (let source: MetadataSource | undefined = this.source; source && !tried.has(source); ) {
      tried.add(source);
      // The first source hands a document without a login over, which then needs no second request.
      const handedOver = before && source === withoutLogin && this.#arrivedSince(before, source);
      if (handedOver) return handedOver;
      try {
        return await ask(source);
      } catch (error) {
        if (!(error instanceof DiscoveryError)) throw error;
        // The first URL's 404 is reported, unless the second URL is down or has faulty metadata.
        if (!reported || error.retryable || isClosed(error) || isAboutMetadata(error)) reported = error;
        if (error.status === 404) source = source === rfc8414 ? oidc : rfc8414;
        else source = source === oidc && isAboutMetadata(error) && error.issues ? withoutLogin : undefined;
      }
    }
    throw reported;
  }

  /** Any of the sources may have been the one to get that answer. */
  #lastDisownedAt(): number | undefined {
    const times = this.sources.flatMap((source) => this.#zone.cache.snapshot(source).disownedAt ?? []);
    return times.length > 0 ? Math.max(...times) : undefined;
  }

  /** The source that has answered last. */
  #current(): Current {
    const read = (source: MetadataSource) => ({ source, metadata: this.#zone.cache.snapshot(source) });
    const main = read(this.sources[0]);
    if (main.metadata.cached && !main.metadata.failure) return main;
    const askedAt = ({ metadata }: Current) => metadata.cached?.askedAt ?? -Infinity;
    return this.sources
      .map(read)
      .reduce((latest, other) => (askedAt(other) > askedAt(latest) ? other : latest));
  }
}
