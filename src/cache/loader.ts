// Runs one load: it reads the shared store, asks the origin if that is still needed, and writes the answer to the
// store.
import type { CachedResponse, Fetched } from '../common/document.js';
import { suspensionMs } from '../common/timing.js';
import { isRefusal } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { type DocumentEvent, markRoutine, withError, withOutlook } from '../events/events.js';
import { type CachedDocument, createCachedDocument, mayBeStored, mergeRefusals } from './cached-document.js';
import type { Clock } from './clock.js';
import { createFailure, type Failure } from './failure.js';
import { afterReading, isOutdated } from './link.js';
import type { Load, Outcome } from './load.js';
import { LoadWrites } from './load-writes.js';
import type { Memory } from './memory.js';
import { NOTHING_TO_SERVE, withOutlookOf } from './outlook.js';
import type { DocumentRecord } from './record.js';
import type { Attempt, Source } from './source.js';
import { MAX_STORE_WAITS_MS, type SharedStore, STORE_WAIT_MS, type StoreRead } from './store.js';
import { isLaterThanAnswer } from './watermarks.js';

export interface LoaderContext {
  readonly memory: Memory;
  readonly store: SharedStore | undefined;
  readonly clock: Clock;
  readonly errorTtlMs: number;
  recordOf<T>(source: Source<T>): DocumentRecord<T>;
  /** Starts a load for another source, with a response that has arrived already. See `Policies.handsOverTo`. */
  handOver<T>(source: Source<T>, received: Received): void;
}

export interface Received extends Fetched {
  readonly askedAt: number;
}

export class Loader<T> {
  readonly #context: LoaderContext;
  readonly #source: Source<T>;
  readonly #record: DocumentRecord<T>;
  readonly #load: Load<T>;
  readonly #store: SharedStore | undefined;
  readonly #received: Received | undefined;
  #startedAt = -Infinity;
  #askedAt = -Infinity;
  #hasAnswer = false;
  #failure: Failure | undefined;
  /** A failure that no caller was waiting for. Nobody would see it otherwise, so it is emitted as an `error` event. */
  #backgroundError: DiscoveryError | undefined;
  readonly #writes: LoadWrites<T> | undefined;

  constructor(
    context: LoaderContext,
    source: Source<T>,
    record: DocumentRecord<T>,
    load: Load<T>,
    received?: Received,
  ) {
    this.#received = received;
    this.#context = context;
    this.#source = source;
    this.#record = record;
    this.#load = load;
    this.#store = source.isShared ? context.store : undefined;
    this.#writes = this.#store && new LoadWrites(this.#store, source, record);
  }

