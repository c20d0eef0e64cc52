import type { CreateMap } from '../common/bounded-map.js';
import type { Emit } from '../common/events.js';
import { decide, pausingFailure } from './decision.js';
import type { Entry, Source } from './entry.js';
import { type Flight, Flights, type Outcome } from './flights.js';
import type { FreshnessPolicy } from './freshness.js';
import { type CacheParts, Load } from './load.js';
import { Memory } from './memory.js';
import { withoutTrust, withSuspension } from './record.js';
import type { CacheStore, SharedStore } from './store.js';

export interface CacheSettings {
  readonly cache: FreshnessPolicy & {
    readonly errorTtlMs: number;
    readonly keyCooldownMs: number;
    readonly maxEntries: number;
    readonly maxBytes: number;
    readonly store: CacheStore | undefined;
  };
  readonly createMap: CreateMap;
  readonly now: () => number;
  readonly emit: Emit;
  readonly waitUntil: ((work: Promise<unknown>) => void) | undefined;
}

/** A private HTTP cache of validated documents. It carries out what `decide` says. */
export class DocumentCache {
  readonly #parts: CacheParts;
  readonly #memory: Memory;
  readonly #flights = new Flights();
  readonly #now: () => number;
  readonly #waitUntil: CacheSettings['waitUntil'];

  constructor({ cache, createMap, now, emit, waitUntil }: CacheSettings, store: SharedStore | undefined) {
    this.#memory = new Memory(createMap, cache.maxEntries, cache.maxBytes);
    this.#now = now;
    this.#waitUntil = waitUntil;
    const { errorTtlMs } = cache;
    this.#parts = { memory: this.#memory, flights: this.#flights, store, errorTtlMs, now, emit };
  }

  /** The copy in memory, in whatever state. */
  held<T>(key: string): Entry<T> | undefined {
    return this.#memory.get<T>(key).entry;
  }

  /** The copy in memory, if it is fresh. */
  fresh<T>(key: string): Entry<T> | undefined {
    const { entry } = this.#memory.get<T>(key);
    return entry !== undefined && this.#now() < entry.freshUntil ? entry : undefined;
  }

  get<T>(source: Source<T>): Promise<T> {
    return this.fresh<T>(source.key)?.promise ?? this.#answer(source, true);
  }

  /** Asks the origin now, and gives its answer or throws. */
  async refresh<T>(source: Source<T>, mayRepeat = true): Promise<T> {
    const latest = this.#underWay(source);
    const flight = latest?.isForced ? latest : this.#start(source, true);
    while (!flight.outcome) await flight.nextNews(false);
    const { outcome } = flight;
    if (mayRepeat && wasSuspended(outcome)) return this.refresh(source, false);
    if ('value' in outcome) return outcome.value;
    throw 'failure' in outcome ? outcome.failure.error : outcome.crash;
  }

  /** As `refresh`, unless the origin has asked for a pause. */
  async recheck<T>(source: Source<T>): Promise<T> {
    const failure = pausingFailure(this.#memory.get(source.key), this.#now());
    if (failure?.retryAfterMs) throw failure.error;
    return this.refresh(source);
  }

  /** As `get`, but where that gives a stale copy at once, this waits for the refresh as long as in standby. */
  async current<T>(source: Source<T>): Promise<T> {
    const value = await this.get(source);
    const flight = this.fresh(source.key) ? undefined : this.#underWay(source);
    while (flight && !flight.outcome && (await flight.nextNews(true)));
    return flight?.outcome && 'value' in flight.outcome ? flight.outcome.value : value;
  }

  /** For a document that has moved: its copy is no longer served. False if it already was not. */
  distrust(key: string): boolean {
    const record = this.#memory.get(key);
    if (!record.entry || record.entry.requestedAt === -Infinity) return false;
    this.#flights.remove(key);
    this.#memory.set(key, withoutTrust(record));
    return true;
  }

  async delete(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      this.#memory.delete(key);
      this.#flights.remove(key);
    }
    await this.#parts.store?.delete(keys);
  }

  clear(): void {
    this.#memory.clear();
    this.abandonFlights();
  }

  /** Flights under way still answer their callers, but leave no trace here. */
  abandonFlights(): void {
    this.#flights.clear();
  }

  async #answer<T>(source: Source<T>, mayRepeat: boolean): Promise<T> {
    let flight = this.#underWay(source);
    let hasWaitedEnough = flight?.isSlow;
    for (;;) {
      const outcome = flight?.outcome;
      if (outcome && 'value' in outcome) return outcome.value;
      if (outcome && 'crash' in outcome) throw outcome.crash;
      if (outcome && mayRepeat && wasSuspended(outcome)) return this.#answer(source, false);

      const record = this.#memory.get<T>(source.key);
      const now = this.#now();
      const verdict = decide(record, now, outcome?.failure ?? (hasWaitedEnough ? 'slow' : 'pending'));
      switch (verdict.action) {
        case 'serve':
          return verdict.entry.value;
        case 'serve-stale':
          if (!flight && !pausingFailure(record, now)) this.#start(source, false);
          this.#parts.emit({ type: 'stale', url: source.url, error: verdict.failure?.error });
          return verdict.entry.value;
        case 'fail':
          throw verdict.failure.error;
        case 'wait':
          flight ??= this.#start(source, false);
          hasWaitedEnough = !(await flight.nextNews(verdict.isBounded));
      }
    }
  }

  #underWay<T>({ key, maxLoadMs }: Source<T>): Flight<T> | undefined {
    const flight = this.#flights.of<T>(key).findLast(({ isOpen }) => isOpen);
    // On waking, a caller may come before the flight's own timer.
    if (!flight?.isOverdue(maxLoadMs)) return flight;
    this.#flights.remove(key);
    this.#memory.set(key, withSuspension(this.#memory.get(key)));
    return undefined;
  }

  #start<T>(source: Source<T>, isForced: boolean): Flight<T> {
    const flight = this.#flights.add<T>(source.key, isForced);
    const landed = new Load(this.#parts, source, flight).run();
    this.#waitUntil?.(landed);
    return flight;
  }
}

function wasSuspended(outcome: Outcome<unknown>): boolean {
  return 'failure' in outcome && outcome.failure.error.facts.kind === 'suspended';
}
