// The second cache level, shared by a fleet. Nothing that it does can fail a call.

import { BoundedMap } from '../common/bounded-map.js';
import type { CachedResponse } from '../common/document.js';
import type { Emit } from '../events/events.js';
import type { Clock } from './clock.js';
import { lastWindowEnd } from './freshness.js';
import { correctionOf, type LinkNews, linkToStore, replacesOtherUrl } from './link.js';
import { ReadQueue, type Turn } from './read-queue.js';
import type { Address, Source } from './source.js';
import { decodeResponse, encodeResponse, FORMAT_VERSION } from './stored-value.js';
import { type WaitResult, Waits } from './waits.js';
import { Watermarks } from './watermarks.js';
import { sideBudget } from './weight.js';

/**
 * A key-value store for text. A Keyv instance fits as it is. Each method may return a promise.
 * @example const store: CacheStore = new Keyv();
 */
export interface CacheStore {
  /** The text that was set, as it is, as bytes or already parsed; or `undefined` or `null`. */
  get(key: string): unknown;
  set(key: string, text: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

type Method = keyof CacheStore;

export interface StoreRead {
  /** Whether the store answered within the usual wait. */
  readonly inTime: Promise<boolean>;
  /** Waits longer, for a caller who has nothing else. */
  late(): Promise<unknown>;
}

interface StoreSettings {
  readonly store: CacheStore;
  /** Clients share values only if this is the same. */
  readonly scope: string;
  readonly cache: { readonly maxEntries: number; readonly maxBytes: number };
  readonly sha256: (text: string) => string | Promise<string>;
  readonly clock: Clock;
  readonly timeoutMs: number;
  readonly waitUntil: ((work: Promise<unknown>, emit: Emit) => void) | undefined;
}

/** What a key is to hold: a response, or nothing if `ttlMs` is not above 0. */
interface Value {
  readonly response?: CachedResponse;
  readonly ttlMs: number;
}

/** A change looks at what is stored, and gives the new value, or nothing to leave that as it is. */
interface Change {
  /** In bytes. */
  readonly size: number;
  /** `text` is `UNSEEN` if the store did not answer. */
  valueAfter(text: unknown): Value | undefined;
}

const NOTHING: Value = { ttlMs: 0 };
const UNSEEN = Symbol('unseen');

export const STORE_WAIT_MS = 250;
/**
 * That wait is made of several short timers. If this process is blocked or suspended, it could not have taken the
 * answer, and it then loses only one of them.
 */
const TIMERS_PER_WAIT = 5;
const LATE_WAIT_MS = 2000;
/** The share of `timeoutMs` for which a read may be queued. A key look-up has almost two, so one is left for the provider. */
const MAX_TIMEOUTS_IN_QUEUE = 0.9;
/** More than all the waits that can follow a request. */
export const MAX_STORE_WAITS_MS = 2 * LATE_WAIT_MS;
// memcached reads 30 days or more as a date, and 0 whole seconds as "for ever".
const MAX_TTL_MS = 29 * 86_400_000;
const MIN_TTL_MS = 1000;

export class SharedStore {
  readonly watermarks: Watermarks;
  readonly #settings: StoreSettings;
  /** The last change of each key, while one is in flight. */
  readonly #changes: BoundedMap<{ last: Change; inFlight: number }>;
  readonly #reads: ReadQueue;
  /** `close()` replaces it. Each operation keeps the one that it began with, so that it sets no timer afterwards. */
  #waits = new Waits();
  #isAnswering = true;

  constructor(settings: StoreSettings) {
    const { maxEntries, maxBytes } = settings.cache;
    const budget = Math.min(sideBudget(maxBytes), 2 ** 30);
    this.#settings = settings;
    this.watermarks = new Watermarks(maxBytes);
    this.#reads = new ReadQueue(MAX_TIMEOUTS_IN_QUEUE * settings.timeoutMs);
    // A store that hangs must not keep every response alive.
    this.#changes = new BoundedMap(
      2 * maxEntries,
      budget,
      ({ last }, key) => key.length + Math.min(last.size, budget >> 1),
    );
  }

  /** Hands the stored response to `accept` whenever it comes. If that throws, the value counts as corrupt. */
  read({ key, emit, lifetimes }: Source<unknown>, accept: (stored: CachedResponse) => void): StoreRead {
    const waits = this.#waits;
    let answered: Promise<void> | undefined;
    const send = () =>
      (answered ??= this.#get(key).then((text) => {
        try {
          if (text !== undefined && text !== null)
            accept(decodeResponse(text, this.#settings.clock, lifetimes));
        } catch (cause) {
          report(emit, 'holds a value that is not a valid document', cause);
        }
      }));
    const readIn = async (turn: Turn) => {
      if (turn !== 'send') return this.#record('get', turn, emit);
      const result = await this.#watch('get', send(), emit, waits);
      this.#reads.leave(result);
      return result;
    };
    const turn = this.#reads.enter();
    const result = turn === 'send' ? readIn(turn) : turn.then(readIn);
    return {
      inTime: result.then((result) => result !== 'late'),
      // A read that never had its turn is sent now, since the caller would fail without it.
      late: () => waits.within(LATE_WAIT_MS, send()),
    };
  }

  /**
   * Stores a response, unless the stored one is newer. With no time left to live, the stored one is removed. With
   * `onlyRenews`, a store that holds no response from the same URL gets none.
   */
  write(
    source: Source<unknown>,
    response: CachedResponse,
    ttlMs: number,
    onlyRenews: boolean,
  ): Promise<void> {
    const { link, refusal, requestedAt, size } = response;
    // The removal may be late or lost, so this client must not take the response from the store again.
    if (refusal && ttlMs <= 0) this.watermarks.retire(source);
    const valueAfter = (text: unknown): Value | undefined => {
      // If the read failed, a good response is still written, because the store may be unable to decode what it holds.
      if (text === UNSEEN) return refusal || onlyRenews ? undefined : { response, ttlMs };
      const stored = this.#decode(source, text);
      if (!stored) return onlyRenews ? undefined : { response, ttlMs };
      if (link && stored.url !== link.url)
        return replacesOtherUrl(link, stored) ? { response, ttlMs } : undefined;
      // A time in the future says only that the writer's clock is ahead, which must not keep good responses out.
      const isNewer =
        stored.requestedAt > requestedAt && (stored.requestedAt <= this.#settings.clock.now() || refusal);
      return isNewer
        ? undefined
        : { response: { ...response, link: link && linkToStore(link, stored) }, ttlMs };
    };
    return this.#awaitChange(this.#change(source, { size, valueAfter }), source.emit);
  }

  /** Removes a stored response from a URL that the document has left, or marks it if its link was disowned. */
  correctLink(source: Address, news: LinkNews): Promise<void> {
    const valueAfter = (text: unknown): Value | undefined => {
      const stored = this.#decode(source, text);
      const link = stored && correctionOf(stored, news);
      if (!link) return undefined;
      if (link === 'moved') return NOTHING;
      const ttlMs = lastWindowEnd(stored, source.lifetimes) - this.#settings.clock.now();
      return { response: { ...stored, link }, ttlMs };
    };
    return this.#awaitChange(this.#change(source, { size: 0, valueAfter }), source.emit);
  }

  /** Removes a stored response that was requested up to `time`. */
  removeUpTo(source: Address, time: number): Promise<void> {
    const valueAfter = (text: unknown) =>
      (this.#decode(source, text)?.requestedAt ?? Infinity) <= time ? NOTHING : undefined;
    return this.#awaitChange(this.#change(source, { size: 0, valueAfter }), source.emit);
  }

  delete(documents: readonly [Address, ...Address[]]): Promise<void> {
    const deletedAt = this.#settings.clock.now();
    const [{ emit }] = documents;
    // A write that was in flight may land after the removal, which is then repeated.
    const valueAfter = (text: unknown) => {
      const requestedAt = this.#decode(documents[0], text)?.requestedAt ?? -Infinity;
      return requestedAt > deletedAt && requestedAt <= this.#settings.clock.now() ? undefined : NOTHING;
    };
    for (const document of documents) this.watermarks.bar(document, deletedAt);
    const removed = Promise.all(
      documents.map((document) =>
        this.#inOrder(document, { size: 0, valueAfter }, () => this.#apply(document.key, NOTHING)),
      ),
    );
    return this.#awaitChange(removed, emit, this.#watch('delete', removed, emit, this.#waits));
  }

  /** For `close()`: a silent store must not keep the process alive. */
  stopWaiting(): void {
    this.#waits.stop();
    this.#waits = new Waits();
  }

  // The caller waits for a change, since a serverless instance may freeze after the call. It does not wait
  // for a store whose last operation timed out.
  async #awaitChange(work: Promise<unknown>, emit: Emit, wait?: Promise<unknown>): Promise<void> {
    this.#settings.waitUntil?.(this.#waits.within(2 * LATE_WAIT_MS, work), emit);
    work.catch(() => {});
    if (this.#isAnswering) await (wait ?? this.#waits.within(2 * STORE_WAIT_MS, work));
  }

  #change(source: Address, change: Change): Promise<void> {
    return this.#inOrder(source, change, () => this.#readAndApply(source, change, this.#waits));
  }

  /** Operations may overtake each other, so one that ends after a later one began repeats the later one. */
  async #inOrder(source: Address, change: Change, apply: () => Promise<void>): Promise<void> {
    const [{ key }, waits] = [source, this.#waits];
    const pending = this.#changes.get(key) ?? { last: change, inFlight: 0 };
    pending.last = change;
    pending.inFlight++;
    // lru-cache weighs a value only when it is added, so it is removed first.
    this.#changes.delete(key);
    this.#changes.put(key, pending);
    try {
      await apply();
      if (pending.last !== change) await this.#readAndApply(source, pending.last, waits);
    } finally {
      if (--pending.inFlight === 0) this.#changes.delete(key);
    }
  }

  // A store has no compare-and-set, so a response that arrives between the read and the change can still be lost.
  async #readAndApply({ key, emit }: Address, change: Change, waits: Waits): Promise<void> {
    let text: unknown = UNSEEN;
    let isOvertaken = false;
    const read = this.#get(key).then((found) => {
      text = found;
      isOvertaken = (this.#changes.get(key)?.last ?? change) !== change;
    });
    if ((await waits.within(LATE_WAIT_MS, read)) === 'stopped' || isOvertaken) return;
    const value = change.valueAfter(text);
    if (!value) return;
    const applied = this.#apply(key, value);
    void this.#watch(value.ttlMs > 0 ? 'set' : 'delete', applied, emit, waits);
    await applied;
  }

