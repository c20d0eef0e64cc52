// Finds the URL of a provider's JWKS, which is the `jwks_uri` of its latest metadata. While the metadata is down, the
// last known URL stays in use. cache/link.ts explains the words "link", "lapse" and "disown".

import { isWithin } from '../cache/clock.js';
import type { LinkPolicy, LinkReport } from '../cache/link.js';
import { arrivalBetween, type Snapshot } from '../cache/snapshot.js';
import type { Attempt } from '../cache/source.js';
import type { DocumentStatus, Reword } from '../cache/status.js';
import { within } from '../common/timing.js';
import { isClosed, revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { isRejectedMetadata, jwksUriLifetimes, linkIn } from '../metadata/jwks-uri.js';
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

/** How long a token waits for the metadata. It is half of `SLOW_LOAD_MS`, which leaves the other half for the JWKS. */
const METADATA_WAIT_MS = 1000;

interface Current {
  readonly source: MetadataSource;
  readonly metadata: Snapshot<Provider<Profile>, MetadataNotes>;
}

export interface MetadataReport extends LinkReport, Current {}

export class JwksLink implements LinkPolicy {
  /**
   * Where the metadata can come from. The first is what `discover` uses. The others are fallbacks for a provider that
   * has keys but no login, such as Kubernetes.
   */
  readonly sources: readonly [MetadataSource, ...MetadataSource[]];
  readonly lastsMs: number;
  readonly disownedLastsMs: number;
  readonly #zone: Zone;
  readonly #isSupplied: boolean;

  constructor(lookup: ProviderLookup, hasFallbacks: boolean) {
    this.#zone = lookup.zone;
    this.#isSupplied = lookup.metadata !== undefined;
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

  /** The status of the metadata. Metadata that the app has supplied comes from no URL, so it shows none. */
  status(reword: Reword | undefined): DocumentStatus {
    const status = this.#zone.cache.status(this.source, reword);
    const { url: _, ...withoutUrl } = status;
    return this.#isSupplied ? withoutUrl : status;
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

  /**
   * Returns the URL to fetch the JWKS from. While the metadata is down, that is the last known URL, until it lapses.
   */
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
    // The cache may have served stale metadata while it refreshes in the background. We wait briefly for the new one.
    const { source, metadata } = this.#current();
    if (metadata.state !== 'fresh' && metadata.load?.isSlow === false)
      await within(METADATA_WAIT_MS, cache.untilLoadEnds(source));
    // The metadata may be served stale for longer than its link lasts. A lapsed link needs a really new response.
    if (attempt.link()?.hasLapsed) provider = await this.#newerThanCached();
    return lastUrl() || provider.requireEndpoint('jwks').href;
  }

  async provider(): Promise<Provider<Profile>> {
    try {
      return await this.#load((source) => this.#zone.cache.get(source));
    } catch (error) {
      // This error also becomes the JWKS's failure. If it kept its `Retry-After`, the JWKS would begin a second pause,
      // which would end after the metadata's.
      throw error instanceof DiscoveryError ? revise(error, { facts: { retryAfterMs: 0 } }) : error;
    }
  }

  /**
   * For a caller who has passed `profile`. If only a fallback has found metadata, this throws what `discover` would
   * throw.
   */
  async requireProfile(): Promise<void> {
    const [main] = this.sources;
    if (this.source !== main && !this.#zone.cache.snapshot(main).cached) await this.#zone.cache.get(main);
  }

  /**
   * For a token whose JWKS is fresh: refreshes the metadata if that has expired. Metadata that forbids caching, as
   * Keycloak's does, is fetched once per cooldown rather than once per token.
   */
  refreshIfDue(current = this.#current()): Promise<unknown> | undefined {
    const { cache, settings } = this.#zone;
    const { state, cached, load, takenAt } = current.metadata;
    // This counts as a use of the metadata, so that it is refreshed ahead of expiry too.
    if (state === 'fresh') return void cache.countCall(current.source, current.metadata);
    const isRecent = cached && isWithin(takenAt, cached.response.receivedAt, settings.cache.keyCooldownMs);
    return isRecent || load ? undefined : this.#refreshBriefly(current);
  }

  /** Call this when the JWKS is no longer at its URL. It fetches the metadata again, which may name a new URL. */
  async recheckUrl(): Promise<void> {
    const { cache } = this.#zone;
    const { source, metadata } = this.#current();
    const { load, hold, cached } = metadata;
    if (load || (hold && hold !== 'back_off')) return cache.untilLoadEnds(source);
    // Some providers use a pre-signed URL as their `jwks_uri`, so it differs in each response. Without a limit, we
    // would follow it in a loop.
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

  /** Returns the metadata if this source has received a new response since the snapshot `before`. */
  #arrivedSince(before: Current['metadata'], source: MetadataSource): Provider<Profile> | undefined {
    const after = this.#zone.cache.snapshot(source);
    return arrivalBetween(before, after) && after.cached?.value;
  }

  /**
   * Starts a refresh of the metadata if one is due. The caller waits a second at most, and not at all if the last one
   * timed out.
   */
  #refreshBriefly({ metadata }: Current): Promise<unknown> | undefined {
    const { cache, settings } = this.#zone;
    const { state, failure, hold, load, takenAt } = metadata;
    const hasJustFailed = failure && isWithin(takenAt, failure.failedAt, settings.cache.keyCooldownMs);
    if (state === 'fresh' || hasJustFailed || hold || load?.isSlow) return undefined;
    const revalidated = this.provider()
      .then(
        // In the state `grace`, `provider()` returns the stale metadata at once, so we also wait for the load behind
        // it.
        () => cache.untilLoadEnds(this.source),
        (error: Error) => {
          if (!isClosed(error)) cache.report(this.source, { type: 'error', source: 'background', error });
        },
      )
      .catch(() => {});
    return failure?.error.code === 'timeout' ? undefined : within(METADATA_WAIT_MS, revalidated);
  }

  /**
   * Loads the metadata, and falls back to the other sources. After a 404, it tries the other well-known URL. If the
   * document only lacks login endpoints, it tries the source that does not need them.
   */
  async #load(ask: (source: MetadataSource) => Promise<Provider<Profile>>): Promise<Provider<Profile>> {
    const [oidc, withoutLogin, rfc8414] = this.sources;
    const tried = new Set<MetadataSource>();
    const before = withoutLogin && this.#zone.cache.snapshot(withoutLogin);
    let reported: unknown;
    for (let source: MetadataSource | undefined = this.source; source && !tried.has(source); ) {
      tried.add(source);
      // If the first source has refused a document for lack of login endpoints, it has passed that document to this
      // source. No second request is needed then.
      const handedOver = before && source === withoutLogin && this.#arrivedSince(before, source);
      if (handedOver) return handedOver;
      try {
        return await ask(source);
      } catch (error) {
        if (!(error instanceof DiscoveryError)) throw error;
        // We report the first URL's error, unless a later one says more: that URL is down, or its metadata is invalid.
        if (!reported || error.retryable || isClosed(error) || isRejectedMetadata(error)) reported = error;
        if (error.status === 404) source = source === rfc8414 ? oidc : rfc8414;
        else source = source === oidc && isRejectedMetadata(error) && error.issues ? withoutLogin : undefined;
      }
    }
    throw reported;
  }

  /** When the link was last disowned. Any of the sources may have received that answer. */
  #lastDisownedAt(): number | undefined {
    const times = this.sources.flatMap((source) => this.#zone.cache.snapshot(source).disownedAt ?? []);
    return times.length > 0 ? Math.max(...times) : undefined;
  }

  /**
   * The source whose metadata is in use: the first one while it works, and otherwise the one with the newest response.
   */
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
