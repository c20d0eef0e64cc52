// The steps of one load: the store, the origin, and the store again.
import type { CachedResponse, Fetched } from '../common/document.js';
import { suspensionMs } from '../common/timing.js';
import { isRefusal } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { type DocumentEvent, markRoutine, withError, withOutlook } from '../events/events.js';
import type { Clock } from './clock.js';
import { afterReading, isOutdated, newsOfMove } from './link.js';
import type { Load, Outcome } from './load.js';
import type { Memory } from './memory.js';
import { NOTHING_TO_SERVE, withOutlookOf } from './outlook.js';
import {
  createEntry,
  createFailure,
  type Entry,
  type Failure,
  mayBeStored,
  mergeRefusals,
  type Slot,
  storableUntil,
} from './slot.js';
import type { Attempt, Source } from './source.js';
import { MAX_STORE_WAITS_MS, type SharedStore, STORE_WAIT_MS, type StoreRead } from './store.js';
import { isLaterThanAnswer } from './watermarks.js';

export interface LoaderContext {
  readonly memory: Memory;
  readonly store: SharedStore | undefined;
  readonly clock: Clock;
  readonly errorTtlMs: number;
  slotOf<T>(source: Source<T>): Slot<T>;
  /** Starts a load that needs no request. */
  handOver<T>(source: Source<T>, received: Received): void;
}

export interface Received extends Fetched {
  readonly askedAt: number;
}

export class Loader<T> {
  readonly #context: LoaderContext;
  readonly #source: Source<T>;
  readonly #slot: Slot<T>;
  readonly #load: Load<T>;
  readonly #store: SharedStore | undefined;
  readonly #received: Received | undefined;
  #startedAt = -Infinity;
  #askedAt = -Infinity;
  #hasAnswer = false;
  #failure: Failure | undefined;
  /** A failure that no caller was waiting for becomes an `error` event. */
  #unheard: DiscoveryError | undefined;
  readonly #writes: Promise<void>[] = [];