  #decode({ lifetimes }: Address, text: unknown): CachedResponse | undefined {
    try {
      return decodeResponse(text, this.#settings.clock, lifetimes);
    } catch {
      return undefined;
    }
  }

  async #apply(key: string, { response, ttlMs }: Value): Promise<void> {
    const { store, clock } = this.#settings;
    const name = await this.#nameOf(key);
    const ttl = Math.ceil(Math.min(Math.max(ttlMs, MIN_TTL_MS), MAX_TTL_MS));
    await (response && ttlMs > 0
      ? store.set(name, encodeResponse(response, clock), ttl)
      : store.delete(name));
  }

  async #get(key: string): Promise<unknown> {
    return this.#settings.store.get(await this.#nameOf(key));
  }

  async #nameOf(key: string): Promise<string> {
    const { scope, sha256 } = this.#settings;
    return `oidc-discovery:v${FORMAT_VERSION}:${await sha256(`${scope}\n${key}`)}`;
  }

  /** Waits for an operation for the usual time, and reports it if it fails or is slow. */
  async #watch(method: Method, operation: Promise<unknown>, emit: Emit, waits: Waits): Promise<WaitResult> {
    let result: WaitResult = 'late';
    let fault: { cause: unknown } | undefined;
    const settled = operation.catch((cause: unknown) => (fault = { cause }));
    for (let timers = 0; timers < TIMERS_PER_WAIT && result === 'late'; timers++)
      result = waits.isStopped ? 'stopped' : await waits.within(STORE_WAIT_MS / TIMERS_PER_WAIT, settled);
    return this.#record(method, result, emit, fault);
  }

  #record(method: Method, result: WaitResult, emit: Emit, failed?: { cause: unknown }): WaitResult {
    this.#isAnswering = result !== 'late';
    const fault = this.#isAnswering ? failed : { cause: new Error(`No answer within ${STORE_WAIT_MS} ms.`) };
    if (fault) report(emit, `failed or was too slow in ${method}()`, fault.cause);
    return result;
  }
}

function report(emit: Emit, what: string, cause: unknown): void {
  const error = new Error(`cache.store ${what}; discovery goes on without it. See the cause.`, { cause });
  emit({ type: 'error', source: 'store', error });
}
