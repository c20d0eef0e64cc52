import { printable } from '../common/text.js';
import { createError } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { DocumentEvent, Emit } from '../events/events.js';
import type { Clock } from './clock.js';
import type { FreshnessPolicy } from './freshness.js';
import { Load, type LoadMode, type Outcome } from './load.js';
import { Loader, type LoaderContext, type Received } from './loader.js';
import { Memory } from './memory.js';
import { withOutlookOf } from './outlook.js';
import type { DocumentRecord } from './record.js';
import { type Snapshot, snapshotOf } from './snapshot.js';
import type { Address, Source } from './source.js';
import { type DocumentStatus, type Reword, statusOf } from './status.js';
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
  /**
   * Tells a serverless host to keep the process running until `work` is done. If that throws, `emit` gets the error.
   */
  readonly waitUntil: ((work: Promise<unknown>, emit: Emit) => void) | undefined;
}

/** A response that has answered this many calls is refreshed shortly before it expires, so that no caller waits. */
const CALLS_BEFORE_REFRESH_AHEAD = 32;
/**
 * When a forced refresh fails while the response is fresh, we try again after this long, so `status` shows a recovery.
 */
const RECHECK_MS = 30_000;
/** How many times in a row a forced load may replace the load in flight. */
const MAX_GENERATION = 3;
/** How many times one caller starts over because its load was dropped. */
const MAX_RESTARTS = 8;

/**
 * A private HTTP cache (RFC 9111) of validated documents. Each document has at most one live load, which callers share.
 */
export class DocumentCache {
  readonly #settings: CacheSettings;
  readonly #context: LoaderContext;
  #lastClose: { errorFor(url: string): Error } | undefined;