  constructor(context: LoaderContext, source: Source<T>, slot: Slot<T>, load: Load<T>, received?: Received) {
    this.#received = received;
    this.#context = context;
    this.#source = source;
    this.#slot = slot;
    this.#load = load;
    this.#store = source.isShared ? context.store : undefined;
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
    // A serverless instance may freeze as soon as its caller has the result, so each write on the way is awaited.
    if (this.#writes.length > 0) await Promise.all(this.#writes);
    try {
      if (this.#store) await source.linkedFrom?.untilStored();
      if (!this.#isLive()) return;
      this.#end(outcome);
      if (this.#unheard) this.#emit({ type: 'error', source: 'background', error: this.#unheard });
    } catch (error) {
      // Only the app's own `now` can throw here.
      if (this.#slot.load === this.#load) this.#end({ error });
    }
  }

  #end(outcome: Outcome<T>): void {
    this.#slot.endLoad(outcome);
    this.#context.memory.save(this.#source, this.#slot);
  }

  /** If the link has lapsed while the response was on its way, the callers start over and learn why. */
  #success(): Outcome<T> {
    const { entry, link, linkEndsAt } = this.#slot;
    return entry && (!link || this.#context.clock.now() < linkEndsAt) ? { value: entry.value } : 'dropped';
  }

  async #steps(): Promise<void> {
    const { clock } = this.#context;
    const slot = this.#slot;
    const { isForced, mode } = this.#load;
    const before = slot.entry;
    this.#startedAt = clock.now();
    const isFresh = () => slot.state(clock.now()) === 'fresh';
    // Callers who join a forced load can still be served from the store, so that is read alongside the request.
    const read = mayBeStored(before) && !(isForced && isFresh()) ? this.#readStore() : undefined;
    // This yields even if there is no read, so that calls which are made in the same tick share the request.
    await (isForced ? undefined : read?.inTime);
    if (!this.#isLive()) return;
    if (isForced) return this.#fetch();
    if (mode === 'store' || (slot.entry?.response !== before?.response && isFresh())) return;

    const paused = slot.pausingError(clock.moment());
    this.#load.notify();
    if (!paused) return this.#fetch();
    await this.#lastResort(paused, read ?? this.#readStore());
    this.#reportEndOfStaleWindow();
    throw paused;
  }

  async #fetch(): Promise<void> {
    const { clock } = this.#context;
    const [source, slot] = [this.#source, this.#slot];
    const before = slot.entry?.response;
    let answer: Entry<T>;
    try {
      answer = await this.#request();
    } catch (error) {
      if (error instanceof DiscoveryError && this.#isLive()) await this.#fail(error);
      throw error;
    }
    if (!this.#isLive()) return;
    this.#hasAnswer = true;
    this.#load.expectEndWithin(MAX_STORE_WAITS_MS);
    // A late read from the store may have brought a peer's later response.
    if (slot.entry && slot.entry.response !== before && isLaterThanAnswer(source, slot.entry, answer)) return;
    // The writes start first, so that an `invalidate` from an event listener comes after them.
    this.#tellPeersOfMove(answer);
    if (mayBeStored(answer) || mayBeStored(slot.entry)) this.#writeStore(answer, clock.now());
    this.#commit(answer);
    if (this.#writes.length > 0 && answer.freshUntil > answer.response.receivedAt) this.#load.beginStoring();
  }

  async #request(): Promise<Entry<T>> {
    const source = this.#source;
    const fetched = this.#received ?? (await source.fetch(this.#attempt()));
    const { content, status, durationMs } = fetched;
    this.#askedAt = this.#received?.askedAt ?? this.#askedAt;
    const response = { requestedAt: this.#askedAt, receivedAt: this.#context.clock.now(), ...content };
    const event = { type: 'fetch', url: response.finalUrl, status, durationMs } as const;
    try {
      const entry = createEntry(source, response, this.#slot.entry, {
        askedAt: this.#askedAt,
        isFromStore: false,
      });
      const lifetimeMs = Math.max(entry.freshUntil - response.receivedAt, 0);
      const answered = { ...event, lifetimeMs, lifetimeSource: entry.lifetimeSource };
      source.emit(entry.fault ? withFault(answered, entry.fault, this.#isLive()) : answered);
      return entry;
    } catch (error) {
      const heir = source.handsOverTo;
      if (heir && accepts(heir, response) && this.#isLive())
        this.#context.handOver(heir, { ...fetched, askedAt: this.#askedAt });
      else this.#emitRequest(withError(event, error));
      throw error;
    }
  }

  #attempt(): Attempt {
    const { clock } = this.#context;
    const [slot, load] = [this.#slot, this.#load];
    const now = clock.now();
    this.#askedAt = now;
    return {
      cached: slot.entry?.noStore ? undefined : slot.entry?.response,
      lastUrl: slot.entry?.hasMoved ? undefined : slot.entry?.response.url,
      canServeStale: slot.state(now) !== 'spent',
      isProbe: !load.isForced && !!slot.failure && slot.servesStale(now),
      isRefresh: load.mode === 'refresh',
      isCheck: load.mode === 'check',
      turn: { isVisitors: load.isVisitors, canWait: !load.isForced && slot.state(now) !== 'spent' },
      emit: (event) => this.#emitRequest(event),
      link: () => {
        const { link, linkEndsAt } = this.#context.slotOf(this.#source);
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
    const { entry, load } = this.#slot;
    if (event.type === 'fetch' && event.error) {
      const isUsualUrl = entry
        ? [entry.response.url, entry.response.finalUrl].includes(event.url)
        : event.error.retryable;
      // A failure is no sign of an outage if its load was dropped, or if another URL may have the document.
      const isExpected = this.#source.triesSeveralUrls && !isUsualUrl;
      if (load !== this.#load || load.mode === 'check' || isExpected) markRoutine(event);
    }
    this.#emit(event);
  }

  #emit(event: DocumentEvent): void {
    this.#source.emit(withOutlookOf(event, this.#source, this.#slot, this.#context));
  }

  /** If the stale window ends during a pause, no request is sent whose failure could tell the log that calls now fail. */
  #reportEndOfStaleWindow(): void {
    const { failure, failsAt } = this.#slot;
    if (!failure || failure.failedAt >= failsAt || !this.#callersFail(failure.error)) return;
    if (!this.#slot.hasReportedEnd) this.#unheard = failure.error;
    this.#slot.hasReportedEnd = true;
  }

  async #fail(error: DiscoveryError): Promise<void> {
    const { clock, errorTtlMs } = this.#context;
    const [slot, load] = [this.#slot, this.#load];
    if (load.mode === 'check') return;
    if (error.facts.kind === 'suspended') return slot.setSuspended();
    // A visitor who got no slot has learned nothing about the origin, so no failure is kept for a tenant to meet.
    if (load.isVisitors && error.facts.isUnsent) return;
    const request = { url: load.url, askedAt: this.#askedAt, failedAt: clock.now() };
    this.#failure = createFailure(this.#source, error, request, errorTtlMs, slot.failure);
    if (!load.hasWaiters) this.#unheard = error;
    if (this.#failure.disownsLinks && !slot.isDisowned) this.#tellPeersOfDisowning(request.askedAt);
    slot.setFailure(this.#failure);
    // A peer may have stored a response meanwhile, and the stored one must be flagged if it is refused or disowned.
    const mustFlag = isRefusal(error) || this.#failure.disownsLinks;
    const needsStore = (load.isForced && !error.facts.isUnsent) || mustFlag || this.#callersFail(error);
    if (!needsStore || !this.#store) return;
    load.notify();
    await this.#lastResort(error, this.#readStore());
  }

  async #lastResort(error: DiscoveryError, read: StoreRead | undefined): Promise<void> {
    this.#load.expectEndWithin(MAX_STORE_WAITS_MS);
    if (read && !(await read.inTime) && this.#callersFail(error)) await read.late();
  }

  #readStore(): StoreRead | undefined {
    const readAt = this.#context.clock.now();
    return this.#store?.read(this.#source, (stored) => this.#adopt(stored, readAt));
  }

  #adopt(stored: CachedResponse, readAt: number): void {
    const [source, slot] = [this.#source, this.#slot];
    if (this.#hasAnswer || !this.#isLive()) return;
    const now = this.#context.clock.now();
    const isAdmitted = this.#store?.watermarks.admits(source, stored, now);
    if (!isAdmitted) this.#removeIfInvalidated(stored);
    // If the watermarks bar a response, as after `invalidate`, its link must not become the only one that we know.
    if (source.linkedFrom && (isAdmitted || slot.link) && !this.#followsLinkOf(stored, readAt)) return;
    const isNewer = !slot.entry || stored.requestedAt > slot.entry.response.requestedAt;
    if (isNewer && isAdmitted) {
      // A request time in the future only shows that the writer's clock is ahead, so the time of our read is used.
      const askedAt = stored.requestedAt > now ? readAt : stored.requestedAt;
      this.#commit(createEntry(source, stored, slot.entry, { askedAt, isFromStore: true }));
      if (this.#failure) slot.setFailure(this.#failure);
      const { fault } = slot.entry ?? {};
      if (fault) this.#emit({ type: 'error', source: 'background', error: fault });
    }

    // A response can be flagged as refused or disowned. Such flags are copied from the store to memory, and back.
    if (!slot.entry || slot.entry.hasMoved || !this.#isLive()) return;
    if (slot.entry.response.requestedAt === stored.requestedAt) slot.takeFlagsOf(stored);
    const { entry } = slot;
    const storeLacksFlag =
      mergeRefusals(stored.refusal, entry.refusal) !== stored.refusal ||
      (slot.isDisowned && !stored.disownedAt) ||
      (entry.mismatchAt !== undefined && stored.mismatchAt === undefined);
    if (storeLacksFlag && stored.requestedAt <= entry.response.requestedAt) this.#writeStore(entry, now);
    if (this.#askedAt > -Infinity) this.#load.notify();
  }

  /** `invalidate` could not remove a value whose key it did not know. Left in the store, it would outlive a restart. */
  #removeIfInvalidated({ requestedAt }: CachedResponse): void {
    const invalidatedAt = this.#store?.watermarks.invalidatedAt(this.#source) ?? -Infinity;
    if (requestedAt <= invalidatedAt && this.#load.mode !== 'store')
      this.#awaitAtEnd(this.#store?.removeUpTo(this.#source, invalidatedAt));
  }

  /** Takes in what a peer knew of the link, and tells whether the stored response is from the URL that counts. */
  #followsLinkOf(stored: CachedResponse, readAt: number): boolean {
    const slot = this.#slot;
    slot.storedLink = afterReading(slot.storedLink, stored, readAt);
    if (!this.#isLive() || !slot.link) return false;
    const { link } = slot;
    // Anyone can cause a load of the mode `store`, so that mode never writes.
    if (isOutdated(stored, link) && this.#load.mode !== 'store')
      this.#awaitAtEnd(this.#store?.correctLink(this.#source, { link }));
    return link.url === stored.url;
  }

  #writeStore(entry: Entry<T>, now: number): void {
    const slot = this.#slot;
    const { link } = slot;
    const disownedAt = entry === slot.entry && slot.isDisowned ? slot.disownedAt : undefined;
    const { refusal, mismatchAt } = entry;
    const response = { ...entry.response, refusal, mismatchAt, disownedAt, link };
    // If we cannot confirm the link, a peer may have removed this response because the document has moved.
    // So we only renew a stored response, and never put one into an empty store.
    const onlyRenews = disownedAt !== undefined || (link !== undefined && link.expiresAt < this.#startedAt);
    this.#awaitAtEnd(this.#store?.write(this.#source, response, storableUntil(entry) - now, onlyRenews));
  }

  // Peers must learn of a move or a disowning now. This response may stay out of the store, and this process may end
  // before it asks for the linked document again.
  #tellPeersOfMove(answer: Entry<T>): void {
    const { linksTo } = this.#source;
    if (!linksTo || !this.#store) return;
    const [address, { entry }] = [linksTo.address(), this.#slot];
    const last = entry ? linksTo.linkIn(entry) : this.#context.memory.peek(address).link;
    const news = newsOfMove(last, linksTo.linkIn(answer));
    if (news) this.#awaitAtEnd(this.#store.correctLink(address, news));
  }

  #tellPeersOfDisowning(disownedAt: number): void {
    const { linksTo } = this.#source;
    if (!linksTo || !this.#store) return;
    const { entry } = this.#slot;
    const news = { link: entry && linksTo.linkIn(entry), disownedAt };
    this.#awaitAtEnd(this.#store.correctLink(linksTo.address(), news));
  }

  #awaitAtEnd(write: Promise<void> | undefined): void {
    if (write) this.#writes.push(write);
  }

  #commit(entry: Entry<T>): void {
    const [source, slot] = [this.#source, this.#slot];
    const previous = slot.entry;
    const hasChanged = entry.value !== previous?.value;
    if (previous && !previous.hasMoved && hasChanged && source.notesAfterChange)
      slot.notes = source.notesAfterChange(slot.notes, previous, entry.value);
    slot.setEntry(entry);
    this.#context.memory.save(source, slot);
    this.#store?.watermarks.advance(source, entry, previous, this.#context.clock.now());
    if (hasChanged) source.announce(entry.value, previous?.value);
  }

  #callersFail(error: DiscoveryError): boolean {
    const now = this.#context.clock.now();
    return this.#slot.state(now) !== 'fresh' && !this.#slot.servesStale(now, error);
  }

  #isLive(): boolean {
    return this.#context.slotOf(this.#source).load === this.#load;
  }
}

/** The request has succeeded, but to the log and the metrics it is a failure. */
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