  /** Never rejects. */
  async run(): Promise<void> {
    const source = this.#source;
    this.#load.expectEndWithin(STORE_WAIT_MS + source.maxFetchMs + suspensionMs(source.maxFetchMs));
    let outcome: Outcome<T>;
    try {
      await this.#steps();
      outcome = this.#success();
    } catch (error) {
      outcome = { error };
    }
    // A serverless instance may be suspended as soon as the caller has its result, so we finish our writes first.
    if (this.#writes?.started.length) await Promise.all(this.#writes.started);
    try {
      if (this.#store) await source.linkedFrom?.untilStored();
      if (!this.#isLive()) return;
      this.#end(outcome);
      if (this.#backgroundError)
        this.#emit({ type: 'error', source: 'background', error: this.#backgroundError });
    } catch (error) {
      // Only the app's own `now` option can throw here.
      if (this.#record.load === this.#load) this.#end({ error });
    }
  }

  #end(outcome: Outcome<T>): void {
    this.#record.endLoad(outcome);
    this.#context.memory.save(this.#source, this.#record);
  }

  /**
   * If a JWKS's link has lapsed during the request, the JWKS may not be used. Callers start over, and get the
   * metadata's error.
   */
  #success(): Outcome<T> {
    const { cached, link, linkEndsAt } = this.#record;
    return cached && (!link || this.#context.clock.now() < linkEndsAt) ? { value: cached.value } : 'dropped';
  }

  async #steps(): Promise<void> {
    const { clock } = this.#context;
    const record = this.#record;
    const { isForced, mode } = this.#load;
    const before = record.cached;
    this.#startedAt = clock.now();
    const isFresh = () => record.state(clock.now()) === 'fresh';
    // A forced load sends its request without waiting for the store. If our response has expired, it still reads the
    // store alongside its request, because ordinary callers who join the load can be served from there.
    const read = mayBeStored(before) && !(isForced && isFresh()) ? this.#readStore() : undefined;
    // We await even if there is no read, so that all calls made in the same tick can join before the request is sent.
    await (isForced ? undefined : read?.inTime);
    if (!this.#isLive()) return;
    if (isForced) return this.#fetch();
    if (mode === 'store' || (record.cached?.response !== before?.response && isFresh())) return;

    const paused = record.pausingError(clock.moment());
    this.#load.notify();
    if (!paused) return this.#fetch();
    await this.#waitForStoreAfter(paused, read ?? this.#readStore());
    this.#reportEndOfStaleWindow();
    throw paused;
  }

  async #fetch(): Promise<void> {
    const { clock } = this.#context;
    const [source, record] = [this.#source, this.#record];
    const before = record.cached?.response;
    let answer: CachedDocument<T>;
    try {
      answer = await this.#request();
    } catch (error) {
      if (error instanceof DiscoveryError && this.#isLive()) await this.#fail(error);
      throw error;
    }
    if (!this.#isLive()) return;
    this.#hasAnswer = true;
    this.#load.expectEndWithin(MAX_STORE_WAITS_MS);
    // While our request was in flight, a slow read of the store may have brought an even later response. That one
    // stays.
    if (
      record.cached &&
      record.cached.response !== before &&
      isLaterThanAnswer(source, record.cached, answer)
    )
      return;
    // `#commit` emits events, and a listener may call `invalidate`. We start the writes first, so that its removal
    // follows them.
    this.#writes?.moveOfJwks(answer, this.#context.memory);
    if (mayBeStored(answer) || mayBeStored(record.cached))
      this.#writes?.response(answer, clock.now(), this.#startedAt);
    this.#commit(answer);
    if (this.#writes?.started.length && answer.freshUntil > answer.response.receivedAt)
      this.#load.beginStoring();
  }

  async #request(): Promise<CachedDocument<T>> {
    const source = this.#source;
    const fetched = this.#received ?? (await source.fetch(this.#attempt()));
    const { content, status, durationMs } = fetched;
    this.#askedAt = this.#received?.askedAt ?? this.#askedAt;
    const response = { requestedAt: this.#askedAt, receivedAt: this.#context.clock.now(), ...content };
    const event = { type: 'fetch', url: response.finalUrl, status, durationMs } as const;
    try {
      const cached = createCachedDocument(source, response, this.#record.cached, {
        askedAt: this.#askedAt,
        isFromStore: false,
      });
      const lifetimeMs = Math.max(cached.freshUntil - response.receivedAt, 0);
      const answered = { ...event, lifetimeMs, lifetimeSource: cached.lifetimeSource };
      source.emit(cached.fault ? withFault(answered, cached.fault, this.#isLive()) : answered);
      return cached;
    } catch (error) {
      const fallback = source.handsOverTo;
      if (fallback && accepts(fallback, response) && this.#isLive())
        this.#context.handOver(fallback, { ...fetched, askedAt: this.#askedAt });
      else this.#emitRequest(withError(event, error));
      throw error;
    }
  }

  #attempt(): Attempt {
    const { clock } = this.#context;
    const [record, load] = [this.#record, this.#load];
    const now = clock.now();
    this.#askedAt = now;
    return {
      cached: record.cached?.noStore ? undefined : record.cached?.response,
      lastUrl: record.cached?.hasMoved ? undefined : record.cached?.response.url,
      canServeStale: record.state(now) !== 'spent',
      isProbe: !load.isForced && !!record.failure && record.servesStale(now),
      isRefresh: load.mode === 'refresh',
      isCheck: load.mode === 'check',
      turn: { isVisitor: load.isVisitor, canWait: !load.isForced && record.state(now) !== 'spent' },
      emit: (event) => this.#emitRequest(event),
      link: () => {
        const { link, linkEndsAt } = this.#context.recordOf(this.#source);
        return link && { url: link.url, hasLapsed: clock.now() >= linkEndsAt };
      },
      throwIfDropped: () => {
        if (!this.#isLive()) throw new Error('The load was dropped.');
      },
      onSend: (url) => {
        load.url = url;
        this.#askedAt = clock.now();
      },
    };
  }

  #emitRequest(event: DocumentEvent): void {
    const { cached, load } = this.#record;
    if (event.type === 'fetch' && event.error) {
      const isUsualUrl = cached
        ? [cached.response.url, cached.response.finalUrl].includes(event.url)
        : event.error.retryable;
      // The log must not report an outage for a dropped load, for a check, or for a URL that was only one of several to
      // try.
      const isExpected = this.#source.triesSeveralUrls && !isUsualUrl;
      if (load !== this.#load || load.mode === 'check' || isExpected) markRoutine(event);
    }
    this.#emit(event);
  }

  #emit(event: DocumentEvent): void {
    this.#source.emit(withOutlookOf(event, this.#source, this.#record, this.#context));
  }

  /**
   * The log usually learns from a failed request that calls now fail. If the stale window ends during a pause, no
   * request is sent, so this reports the last failure again.
   */
  #reportEndOfStaleWindow(): void {
    const { failure, failsAt } = this.#record;
    if (!failure || failure.failedAt >= failsAt || !this.#callersFail(failure.error)) return;
    if (!this.#record.hasReportedEnd) this.#backgroundError = failure.error;
    this.#record.hasReportedEnd = true;
  }

  async #fail(error: DiscoveryError): Promise<void> {
    const { clock, errorTtlMs } = this.#context;
    const [record, load] = [this.#record, this.#load];
    if (load.mode === 'check') return;
    if (error.facts.kind === 'suspended') return record.setSuspended();
    // If a visitor got no request slot, we have learned nothing about the origin. Recording that failure would fail
    // tenants too.
    if (load.isVisitor && error.facts.isUnsent) return;
    const request = { url: load.url, askedAt: this.#askedAt, failedAt: clock.now() };
    this.#failure = createFailure(this.#source, error, request, errorTtlMs, record.failure);
    if (!load.hasWaiters) this.#backgroundError = error;
    if (this.#failure.disownsLinks && !record.isDisowned) this.#writes?.disowningOfJwks(request.askedAt);
    record.setFailure(this.#failure);
    // We read the store again for two reasons. Another process may have stored a response meanwhile, which saves
    // callers who would fail. And after a refusal or a disowning, `#adopt` must flag the stored response for the other
    // processes.
    const mustFlag = isRefusal(error) || this.#failure.disownsLinks;
    const needsStore = (load.isForced && !error.facts.isUnsent) || mustFlag || this.#callersFail(error);
    if (!needsStore || !this.#store) return;
    load.notify();
    await this.#waitForStoreAfter(error, this.#readStore());
  }

  /** After a failure, callers may fail unless the store has a response. If so, we wait longer than usual for it. */
  async #waitForStoreAfter(error: DiscoveryError, read: StoreRead | undefined): Promise<void> {
    this.#load.expectEndWithin(MAX_STORE_WAITS_MS);
    if (read && !(await read.inTime) && this.#callersFail(error)) await read.late();
  }

  #readStore(): StoreRead | undefined {
    const readAt = this.#context.clock.now();
    return this.#store?.read(this.#source, (stored) => this.#adopt(stored, readAt));
  }

  /** Takes a response from the store into memory, if it is newer than ours and nothing bars it. */
  #adopt(stored: CachedResponse, readAt: number): void {
    const [source, record] = [this.#source, this.#record];
    if (this.#hasAnswer || !this.#isLive()) return;
    const now = this.#context.clock.now();
    const isAdmitted = this.#store?.watermarks.admits(source, stored, now);
    if (!isAdmitted && this.#mayCleanStore) this.#writes?.removalIfInvalidated(stored);
    // A stored JWKS brings its link with it. If the watermarks bar that JWKS and we have no link of our own, we ignore
    // its link. Otherwise a URL that `invalidate` has removed would come back into use.
    if (source.linkedFrom && (isAdmitted || record.link) && !this.#followsLinkOf(stored, readAt)) return;
    const isNewer = !record.cached || stored.requestedAt > record.cached.response.requestedAt;
    if (isNewer && isAdmitted) {
      // A request time in the future means that the writer's clock is ahead of ours. We use the time of our read
      // instead.
      const askedAt = stored.requestedAt > now ? readAt : stored.requestedAt;
      this.#commit(createCachedDocument(source, stored, record.cached, { askedAt, isFromStore: true }));
      if (this.#failure) record.setFailure(this.#failure);
      const { fault } = record.cached ?? {};
      if (fault) this.#emit({ type: 'error', source: 'background', error: fault });
    }

    // Any process can flag a response as refused, disowned or mismatched. We copy the store's flags to memory, and then
    // write back any flag that only we have.
    if (!record.cached || record.cached.hasMoved || !this.#isLive()) return;
    if (record.cached.response.requestedAt === stored.requestedAt) record.takeFlagsOf(stored);
    const { cached } = record;
    const storeLacksFlag =
      mergeRefusals(stored.refusal, cached.refusal) !== stored.refusal ||
      (record.isDisowned && !stored.disownedAt) ||
      (cached.mismatchAt !== undefined && stored.mismatchAt === undefined);
    if (storeLacksFlag && stored.requestedAt <= cached.response.requestedAt)
      this.#writes?.response(cached, now, this.#startedAt);
    // If our own request has already gone out, its callers are waiting for it. Wake them, since they may now be served.
    if (this.#askedAt > -Infinity) this.#load.notify();
  }

  /** Records the link that came with a stored JWKS. Returns whether that JWKS is from the URL that we now use. */
  #followsLinkOf(stored: CachedResponse, readAt: number): boolean {
    const record = this.#record;
    record.storedLink = afterReading(record.storedLink, stored, readAt);
    if (!this.#isLive() || !record.link) return false;
    const { link } = record;
    if (isOutdated(stored, link) && this.#mayCleanStore) this.#writes?.correctionOfLink(link);
    return link.url === stored.url;
  }

  /**
   * Whether this load may remove outdated values from the store. A load in the mode `store` may not, because any token
   * with an unknown `kid` can start one. Such a load only writes back the flags that the origin's answers have set.
   */
  get #mayCleanStore(): boolean {
    return this.#load.mode !== 'store';
  }

  #commit(cached: CachedDocument<T>): void {
    const [source, record] = [this.#source, this.#record];
    const previous = record.cached;
    const hasChanged = cached.value !== previous?.value;
    if (previous && !previous.hasMoved && hasChanged && source.notesAfterChange)
      record.notes = source.notesAfterChange(record.notes, previous, cached.value);
    record.setCached(cached);
    this.#context.memory.save(source, record);
    this.#store?.watermarks.advance(source, cached, previous, this.#context.clock.now());
    if (hasChanged) source.announce(cached.value, previous?.value);
  }

  #callersFail(error: DiscoveryError): boolean {
    const now = this.#context.clock.now();
    return this.#record.state(now) !== 'fresh' && !this.#record.servesStale(now, error);
  }

  #isLive(): boolean {
    return this.#context.recordOf(this.#source).load === this.#load;
  }
}

/**
 * For a valid but useless document, such as an empty JWKS. The request succeeded, but the log and the metrics count a
 * failure.
 */
function withFault(event: DocumentEvent, fault: DiscoveryError, isLive: boolean): DocumentEvent {
  if (!isLive) markRoutine(event);
  return withOutlook(withError(event, fault), NOTHING_TO_SERVE);
}

function accepts(source: Source<unknown>, response: CachedResponse): boolean {
  try {
    source.parse(response, [], undefined);
    return true;
  } catch {
    return false;
  }
}
