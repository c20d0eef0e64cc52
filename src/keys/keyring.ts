import { within } from '../common/timing.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import type { Zone } from '../zone/zone.js';
import { candidates, choose, type Wanted } from './choice.js';
import type { Jwk, KeySet } from './key-set.js';
import { type KeySource, keySource } from './source.js';

const METADATA_WAIT_MS = 2000;

/** A refetch for an unknown key. */
interface Refetch {
  readonly result: Promise<KeySet>;
  readonly startedAt: number;
  /** When it ended, and the serial of the copy that was held then. */
  end?: { readonly at: number; readonly serial: number | undefined };
}

/** What keeps tokens from causing requests, on the cache's clock. */
export interface KeyPauses {
  metadataAskedAt: number;
  refetch?: Refetch | undefined;
}

/** A provider's keys: kept in step with its metadata, and fetched again for an unknown key, at a bounded rate. */
export class Keyring {
  readonly #lookup: ProviderLookup;
  readonly #zone: Zone;
  readonly #source: KeySource;

  constructor(lookup: ProviderLookup) {
    this.#lookup = lookup;
    this.#zone = lookup.zone;
    this.#source = keySource(lookup, () => this.#pauseMetadata());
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
    if (cache.fresh(this.#source.key) && this.#isMetadataDue(settings.now())) {
      // Fresh keys do not wait long for the metadata, and do not fail with it.
      this.#pauseMetadata();
      const report = (error: Error) => settings.emit({ type: 'error', source: 'background', error });
      await within(METADATA_WAIT_MS, cache.get(this.#lookup.source).catch(report));
    }
    return this.#dropIfMoved() ? cache.get(this.#source) : set;
  }

  async keyFor(wanted: Wanted): Promise<Jwk> {
    const holdsIt = (set: KeySet | undefined) => set !== undefined && candidates(set, wanted).length > 0;
    const { issuer } = this.#lookup;
    this.#dropIfMoved();
    const before = this.#held();
    if (!before || holdsIt(before.value)) {
      const set = await this.keySet();
      if (holdsIt(set)) return choose(set, wanted, issuer);
      // A set that this very call fetched is the refetch.
      const after = this.#held();
      if (after?.serial !== before?.serial && !after?.isFromStore && !this.#standingRefetch())
        this.#startCooldown(Promise.resolve(set));
    }

    try {
      return choose(await this.#refetched(), wanted, issuer);
    } catch (error) {
      // Another process may have stored the new set.
      if (!holdsIt(this.#held()?.value)) throw error;
      return choose(await this.keySet(), wanted, issuer);
    }
  }

  #refetched(): Promise<KeySet> {
    const { result, end } =
      this.#standingRefetch() ?? this.#startCooldown(this.#zone.cache.recheck(this.#source));
    const isOvertaken = end && end.serial !== this.#held()?.serial;
    return isOvertaken ? this.keySet() : result;
  }

  /** The refetch that is under way or cooling down, whose outcome stands for every unknown key. */
  #standingRefetch(): Refetch | undefined {
    const { now, cache } = this.#zone.settings;
    const { refetch } = this.#pauses();
    if (!refetch) return undefined;
    const { startedAt, end } = refetch;
    const stands = end
      ? isWithin(now(), end.at, cache.keyCooldownMs)
      : isWithin(now(), startedAt, this.#source.maxLoadMs);
    return stands ? refetch : undefined;
  }

  #startCooldown(result: Promise<KeySet>): Refetch {
    const { now, waitUntil } = this.#zone.settings;
    const refetch: Refetch = { result, startedAt: now() };
    const noteEnd = () => {
      refetch.end = { at: now(), serial: this.#held()?.serial };
    };
    const ended = result.then(noteEnd, noteEnd);
    waitUntil?.(ended);
    this.#pauses().refetch = refetch;
    return refetch;
  }

  // Metadata that forbids caching is looked at once a cooldown, and not once a token.
  #isMetadataDue(now: number): boolean {
    const { cache, settings } = this.#zone;
    const freshUntil = cache.held(this.#lookup.source.key)?.freshUntil ?? -Infinity;
    return now >= freshUntil && !isWithin(now, this.#pauses().metadataAskedAt, settings.cache.keyCooldownMs);
  }

  #pauseMetadata(): void {
    this.#pauses().metadataAskedAt = this.#zone.settings.now();
  }

  /** Whether `jwks_uri` has moved away from the set in memory, which is then no longer served. */
  #dropIfMoved(): boolean {
    const entry = this.#held();
    if (!entry || this.#source.owns(entry.copy)) return false;
    // What the old URL answered says nothing about the new one.
    if (this.#zone.cache.distrust(this.#source.key) && this.#pauses().refetch?.end)
      this.#pauses().refetch = undefined;
    return true;
  }

  #held() {
    return this.#zone.cache.held<KeySet>(this.#source.key);
  }

  // In the zone, so that every keyring of one provider shares them.
  #pauses(): KeyPauses {
    const { keyPauses } = this.#zone;
    return (keyPauses.get(this.#source.key) ??
      keyPauses.put(this.#source.key, { metadataAskedAt: -Infinity })) as KeyPauses;
  }
}

// A clock that is set back ends a pause, and does not stretch it.
function isWithin(now: number, since: number, durationMs: number): boolean {
  return now >= since && now < since + durationMs;
}
