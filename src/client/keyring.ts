import { within } from '../common/timing.js';
import { candidates, choose, type Wanted } from '../keys/choice.js';
import type { Jwk, KeySet } from '../keys/key-set.js';
import { type KeySource, keySource } from './key-source.js';
import type { Located } from './locate.js';
import type { Zone } from './zone.js';

const METADATA_WAIT_MS = 2000;

/** What keeps tokens from causing requests, on the cache's clock. */
export interface KeyPauses {
  metadataUntil: number;
  /** The last refetch for an unknown key. `serial` is that of the copy which was held when it ended. */
  refetch?: { result: Promise<KeySet>; until: number; isOver: boolean; serial?: number | undefined };
}

/** A provider's keys: kept in step with its metadata, and fetched again for an unknown key, at a bounded rate. */
export class Keyring {
  readonly #located: Located;
  readonly #zone: Zone;
  readonly #source: KeySource;

  constructor(located: Located) {
    this.#located = located;
    this.#zone = located.zone;
    this.#source = keySource(located, () => this.#pauseMetadata());
  }

  /** The key set, if it can be had without waiting for anything. */
  atHand(): KeySet | undefined {
    const now = this.#zone.settings.now();
    const entry = this.#held();
    const isFresh = entry !== undefined && now < entry.freshUntil;
    return isFresh && !this.#isMetadataDue(now) && this.#source.owns(entry.copy) ? entry.value : undefined;
  }

  async keySet(): Promise<KeySet> {
    const { cache, settings } = this.#zone;
    this.#dropIfMoved();
    const set = await cache.get(this.#source);
    // The refresh of a stale set looks at the metadata by itself.
    if (!cache.fresh(this.#source.key) || !this.#isMetadataDue(settings.now())) return set;

    // Fresh keys do not wait long for the metadata, and do not fail with it.
    this.#pauseMetadata();
    const report = (error: Error) => settings.emit({ type: 'error', source: 'background', error });
    await within(METADATA_WAIT_MS, cache.get(this.#located.source).catch(report));
    return this.#dropIfMoved() ? cache.get(this.#source) : set;
  }

  async keyFor(wanted: Wanted): Promise<Jwk> {
    const holdsIt = (set: KeySet | undefined) => set !== undefined && candidates(set, wanted).length > 0;
    const { issuer } = this.#located.target;
    const before = this.#held();
    if (!before || holdsIt(before.value)) {
      const set = await this.keySet();
      if (holdsIt(set)) return choose(set, wanted, issuer);
      // A set that this very call fetched is the refetch.
      const after = this.#held();
      if (after?.serial !== before?.serial && !after?.isFromStore) this.#refetch(async () => set);
    }

    try {
      return choose(await this.#refetch(() => this.#zone.cache.recheck(this.#source)), wanted, issuer);
    } catch (error) {
      // Another process may have stored the new set.
      if (!holdsIt(this.#held()?.value)) throw error;
      return choose(await this.keySet(), wanted, issuer);
    }
  }

  /** Starts a refetch, unless there is one under way or cooling down: then its outcome stands. */
  #refetch(fetch: () => Promise<KeySet>): Promise<KeySet> {
    const { now, cache, waitUntil } = this.#zone.settings;
    const pauses = this.#pauses();
    const { refetch: last } = pauses;
    if (last && now() < last.until) {
      const isOvertaken = last.isOver && last.serial !== this.#held()?.serial;
      return isOvertaken ? this.keySet() : last.result;
    }

    const refetch = { result: fetch(), until: now() + this.#source.maxLoadMs, isOver: false };
    const coolDown = () =>
      Object.assign(refetch, {
        until: now() + cache.keyCooldownMs,
        isOver: true,
        serial: this.#held()?.serial,
      });
    const cooling = refetch.result.then(coolDown, coolDown);
    waitUntil?.(cooling);
    pauses.refetch = refetch;
    return refetch.result;
  }

  // Metadata that forbids caching is looked at once a cooldown, and not once a token.
  #isMetadataDue(now: number): boolean {
    const freshUntil = this.#zone.cache.held(this.#located.source.key)?.freshUntil ?? -Infinity;
    return now >= freshUntil && now >= this.#pauses().metadataUntil;
  }

  #pauseMetadata(): void {
    const { now, cache } = this.#zone.settings;
    this.#pauses().metadataUntil = now() + cache.keyCooldownMs;
  }

  #dropIfMoved(): boolean {
    const entry = this.#held();
    const hasMoved = entry !== undefined && !this.#source.owns(entry.copy);
    if (hasMoved) this.#zone.cache.distrust(this.#source.key);
    return hasMoved;
  }

  #held() {
    return this.#zone.cache.held<KeySet>(this.#source.key);
  }

  // In the zone, so that every keyring of one provider shares them.
  #pauses(): KeyPauses {
    const { keyPauses } = this.#zone;
    return keyPauses.get(this.#source.key) ?? keyPauses.put(this.#source.key, { metadataUntil: -Infinity });
  }
}
