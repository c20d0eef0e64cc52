import { printable } from '../common/text.js';
import { createError } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Emit } from '../events/events.js';
import type { Clock } from './clock.js';
import type { Entry } from './entry.js';
import type { FreshnessPolicy } from './freshness.js';
import { Load, type LoadMode, type Outcome } from './load.js';
import { Loader, type LoaderContext } from './loader.js';
import { Memory } from './memory.js';
import type { Slot } from './slot.js';
import type { Source } from './source.js';
import { currentFailure, isBackingOff, pausingFailure, servesStale, stateOf } from './states.js';
import type { CacheStore, SharedStore } from './store.js';

export interface CacheSettings {
  readonly cache: FreshnessPolicy & {
    readonly errorTtlMs: number;
    readonly keyCooldownMs: number;
    readonly maxEntries: number;
    readonly maxBytes: number;
    readonly store: CacheStore | undefined;
  };
  readonly clock: Clock;
  /** `emit` is told if the host's hook throws. */
  readonly waitUntil: ((work: Promise<unknown>, emit: Emit) => void) | undefined;
}

const CALLS_BEFORE_REFRESH_AHEAD = 32;
const MAX_GENERATION = 3;
const MAX_RESTARTS = 8;

/** A private HTTP cache of validated documents, with at most one live load for each. */
export class DocumentCache {
  readonly #settings: CacheSettings;
  readonly #context: LoaderContext;
  #lastClose: { errorFor(url: string): Error } | undefined;

  constructor(settings: CacheSettings, store: SharedStore | undefined) {
    const { clock, cache } = settings;
    this.#settings = settings;
    const peek = this.peek.bind(this);
    this.#context = { memory: new Memory(cache), store, clock, errorTtlMs: cache.errorTtlMs, peek };
  }

  /** What memory holds about a document, brought up to date. No I/O. */
  peek<T>(source: Source<T>): Slot<T> {
    const { memory } = this.#context;
    const slot = memory.get<T>(source);
    const { load } = slot;
    slot.reconcile(source);
    if (slot.load !== load) memory.save(source, slot);
    return slot;
  }

  /** The cached document while it is fresh. Otherwise a new one, or the stale one where the rules allow it. */
  async get<T>(source: Source<T>): Promise<T> {
    const { clock } = this.#settings;
    let ownError: DiscoveryError | undefined;
    for (let restarts = 0; ; ) {
      const slot = this.peek(source);
      const now = clock.now();
      const state = stateOf(slot.entry, now);
      if (slot.entry && state === 'fresh') return this.#serveFresh(source, slot, slot.entry, now);

      const error = ownError ?? currentFailure(slot, now)?.error;
      if (slot.entry && servesStale(slot, now, error)) {
        const { value } = slot.entry;
        if (!slot.load && !ownError && !isBackingOff(slot, clock)) this.#startLoad(source, slot, 'get');
        source.emit({ type: 'stale', url: source.url, error });
        return value;
      }
      if (ownError) throw ownError;

      const load = slot.load ?? this.#startLoad(source, slot, 'get');
      await load.waitForChange(state === 'spent' ? 'lost' : 'slow');
      const { outcome } = load;
      // A read of the store alone answers nobody: it only changes the slot.
      if (!outcome || load.mode === 'store') continue;
      if (startsOver(source, outcome, restarts++) || outcome === 'dropped') continue;
      if ('entry' in outcome) return countCall(outcome.entry);
      // The app's own throw, such as one from its clock, is no reason to serve stale.
      if (!(outcome.error instanceof DiscoveryError)) throw outcome.error;
      ownError = outcome.error;
    }
  }

