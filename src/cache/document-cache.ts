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
import type { Slot } from './slot.js';
import { type Snapshot, snapshotOf } from './snapshot.js';
import type { Address, Source } from './source.js';
import { type DocumentStatus, statusOf } from './status.js';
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
/** A failure beside a fresh response is checked again after this long, so that `status` shows the recovery. */
const RECHECK_MS = 30_000;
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
    this.#context = {
      memory: new Memory(cache),
      store,
      clock,
      errorTtlMs: cache.errorTtlMs,
      slotOf: (source) => this.#slotOf(source),
      handOver: (source, received) => this.#startLoad(source, this.#slotOf(source), 'refetch', received),
    };
  }

  /** What memory holds about a document. No I/O. A caller who has just read the linking document passes its report. */
  snapshot<T, Notes>(source: Source<T, Notes>, report = source.linkedFrom?.read()): Snapshot<T, Notes> {
    const { memory, clock } = this.#context;
    const moment = report?.takenAt ?? clock.moment();
    return snapshotOf(memory.peek<T>(source).upToDate(source, moment.now, report), moment);
  }

  /** The same, for an operator. */
  status<T>(source: Source<T>): DocumentStatus {
    const { memory, clock } = this.#context;
    return statusOf(memory.peek<T>(source).upToDate(source, clock.now()), clock);
  }

  /** The cached document while it is fresh. Otherwise a new one, or the stale one where the rules allow it. */
  async get<T>(source: Source<T>): Promise<T> {
    const { clock } = this.#settings;
    let ownError: DiscoveryError | undefined;
    for (let restarts = 0; ; ) {
      const slot = this.#slotOf(source);
      const { entry } = slot;
      const now = clock.now();
      const state = slot.state(now);
      if (entry && state === 'fresh') {
        this.#countCall(source, slot, now);
        return entry.value;
      }

      const error = ownError ?? slot.currentFailure(now)?.error;
      if (entry && slot.servesStale(now, error)) {
        if (!slot.load && !ownError && !slot.hold(clock.moment())) this.#startLoad(source, slot, 'get');
        this.report(source, { type: 'stale', url: source.currentUrl(), error }, slot);
        return entry.value;
      }
      if (ownError) throw ownError;

      const load =
        slot.load && mayShare(source, slot.load) ? slot.load : this.#startLoad(source, slot, 'get');
      // A caller who could not be served stale has no reason to wake up when the load becomes slow.
      await load.waitForChange(
        state !== 'spent' && now < slot.failsAt ? 'slow' : 'lost',
        source.isReadForItsLink,
      );
      const { outcome } = load;
      // A load that only reads the store gives its callers no result, so they look at the slot again.
      if (!outcome || load.mode === 'store') continue;
      if (startsOver(source, outcome, restarts++) || outcome === 'dropped') continue;
      if ('value' in outcome) {
        slot.calls++;
        return outcome.value;
      }
      // The app's own throw, such as one from its clock, is no reason to serve stale.
      if (!(outcome.error instanceof DiscoveryError)) throw outcome.error;
      ownError = outcome.error;
    }
  }

  /** Counts a call that was answered from a fresh snapshot, as `get` would have. It may start a refresh. */
  countCall<T>(source: Source<T>, { takenAt, link }: Snapshot<T>): void {
    const slot = this.#context.memory.get<T>(source);
    this.#countCall(source, slot.link === link ? slot : this.#slotOf(source), takenAt.now);
  }

  /** The app's own request for a new response. Nothing holds it back, and it throws if it fails. */
  refresh<T>(source: Source<T>): Promise<T> {
    const { load } = this.#slotOf(source);
    return this.#force(source, 'refresh', source.refreshesAnew && load?.isSent ? load : undefined);
  }

  /** For a connection check, which anyone may start. As `refresh`, but a failure costs the cached response nothing. */
  refreshQuietly<T>(source: Source<T>): Promise<T> {
    return this.#force(source, 'check', this.#slotOf(source).load);
  }

  /** Asks the origin although the cached response may be fresh. The caller has decided that this is allowed now. */
  refetch<T>(source: Source<T>): Promise<T> {
    return this.#force(source, 'refetch', undefined);
  }

  /** As `refetch`, but during a Retry-After it throws the failure that brought it. */
  async revalidate<T>(source: Source<T>): Promise<T> {
    const { hold, failure } = this.snapshot(source);
    if (hold === 'retry_after') throw failure?.error;
    return this.refetch(source);
  }

  /** Resolves when the live load ends or has become slow, or when its read of the store has changed something. */
  async untilLoadChanges<T>(source: Source<T>): Promise<void> {
    await this.#slotOf(source).load?.waitForChange('slow');
  }

  /** Resolves when the live load is over, whatever came of it. */
  async untilLoadEnds<T>(source: Source<T>): Promise<void> {
    await this.#slotOf(source).load?.done;
  }

  /** Resolves when the write that `isReadForItsLink` has passed is over. It waits for no request, and never rejects. */
  async untilStored<T>(source: Source<T>): Promise<void> {
    const { load } = this.#context.memory.peek<T>(source);
    if (load?.isStoring) await this.#outcomeOf(source, load).catch(() => {});
  }

  /** Replaces the notes that are kept with a document. */
  note<T, Notes>(source: Source<T, Notes>, notes: Notes): void {
    const slot = this.#slotOf(source);
    slot.notes = notes;
    this.#context.memory.save(source, slot);
  }

  /** Takes a peer's newer response from the shared store, if there is one. Any other load reads the store by itself. */
  async readStore<T>(source: Source<T>): Promise<void> {
    const slot = this.#slotOf(source);
    const load = slot.load ?? this.#startLoad(source, slot, 'store');
    if (load.mode === 'store') await this.#outcomeOf(source, load);
  }

  /** Emits an event. If it is about a failure, the log also learns what callers get meanwhile. */
  report<T>(source: Source<T>, event: DocumentEvent, slot = this.#context.memory.peek<T>(source)): void {
    source.emit(withOutlookOf(event, source, slot, this.#context));
  }

  /** The cached value at an address, for a caller who has no source for it. */
  valueAt<T>(address: Address): T | undefined {
    return this.#context.memory.peek<T>(address).entry?.value;
  }

  /** The groups in memory that belong to this issuer. */
  groupsOf(issuer: string): string[] {
    return this.#context.memory.groupsOf(issuer);
  }

  /** From now on, no document of this issuer that was requested until now is taken from the store. */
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

  /** Fails every waiting caller, and leaves no timer running. Cached responses stay. */
  close(errorFor: (url: string) => Error): void {
    this.#lastClose = { errorFor };
    this.#context.memory.dropLoads();
    this.#context.store?.stopWaiting();
  }

  /** The slot, brought up to date and marked as used. */
  #slotOf<T>(source: Source<T>): Slot<T> {
    const { memory, clock } = this.#context;
    const slot = memory.get<T>(source);
    const current = source.linkedFrom || slot.load ? slot.upToDate(source, clock.now()) : slot;
    if (current === slot) return slot;
    if (!current.load) slot.endLoad('dropped');
    memory.save(source, Object.assign(slot, current));
    return slot;
  }

  #countCall<T>(source: Source<T>, slot: Slot<T>, now: number): void {
    const { entry, failure, load } = slot;
    const isBusy = slot.calls++ >= CALLS_BEFORE_REFRESH_AHEAD;
    const refreshesAhead = isBusy && !slot.wasRefreshedAhead && now >= (entry?.refreshFrom ?? Infinity);
    const rechecks = failure && now >= failure.failedAt + Math.max(RECHECK_MS, failure.pauseMs);
    if (load || !(refreshesAhead || rechecks)) return;
    slot.wasRefreshedAhead ||= refreshesAhead;
    this.#startLoad(source, slot, 'get');
  }

  /** Shares a forced load that is in flight, unless that is the one that came `tooEarly`. */
  async #force<T>(source: Source<T>, mode: LoadMode, tooEarly: Load<T> | undefined): Promise<T> {
    for (let restarts = 0; ; restarts++) {
      const slot = this.#slotOf(source);
      const live = slot.load;
      const joins = live?.isForced && live !== tooEarly && mayShare(source, live);
      if (live && !joins && live.generation >= MAX_GENERATION) {
        // If each refresh replaced the last, none would finish. So this one waits for the live load, and then starts.
        await this.#outcomeOf(source, live);
        continue;
      }
      const outcome = await this.#outcomeOf(source, joins ? live : this.#startLoad(source, slot, mode));
      if (startsOver(source, outcome, restarts) || outcome === 'dropped') continue;
      if ('value' in outcome) return outcome.value;
      throw outcome.error;
    }
  }

  /** Drops the live load, if there is one. Its callers wait for the new one. */
  #startLoad<T>(source: Source<T>, slot: Slot<T>, mode: LoadMode, received?: Received): Load<T> {
    const closeBefore = this.#lastClose;
    const load = new Load(mode, source.isVisitors, slot.load, () => {
      if (this.#lastClose !== closeBefore) throw this.#lastClose?.errorFor(source.currentUrl());
    });
    slot.endLoad('dropped');
    slot.load = load;
    this.#context.memory.save(source, slot);
    load.done = new Loader(this.#context, source, slot, load, received).run();
    this.#settings.waitUntil?.(load.done, source.emit);
    return load;
  }

  async #outcomeOf<T>(source: Source<T>, load: Load<T>): Promise<Outcome<T>> {
    while (this.#slotOf(source).load === load) await load.waitForChange('lost');
    return load.outcome ?? 'dropped';
  }
}

/** A visitor's load may be refused or held up for want of a visitor's slot, so a tenant starts one of its own. */
function mayShare(source: Source<unknown>, load: Load<unknown>): boolean {
  return source.isVisitors || !load.isVisitors;
}

/** Callers start over after a dropped load, and once after a load that timed out in a suspended process. */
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