  constructor(settings: CacheSettings, store: SharedStore | undefined) {
    const { clock, cache } = settings;
    this.#settings = settings;
    this.#context = {
      memory: new Memory(cache),
      store,
      clock,
      errorTtlMs: cache.errorTtlMs,
      recordOf: (source) => this.#recordOf(source),
      handOver: (source, received) => this.#startLoad(source, this.#recordOf(source), 'refetch', received),
    };
  }

  /**
   * What memory holds about a document. It does no I/O. For a JWKS, a caller who has just read the metadata can pass
   * that `report`, which saves reading it again.
   */
  snapshot<T, Notes>(source: Source<T, Notes>, report = source.linkedFrom?.read()): Snapshot<T, Notes> {
    const { memory, clock } = this.#context;
    const moment = report?.takenAt ?? clock.moment();
    return snapshotOf(memory.peek<T>(source).upToDate(source, moment.now, report), moment);
  }

  /** What memory holds about a document, in the form that the public `status()` returns. */
  status<T>(source: Source<T>, reword?: Reword): DocumentStatus {
    const { memory, clock } = this.#context;
    return statusOf(memory.peek<T>(source).upToDate(source, clock.now()), clock, reword);
  }

  /**
   * Returns the cached document while it is fresh. Otherwise it loads a new one, or serves stale where that is allowed.
   */
  async get<T>(source: Source<T>): Promise<T> {
    const { clock } = this.#settings;
    let ownError: DiscoveryError | undefined;
    for (let restarts = 0; ; ) {
      const record = this.#recordOf(source);
      const { cached } = record;
      const now = clock.now();
      const state = record.state(now);
      if (cached && state === 'fresh') {
        this.#countCall(source, record, now);
        return cached.value;
      }

      const error = ownError ?? record.currentFailure(now)?.error;
      if (cached && record.servesStale(now, error)) {
        if (!record.load && !ownError && !record.hold(clock.moment())) this.#startLoad(source, record, 'get');
        this.report(source, { type: 'stale', url: source.currentUrl(), error }, record);
        return cached.value;
      }
      if (ownError) throw ownError;

      const load =
        record.load && mayShare(source, record.load) ? record.load : this.#startLoad(source, record, 'get');
      // A caller who can be served stale stops waiting when the load becomes slow. Any other caller waits for its end.
      await load.waitForChange(
        state !== 'spent' && now < record.failsAt ? 'slow' : 'lost',
        source.isReadForItsLink,
      );
      const { outcome } = load;
      // With no result yet, or after a load that only read the store, the caller looks at the record again.
      if (!outcome || load.mode === 'store') continue;
      if (startsOver(source, outcome, restarts++) || outcome === 'dropped') continue;
      if ('value' in outcome) {
        record.calls++;
        return outcome.value;
      }
      // An error that is not a `DiscoveryError` comes from the app's own code, such as its `now` option. That is no
      // outage, so nothing is served stale.
      if (!(outcome.error instanceof DiscoveryError)) throw outcome.error;
      ownError = outcome.error;
    }
  }

  /**
   * For a caller who used a fresh snapshot in place of `get`. It counts the call, which may start a refresh ahead of
   * expiry.
   */
  countCall<T>(source: Source<T>, { takenAt, link }: Snapshot<T>): void {
    const record = this.#context.memory.get<T>(source);
    this.#countCall(source, record.link === link ? record : this.#recordOf(source), takenAt.now);
  }

  /** Fetches the document because the app has asked for that. It ignores any pause, and throws if the request fails. */
  refresh<T>(source: Source<T>): Promise<T> {
    const { load } = this.#recordOf(source);
    return this.#force(source, 'refresh', source.refreshesAnew && load?.isSent ? load : undefined);
  }

  /**
   * Like `refresh`, for a connection check. Anyone may start a check, so a failure must not shorten the cached
   * response's life.
   */
  refreshQuietly<T>(source: Source<T>): Promise<T> {
    return this.#force(source, 'check', this.#recordOf(source).load);
  }

  /** Fetches the document even if the cached response is fresh. The caller must apply its own rate limit. */
  refetch<T>(source: Source<T>): Promise<T> {
    return this.#force(source, 'refetch', undefined);
  }

  /** Like `refetch`, but it obeys a `Retry-After`: until that has passed, it throws the error that came with it. */
  async revalidate<T>(source: Source<T>): Promise<T> {
    const { hold, failure } = this.snapshot(source);
    if (hold === 'retry_after') throw failure?.error;
    return this.refetch(source);
  }

  /** Resolves when the live load ends, becomes slow, or has taken a newer response from the store. */
  async untilLoadChanges<T>(source: Source<T>): Promise<void> {
    await this.#recordOf(source).load?.waitForChange('slow');
  }

  /** Resolves when the live load is over, whether it succeeded or failed. */
  async untilLoadEnds<T>(source: Source<T>): Promise<void> {
    await this.#recordOf(source).load?.done;
  }

  /**
   * With `isReadForItsLink`, a caller goes on while the response is still being written to the store. This resolves
   * when that write is over. It waits for no request, and never rejects.
   */
  async untilStored<T>(source: Source<T>): Promise<void> {
    const { load } = this.#context.memory.peek<T>(source);
    if (load?.isStoring) await this.#outcomeOf(source, load).catch(() => {});
  }

  /** Replaces the notes that are kept with a document. */
  note<T, Notes>(source: Source<T, Notes>, notes: Notes): void {
    const record = this.#recordOf(source);
    record.notes = notes;
    this.#context.memory.save(source, record);
  }

  /**
   * Takes a newer response from the shared store, if another process has put one there. If a load that asks the origin
   * is in flight, this returns at once, since that load will bring a response that is at least as new.
   */
  async readStore<T>(source: Source<T>): Promise<void> {
    const record = this.#recordOf(source);
    const load = record.load ?? this.#startLoad(source, record, 'store');
    if (load.mode === 'store') await this.#outcomeOf(source, load);
  }

  /** Emits an event. For a failure, it adds what callers get meanwhile and until when, which the log then states. */
  report<T>(source: Source<T>, event: DocumentEvent, record = this.#context.memory.peek<T>(source)): void {
    source.emit(withOutlookOf(event, source, record, this.#context));
  }

  /** The cached value, for a caller who knows only the document's address. */
  valueAt<T>(address: Address): T | undefined {
    return this.#context.memory.peek<T>(address).cached?.value;
  }

  /** The groups in memory that belong to this issuer. */
  groupsOf(issuer: string): string[] {
    return this.#context.memory.groupsOf(issuer);
  }

  /** Makes the cache ignore every stored response of this issuer that was requested up to now. */
  barStored(issuer: string): void {
    const { store, clock } = this.#context;
    store?.watermarks.barIssuer(issuer, clock.now());
  }

  /** Forgets the documents of one group: in memory at once, then in the store. */
  async delete(documents: readonly [Address, ...Address[]]): Promise<void> {
    const { memory, store } = this.#context;
    memory.dropLoads(documents[0].group);
    memory.deleteGroup(documents[0]);
    await store?.delete(documents);
  }

  /** Forgets everything in memory. */
  clear(): void {
    this.#context.memory.dropLoads();
    this.#context.memory.clear();
  }

  /** Rejects every waiting caller and stops all timers. The cached responses stay. */
  close(errorFor: (url: string) => Error): void {
    this.#lastClose = { errorFor };
    this.#context.memory.dropLoads();
    this.#context.store?.stopWaiting();
  }

  /** Returns the document's record, brought up to date and marked as recently used. */
  #recordOf<T>(source: Source<T>): DocumentRecord<T> {
    const { memory, clock } = this.#context;
    const record = memory.get<T>(source);
    const current = source.linkedFrom || record.load ? record.upToDate(source, clock.now()) : record;
    if (current === record) return record;
    if (!current.load) record.endLoad('dropped');
    memory.save(source, Object.assign(record, current));
    return record;
  }

  #countCall<T>(source: Source<T>, record: DocumentRecord<T>, now: number): void {
    const { cached, failure, load } = record;
    const isBusy = record.calls++ >= CALLS_BEFORE_REFRESH_AHEAD;
    const refreshesAhead = isBusy && !record.wasRefreshedAhead && now >= (cached?.refreshFrom ?? Infinity);
    const rechecks = failure && now >= failure.failedAt + Math.max(RECHECK_MS, failure.pauseMs);
    if (load || !(refreshesAhead || rechecks)) return;
    record.wasRefreshedAhead ||= refreshesAhead;
    this.#startLoad(source, record, 'get');
  }

  /**
   * Runs a load that asks the origin even if the response is fresh. If such a load is in flight, the caller joins it,
   * unless it is `tooEarly`: one whose request was sent before the change that the caller wants to see.
   */
  async #force<T>(source: Source<T>, mode: LoadMode, tooEarly: Load<T> | undefined): Promise<T> {
    for (let restarts = 0; ; restarts++) {
      const record = this.#recordOf(source);
      const live = record.load;
      const joins = live?.isForced && live !== tooEarly && mayShare(source, live);
      if (live && !joins && live.generation >= MAX_GENERATION) {
        // If every refresh replaced the load before it, a stream of refreshes would never finish one. So after a few
        // replacements, a refresh waits for the live load and starts its own afterwards.
        await this.#outcomeOf(source, live);
        continue;
      }
      const outcome = await this.#outcomeOf(source, joins ? live : this.#startLoad(source, record, mode));
      if (startsOver(source, outcome, restarts) || outcome === 'dropped') continue;
      if ('value' in outcome) return outcome.value;
      throw outcome.error;
    }
  }

  /** Starts a load. If one is in flight, it is dropped, and its callers wait for the new one. */
  #startLoad<T>(source: Source<T>, record: DocumentRecord<T>, mode: LoadMode, received?: Received): Load<T> {
    const closeBefore = this.#lastClose;
    const load = new Load(mode, source.isVisitor, record.load, () => {
      if (this.#lastClose !== closeBefore) throw this.#lastClose?.errorFor(source.currentUrl());
    });
    record.endLoad('dropped');
    record.load = load;
    this.#context.memory.save(source, record);
    load.done = new Loader(this.#context, source, record, load, received).run();
    this.#settings.waitUntil?.(load.done, source.emit);
    if (this.#settings.waitUntil) load.markKeptAlive();
    return load;
  }

  async #outcomeOf<T>(source: Source<T>, load: Load<T>): Promise<Outcome<T>> {
    while (this.#recordOf(source).load === load) await load.waitForChange('lost');
    return load.outcome ?? 'dropped';
  }
}

/**
 * A visitor's load may wait long for a request slot, or get none. So a tenant never joins it, and starts its own load.
 */
function mayShare(source: Source<unknown>, load: Load<unknown>): boolean {
  return source.isVisitor || !load.isVisitor;
}

/** Whether a caller tries again. It does after a dropped load, and once after a timeout that a suspension caused. */
function startsOver(source: Source<unknown>, outcome: Outcome<unknown>, restarts: number): boolean {
  if (outcome !== 'dropped') {
    const error = 'error' in outcome && outcome.error;
    return restarts === 0 && error instanceof DiscoveryError && error.facts.kind === 'suspended';
  }
  if (restarts < MAX_RESTARTS) return true;
  const problem = `${printable(source.currentUrl())} was invalidated each time that it was being fetched.`;
  throw createError('overloaded', problem, {
    retryable: true,
    hint: 'Call invalidate() and clear() less often.',
  });
}
