// One issuer's keys: from the cache, and refetched for an unknown `kid`. All state is in the cache's slots.

import { SLOW_LOAD_MS } from '../cache/load.js';
import type { Source } from '../cache/source.js';
import { pausingFailure, stateOf } from '../cache/states.js';
import { type DocumentStatus, statusOf } from '../cache/status.js';
import type { Jwk } from '../common/jwk.js';
import { within } from '../common/timing.js';
import { isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { IssuerCandidate } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { candidates, choose, type Wanted } from './choice.js';
import type { JwksLink } from './jwks-link.js';
import { type KeySet, keyIds } from './key-set.js';
import { limitsOf, RECENT_KID_MS, type RefetchLimits } from './refetch-limits.js';

/**
 * The health of one provider's documents in memory, as plain JSON.
 * @example const { metadata, keys }: ProviderStatus = status(issuer);
 */
export interface ProviderStatus {
  readonly metadata: DocumentStatus;
  readonly keys: DocumentStatus & {
    /** The key IDs of the cached JWKS. */
    readonly ids: string[];
  };
}

export class Keyring {
  readonly zone: Zone;
  readonly issuer: string;
  readonly alternative: string | undefined;
  /** Absent where the app gave the JWKS's URL. */
  readonly link: JwksLink | undefined;
  readonly #source: Source<KeySet>;

  constructor(zone: Zone, { issuer, alternative }: IssuerCandidate, source: Source<KeySet>, link?: JwksLink) {
    this.zone = zone;
    this.issuer = issuer;
    this.alternative = alternative;
    this.link = link;
    this.#source = source;
  }

  async keySet(before = this.#entry()): Promise<KeySet> {
    const { cache, settings } = this.zone;
    const wasFresh = stateOf(before, settings.clock.now()) === 'fresh';
    const set = await cache.get(this.#source);
    // A load from the origin has seen to the metadata by itself.
    const needsLink = wasFresh || (this.#entry()?.isFromStore && this.#freshness() === 'fresh');
    const revalidation = needsLink && this.link?.refreshIfDue();
    if (!revalidation) return set;
    await revalidation;
    return this.#entry()?.value ?? cache.get(this.#source);
  }

  async keyFor(wanted: Wanted): Promise<Jwk> {
    const hasKey = (set: KeySet) => candidates(set, wanted).length > 0;
    const before = this.#entry();
    if (!before || hasKey(before.value)) {
      const set = await this.keySet(before);
      const after = set === before?.value || hasKey(set) ? undefined : this.#entry();
      if (!after) return choose(set, wanted, this);
      if (after !== before && !after.isFromStore) {
        // A JWKS that this very call has fetched counts as its refetch. Only a key that was seen lately gets more.
        this.#limits().recordMiss(wanted.kid, after.askedAt);
        const wasSeenLately = before && after.askedAt < before.response.receivedAt + RECENT_KID_MS;
        if (!wasSeenLately) return choose(set, wanted, this);
      }
    }
    return choose(await this.#refetch(hasKey, wanted.kid), wanted, this);
  }

  /** For a library that asks for the JWKS without saying why. Any new key counts as the one that it wants. */
  async keySetForLibrary(): Promise<KeySet> {
    const before = this.#entry()?.value;
    if (!before) return this.keySet();
    const refetch = this.#refetch(({ keys }) => keys.some((key) => !before.keys.includes(key)), undefined);
    const isInTime = this.#freshness() === 'spent' || (await within(SLOW_LOAD_MS, refetch));
    return isInTime ? refetch.catch((error) => this.#keySetInPlaceOf(error)) : this.keySet();
  }

  refresh(): Promise<KeySet> {
    return this.zone.cache.refresh(this.#source);
  }

  invalidate(): Promise<void> {
    return this.zone.cache.delete(this.link ? [...this.link.sources, this.#source] : [this.#source]);
  }

  status(): ProviderStatus {
    const { cache, settings } = this.zone;
    const slot = cache.peek(this.#source);
    return {
      metadata: this.link ? statusOf(this.link.slot, settings.clock) : { state: 'missing' },
      keys: { ...statusOf(slot, settings.clock), ids: keyIds(slot.entry?.value.keys ?? []) },
    };
  }

  get url(): string {
    return this.#source.url;
  }

  /** Refetches the JWKS for an unknown `kid`, as far as the limits allow. */
  async #refetch(hasKey: (set: KeySet) => boolean, kid: string | undefined): Promise<KeySet> {
    const { cache, settings } = this.zone;
    const giveUpAt = performance.now() + SLOW_LOAD_MS;
    for (;;) {
      const slot = cache.peek(this.#source);
      const { load } = slot;
      if (load?.isSent && !load.isForced && !load.isSlow) {
        // A made-up `kid` must not have a good request dropped, and that request may bring the key.
        await load.waitForChange('slow');
        if (this.#holds(hasKey)) return this.keySet();
        continue;
      }
      const isPaused = (pausingFailure(slot, settings.clock)?.retryAfterMs ?? 0) > 0;
      if (!load?.isForced && (isPaused || !this.#limits().takeRefetch(kid, !!slot.failure)))
        return this.#withoutRefetch(hasKey);
      try {
        const set = await cache.refresh(this.#source, 'revalidate');
        if (hasKey(set)) return set;
        const limits = this.#limits();
        limits.recordMiss(kid, this.#entry()?.askedAt ?? settings.clock.now());
        if (!limits.isRecentKid(kid) || performance.now() >= giveUpAt) return set;
      } catch (error) {
        if (!(error instanceof DiscoveryError) || isClosed(error)) throw error;
        if (!error.facts.isUnsent && error.facts.kind !== 'suspended') this.#limits().recordFailure();
        return this.#cachedOrThrow(hasKey, error);
      }
    }
  }

  /** The origin may not be asked, but a peer may have put a newer JWKS into the shared store. */
  async #withoutRefetch(hasKey: (set: KeySet) => boolean): Promise<KeySet> {
    const { cache, settings } = this.zone;
    const { load } = cache.peek(this.#source);
    const readsStore = load ?? (settings.cache.store && this.#limits().takeStoreRead());
    if (readsStore) await cache.readStore(this.#source);
    const { failure } = cache.peek(this.#source);
    return failure ? this.#cachedOrThrow(hasKey, failure.error) : cache.get(this.#source);
  }

  /** While the provider fails, nobody can tell that a `kid` is made up. */
  #cachedOrThrow(hasKey: (set: KeySet) => boolean, error: DiscoveryError): Promise<KeySet> {
    return this.#holds(hasKey) ? this.keySet() : Promise.reject(error);
  }

  #holds(hasKey: (set: KeySet) => boolean): boolean {
    const entry = this.#entry();
    return !!entry && hasKey(entry.value);
  }

  #keySetInPlaceOf(error: unknown): Promise<KeySet> {
    return isClosed(error) || this.#freshness() === 'spent' ? Promise.reject(error) : this.keySet();
  }

  #limits(): RefetchLimits {
    return limitsOf(this.zone.cache.peek(this.#source), this.zone.settings);
  }

  /** The cached JWKS, fresh or not, unless `jwks_uri` has moved since. */
  #entry() {
    const { entry } = this.zone.cache.peek(this.#source);
    return entry?.hasMoved ? undefined : entry;
  }

  #freshness() {
    return stateOf(this.#entry(), this.zone.settings.clock.now());
  }
}
