import { LRUCache } from 'lru-cache';
import { DiscoveryError } from '../common/errors.js';
import type { Emit } from '../common/events.js';
import { isOutage, isRefusal } from '../common/failure.js';
import {
  createEntry,
  type Entry,
  type Source,
  servesThroughOutage,
  servesWhileRevalidating,
  sharedLifetimeMs,
  weightOf,
} from './entry.js';
import { type FreshnessPolicy, freshnessOf } from './freshness.js';
import type { SharedStore } from './store.js';

interface CachePolicy extends FreshnessPolicy {
  readonly errorTtlMs: number;
  readonly maxEntries: number;
  readonly maxBytes: number;
}

/** One load that callers share. It may write to the cache only while it is listed under its key. */
interface Flight {
  readonly reason: 'miss' | 'background' | 'refresh';
  readonly table: Map<string, Flight>;
  result?: Promise<unknown>;
}

/** A private HTTP cache of validated documents. A key always belongs to one kind of source, hence the casts. */
export class DocumentCache {
  readonly #policy: CachePolicy;
  readonly #now: () => number;
  readonly #emit: Emit;
  readonly #store: SharedStore | undefined;
  readonly #entries: LRUCache<string, Entry<unknown>>;
  /** Apart from the entries, so that failures evict no document. */
  readonly #failures: LRUCache<string, { error: DiscoveryError; until: number }>;
  readonly #loads = new Map<string, Flight>();
  /** Apart from the loads, which may be reading the store or waiting for an older answer. */
  readonly #refreshes = new Map<string, Flight>();

