// A provider's keys: kept in step with its metadata, and fetched again for an unknown key. It has no state. Every
// set comes from the cache after the last wait, and the cooldown is part of the cache's own record.

import type { Place, Source } from '../cache/entry.js';
import type { Jwk } from '../common/jwk.js';
import { within } from '../common/timing.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import type { Applicant } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { candidates, choose, type Wanted } from './choice.js';
import type { KeySet } from './key-set.js';

const METADATA_WAIT_MS = 2000;

export class Keyring {
  readonly issuer: string;
  readonly alternative: string | undefined;
  readonly zone: Zone;
  readonly source: Source<KeySet>;
  /** Absent where the app gave the set's URL. */
  readonly metadata: Source<Provider<Profile>> | undefined;

  /** The source has a getter, which makes V8 slow to read its other members. */
  readonly #place: Place;

  constructor(
    zone: Zone,
    { issuer, alternative }: Applicant,
    source: Source<KeySet>,
    metadata?: Source<Provider<Profile>>,
  ) {
    this.issuer = issuer;
    this.alternative = alternative;
    this.zone = zone;
    this.source = source;
    this.metadata = metadata;
    this.#place = { key: source.key, parentKey: source.parentKey, owns: source.owns };
  }

  /** The key set, if it can be had without waiting for anything. */
  atHand(): KeySet | undefined {
    const now = this.zone.settings.clock.now();
    const entry = this.zone.cache.hit<KeySet>(this.#place, now);
    return entry && !this.#dueMetadata(now) ? entry.value : undefined;
  }

  async keySet(): Promise<KeySet> {
    const { cache, settings } = this.zone;
    const set = await cache.get(this.source);
    const now = settings.clock.now();
    // The refresh of a stale set looks at the metadata by itself.
    const metadata = cache.isFresh(this.source) && this.#dueMetadata(now);
    if (!metadata) return this.#unlessMoved(set);

    // Fresh keys do not wait long for the metadata, and do not fail with it.
    const report = (error: Error) => metadata.emit({ type: 'error', source: 'background', error });
    await within(METADATA_WAIT_MS, cache.get(metadata).catch(report));
    return cache.get(this.source);
  }

  async refresh(): Promise<KeySet> {
    return this.#unlessMoved(await this.zone.cache.refresh(this.source));
  }

  async keyFor(wanted: Wanted): Promise<Jwk> {
    return choose(await this.#setFor(wanted), wanted, this.issuer, this.source.url);
  }

  async #setFor(wanted: Wanted): Promise<KeySet> {
    const { cache } = this.zone;
    const holdsIt = (set: KeySet | undefined) => set !== undefined && candidates(set, wanted).length > 0;
    const before = this.#held();
    if (!before || holdsIt(before.value)) {
      const set = await this.keySet();
      const after = this.#held();
      if (holdsIt(set) || !after) return set;
      // A set that this very call fetched is the refetch.
      if (after.serial !== before?.serial && !after.isFromStore) cache.coolDown(this.source);
    }

    try {
      return await this.#unlessMoved(await cache.recheck(this.source));
    } catch (error) {
      // Another process may have stored the new set.
      if (!holdsIt(this.#held()?.value)) throw error;
      return this.keySet();
    }
  }

  // Metadata that forbids caching is looked at once a cooldown, and not once a token.
  #dueMetadata(now: number): Source<unknown> | undefined {
    const { metadata } = this;
    const { cache, settings } = this.zone;
    if (!metadata || cache.hit(metadata, now)) return undefined;
    return cache.wasAskedWithin(metadata, settings.cache.keyCooldownMs) ? undefined : metadata;
  }

  /** `jwks_uri` may have moved while the set was on its way. */
  #unlessMoved(set: KeySet): KeySet | Promise<KeySet> {
    return this.#held()?.hasMoved ? this.zone.cache.get(this.source) : set;
  }

  #held() {
    return this.zone.cache.recordOf<KeySet>(this.source).entry;
  }
}