  /** Asks the origin although the cached response may be fresh, and throws if that fails. */
  async refresh<T>(source: Source<T>, mode: 'refresh' | 'revalidate' = 'refresh'): Promise<T> {
    // A request that was sent before the app's call may have missed the withdrawal that the call is about.
    const { load: earlier } = this.peek(source);
    const tooEarly = mode === 'refresh' && source.revokes && earlier?.isSent ? earlier : undefined;
    for (let restarts = 0; ; restarts++) {
      const slot = this.peek(source);
      const paused = mode === 'revalidate' && pausingFailure(slot, this.#settings.clock);
      if (paused && paused.retryAfterMs > 0) throw paused.error;

      const live = slot.load;
      const isShared = live?.isForced && live !== tooEarly;
      if (live && !isShared && live.generation >= MAX_GENERATION) {
        // A storm of refreshes must let some load finish, so this one goes next.
        await this.#outcomeOf(source, live);
        continue;
      }
      const outcome = await this.#outcomeOf(source, isShared ? live : this.#startLoad(source, slot, mode));
      if (startsOver(source, outcome, restarts) || outcome === 'dropped') continue;
      if ('entry' in outcome) return outcome.entry.value;
      throw outcome.error;
    }
  }

  /** Takes a peer's newer response from the shared store, if there is one. Any other load reads the store by itself. */
  async readStore<T>(source: Source<T>): Promise<void> {
    const slot = this.peek(source);
    const load = slot.load ?? this.#startLoad(source, slot, 'store');
    if (load.mode === 'store') await this.#outcomeOf(source, load);
  }

  /** Forgets the documents of one group: in memory at once, then in the store. */
  async delete(sources: readonly [Source<unknown>, ...Source<unknown>[]]): Promise<void> {
    const { memory, store } = this.#context;
    const [{ group }] = sources;
    memory.dropLoads(group);
    memory.deleteGroup(sources[0]);
    await store?.delete(sources);
  }

  /** Forgets everything in memory. */
  clear(): void {
    this.#context.memory.dropLoads();
    this.#context.memory.clear();
  }

  /** Fails every waiting caller, and leaves no timer running. Cached responses stay. */
  close(errorFor: (url: string) => Error): void {
    this.#lastClose = { errorFor };
    this.#context.memory.dropLoads();
    this.#context.store?.stopWaiting();
  }

  #serveFresh<T>(source: Source<T>, slot: Slot<T>, entry: Entry<T>, now: number): T {
    const isDue = now >= entry.refreshFrom && entry.calls >= CALLS_BEFORE_REFRESH_AHEAD;
    if (isDue && !entry.wasRefreshedAhead && !slot.load && !slot.limits?.isCoolingDown) {
      entry.wasRefreshedAhead = true;
      this.#startLoad(source, slot, 'get');
    }
    return countCall(entry);
  }

  /** Drops the live load, if there is one. Its callers wait for the new one. */
  #startLoad<T>(source: Source<T>, slot: Slot<T>, mode: LoadMode): Load<T> {
    const closeBefore = this.#lastClose;
    const load = new Load(mode, slot.load, () => {
      if (this.#lastClose !== closeBefore) throw this.#lastClose?.errorFor(source.url);
    });
    slot.endLoad('dropped');
    slot.load = load;
    this.#context.memory.save(source, slot);
    load.done = new Loader(this.#context, source, slot, load).run();
    this.#settings.waitUntil?.(load.done, source.emit);
    return load;
  }

  async #outcomeOf<T>(source: Source<T>, load: Load<T>): Promise<Outcome<T>> {
    while (this.peek(source).load === load) await load.waitForChange('lost');
    return load.outcome ?? 'dropped';
  }
}

function countCall<T>(entry: Entry<T>): T {
  entry.calls++;
  return entry.value;
}

/** Callers start over after a dropped load, and once after a load that timed out in a suspended process. */
function startsOver({ url }: Source<unknown>, outcome: Outcome<unknown>, restarts: number): boolean {
  if (outcome !== 'dropped') {
    const error = 'error' in outcome && outcome.error;
    return restarts === 0 && error instanceof DiscoveryError && error.facts.kind === 'suspended';
  }
  if (restarts < MAX_RESTARTS) return true;
  const problem = `${printable(url)} was invalidated each time that it was being fetched.`;
  throw createError('overloaded', problem, {
    retryable: true,
    hint: 'Call invalidate() and clear() less often.',
  });
}