  constructor(policy: CachePolicy, now: () => number, emit: Emit, store: SharedStore | undefined) {
    this.#policy = policy;
    this.#now = now;
    this.#emit = emit;
    this.#store = store;
    const bounds = { max: policy.maxEntries, maxSize: policy.maxBytes };
    this.#failures = new LRUCache({
      ...bounds,
      sizeCalculation: ({ error }, key) =>
        error.message.length + (error.actualIssuer?.length ?? 0) + key.length,
    });
    this.#entries = new LRUCache({
      ...bounds,
      sizeCalculation: (entry, key) => weightOf(entry) + key.length,
    });
  }

  /** The value, if it is fresh. */
  fresh<T>(key: string): Promise<T> | undefined {
    const entry = this.#entries.get(key);
    return entry !== undefined && this.#now() < entry.freshUntil ? (entry.promise as Promise<T>) : undefined;
  }

  get<T>(source: Source<T>): Promise<T> {
    const fresh = this.fresh<T>(source.key);
    if (fresh) return fresh;

    const now = this.#now();
    const entry = this.#entry(source);
    const failure = this.#failures.peek(source.key);
    const recentError = failure && now < failure.until ? failure.error : undefined;
    if (entry && (servesWhileRevalidating(entry, now) || servesThroughOutage(entry, now))) {
      if (!recentError) this.#revalidateInBackground(source);
      return this.#serveStale(source, entry);
    }
    if (recentError) return Promise.reject(recentError);

    const result = this.#underWay(source) ?? this.#start(source, 'miss');
    return result.catch((error: unknown) => {
      const lastGood = this.#entry(source);
      if (lastGood && this.#now() < lastGood.freshUntil) return lastGood.value;
      if (lastGood && servesThroughOutage(lastGood, this.#now())) return this.#serveStale(source, lastGood);
      throw error;
    });
  }

  refresh<T>(source: Source<T>): Promise<T> {
    return (
      (this.#refreshes.get(source.key)?.result as Promise<T> | undefined) ?? this.#start(source, 'refresh')
    );
  }

  async delete(key: string): Promise<void> {
    for (const table of [this.#entries, this.#failures, this.#loads, this.#refreshes]) table.delete(key);
    await this.#store?.delete(key);
  }

  clear(): void {
    // An LRUCache wipes its whole capacity, even when it is empty.
    for (const table of [this.#entries, this.#failures]) if (table.size > 0) table.clear();
    this.abandonFlights();
  }

  /** Flights under way still answer their callers, but leave no trace here. */
  abandonFlights(): void {
    this.#loads.clear();
    this.#refreshes.clear();
  }

  #underWay<T>({ key }: Source<T>): Promise<T> | undefined {
    return (this.#refreshes.get(key) ?? this.#loads.get(key))?.result as Promise<T> | undefined;
  }

  #entry<T>(source: Source<T>): Entry<T> | undefined {
    return this.#entries.peek(source.key) as Entry<T> | undefined;
  }

  #serveStale<T>(source: Source<T>, entry: Entry<T>): Promise<T> {
    this.#emit({ type: 'stale', url: source.url, error: entry.outage });
    return entry.promise;
  }

  #revalidateInBackground<T>(source: Source<T>): void {
    if (this.#underWay(source)) return;
    this.#start(source, 'background').catch((error: Error) =>
      this.#emit({ type: 'error', source: 'background', error }),
    );
  }

  #start<T>(source: Source<T>, reason: Flight['reason']): Promise<T> {
    const flight: Flight = { reason, table: reason === 'refresh' ? this.#refreshes : this.#loads };
    flight.table.set(source.key, flight);
    const result = this.#fly(source, flight);
    flight.result = result;
    return result;
  }

  async #fly<T>(source: Source<T>, flight: Flight): Promise<T> {
    const { key } = source;
    const isListed = () => flight.table.get(key) === flight;
    const land = () => isListed() && flight.table.delete(key);
    const store = source.shareable ? this.#store : undefined;
    try {
      const stored = store && flight.reason !== 'refresh' ? await this.#readStore(source, store) : undefined;
      if (stored && isListed()) {
        this.#keep(source, stored);
        if (this.#now() < stored.freshUntil) return stored.value;
        if (flight.reason === 'miss' && servesWhileRevalidating(stored, this.#now()) && land()) {
          this.#revalidateInBackground(source);
          return this.#serveStale(source, stored);
        }
      }

      const previous = this.#entry(source);
      const entry = await this.#fetch(source, previous);
      if (!land()) return entry.value;
      // A load that is still under way began before this one, and must not undo it.
      this.#loads.delete(key);
      // The write starts first, so that an invalidation from a listener comes after it.
      const written = store && writeStore(store, key, entry, previous);
      this.#keep(source, entry);
      if (written) await written;
      return entry.value;
    } catch (error) {
      if (isListed() && error instanceof DiscoveryError) this.#noteFailure(source, error, store);
      throw error;
    } finally {
      land();
    }
  }

  async #fetch<T>(source: Source<T>, previous: Entry<T> | undefined): Promise<Entry<T>> {
    const requestedAt = this.#now();
    const { content, status, durationMs } = await source.load(previous?.noStore ? undefined : previous?.copy);
    const copy = { requestedAt, receivedAt: this.#now(), ...content };
    const freshness = freshnessOf(copy, this.#policy);
    const { freshUntil, lifetimeSource } = freshness;
    const lifetimeMs = Math.max(freshUntil - copy.receivedAt, 0);
    this.#emit({ type: 'fetch', url: copy.finalUrl, status, durationMs, lifetimeMs, lifetimeSource });
    return createEntry(source, copy, freshness, this.#entry(source));
  }

  /** The stored copy, if it is newer than the one in memory. */
  async #readStore<T>(source: Source<T>, store: SharedStore): Promise<Entry<T> | undefined> {
    const known = this.#entry(source);
    if (known && sharedLifetimeMs(known) <= 0) return undefined;
    return store.read(source.key, this.#now, (copy) =>
      known && known.copy.receivedAt >= copy.receivedAt
        ? undefined
        : createEntry(source, copy, freshnessOf(copy, this.#policy), known),
    );
  }

  // A no-store document is kept too, never to be served: only so that the next one can be compared with it.
  #keep<T>(source: Source<T>, entry: Entry<T>): void {
    const previous = this.#entry(source)?.value;
    this.#entries.set(source.key, entry);
    this.#failures.delete(source.key);
    if (entry.value !== previous) source.announce(entry.value, previous);
  }

  #noteFailure<T>(source: Source<T>, error: DiscoveryError, store: SharedStore | undefined): void {
    const now = this.#now();
    const entry = this.#entry(source);
    if (entry && isRefusal(error)) entry.refused = true;
    // A failure while the copy is fresh says nothing about the time after it expires.
    if (entry && now < entry.freshUntil) return;
    if (entry) entry.outage = isOutage(error) ? error : undefined;
    // Other processes must not serve it stale either.
    if (entry?.refused) void store?.delete(source.key);
    // Being overloaded is this client's state, not the origin's, and may end at any moment.
    if (error.code !== 'overloaded')
      this.#failures.set(source.key, { error, until: now + this.#policy.errorTtlMs });
  }
}

async function writeStore(store: SharedStore, key: string, entry: Entry<unknown>, previous?: Entry<unknown>) {
  const ttlMs = sharedLifetimeMs(entry);
  if (ttlMs > 0) await store.write(key, entry.copy, ttlMs);
  else if (!previous || sharedLifetimeMs(previous) > 0) await store.delete(key);
}
