// Reads and writes the app's shared store, such as Redis. The store may be slow, down or corrupt, and none of that may
// fail a call.

import { BoundedMap } from '../common/bounded-map.js';
import type { CachedResponse } from '../common/document.js';
import type { Emit } from '../events/events.js';
import type { Clock } from './clock.js';
import { lastWindowEnd } from './freshness.js';
import { correctionOf, type LinkNews, linkToStore, replacesOtherUrl } from './link.js';
import { ReadQueue, type ReadTurn } from './read-queue.js';
import type { Address, Source } from './source.js';
import { decodeResponse, encodeResponse, FORMAT_VERSION } from './stored-value.js';
import { type WaitResult, Waits } from './waits.js';
import { Watermarks } from './watermarks.js';
import { sideTableBytes } from './weight.js';

/**
 * A key-value store for text. A Keyv instance fits as it is. Each method may return a promise.
 * @example const store: CacheStore = new Keyv();
 */
export interface CacheStore {
  /**
   * Returns the text that was set, or `undefined` or `null` if there is none. Bytes, or the text already parsed, also
   * work.
   */
  get(key: string): unknown;
  set(key: string, text: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

type Method = keyof CacheStore;

export interface StoreRead {
  /**
   * Resolves to false if the store was too slow. Otherwise it is true: the store has answered, or the client was
   * closed.
   */
  readonly inTime: Promise<boolean>;
  /** Waits longer for the same read. It is for a caller who would fail without it. */
  late(): Promise<unknown>;
}

interface StoreSettings {
  readonly store: CacheStore;
  /**
   * Part of each key. Clients whose options could give different documents have different scopes, and share no value.
   */
  readonly scope: string;
  readonly cache: { readonly maxEntries: number; readonly maxBytes: number };
  readonly sha256: (text: string) => string | Promise<string>;
  readonly clock: Clock;
  readonly timeoutMs: number;
  readonly waitUntil: ((work: Promise<unknown>, emit: Emit) => void) | undefined;
}

/** What to write under a key. If `ttlMs` is 0 or less, the key is deleted. */
interface Value {
  readonly response?: CachedResponse;
  readonly ttlMs: number;
}

/** A read-modify-write of one key. */
interface Change {
  /** How many bytes the change keeps in memory while it waits. */
  readonly size: number;
  /**
   * Returns the value to write, or `undefined` to leave the key alone. `text` is `UNSEEN` if the store did not answer.
   */
  valueAfter(text: unknown): Value | undefined;
}

const NOTHING: Value = { ttlMs: 0 };
const UNSEEN = Symbol('unseen');

export const STORE_WAIT_MS = 250;
/**
 * We wait with several short timers in a row, rather than one long one. If this process is blocked for a while, a
 * single timer would expire although the store's answer is waiting to be read. With several, the block uses up only
 * one.
 */
const TIMERS_PER_WAIT = 5;
const LATE_WAIT_MS = 2000;
/**
 * A read may queue for 0.9 × `timeoutMs`. A whole key look-up has 1.9 × `timeoutMs`, so one `timeoutMs` remains for the
 * provider.
 */
const QUEUE_TIMEOUT_FACTOR = 0.9;
/**
 * How long a load is expected to wait for the store after its request. In a burst, a queued read can take longer. The
 * load then counts as lost if it has no callers, and the next call starts another.
 */
export const MAX_STORE_WAITS_MS = 2 * LATE_WAIT_MS;
// memcached reads a TTL of 30 days or more as a date, and a TTL that rounds to 0 seconds as "never expires".
const MAX_TTL_MS = 29 * 86_400_000;
const MIN_TTL_MS = 1000;

export class SharedStore {
  readonly watermarks: Watermarks;
  readonly #settings: StoreSettings;
  /** For each key with changes in flight: the last one that began, and how many there are. */
  readonly #changes: BoundedMap<{ last: Change; inFlight: number }>;
  readonly #reads: ReadQueue;
  /**
   * `close()` stops these waits and replaces them. An operation that began before `close()` keeps the stopped `Waits`,
   * so it sets no more timers.
   */
  #waits = new Waits();
  #isAnswering = true;

  constructor(settings: StoreSettings) {
    const { maxEntries, maxBytes } = settings.cache;
    const maxSize = Math.min(sideTableBytes(maxBytes), 2 ** 30);
    this.#settings = settings;
    this.watermarks = new Watermarks(maxBytes);
    this.#reads = new ReadQueue(QUEUE_TIMEOUT_FACTOR * settings.timeoutMs);
    // The map is bounded, because a store that hangs would otherwise keep every response in memory.
    this.#changes = new BoundedMap(
      2 * maxEntries,
      maxSize,
      ({ last }, key) => key.length + Math.min(last.size, maxSize >> 1),
    );
  }

  /**
   * Calls `accept` with the stored response when that arrives, however late. If `accept` throws, the value is reported
   * as corrupt.
   */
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
    const readIn = async (turn: ReadTurn) => {
      if (turn !== 'send') return this.#noteResult('get', turn, emit);
      const result = await this.#watch('get', send(), emit, waits);
      this.#reads.leave(result);
      return result;
    };
    const turn = this.#reads.enter();
    const result = turn === 'send' ? readIn(turn) : turn.then(readIn);
    return {
      inTime: result.then((result) => result !== 'late'),
      // If the read was still queued, it is sent now, since the caller would fail without it.
      late: () => waits.within(LATE_WAIT_MS, send()),
    };
  }

  /**
   * Stores a response, unless the store has a newer one. If `ttlMs` is 0 or less, it removes the stored one instead.
   * With `onlyRenews`, it writes only over an existing value.
   */
  write(
    source: Source<unknown>,
    response: CachedResponse,
    ttlMs: number,
    onlyRenews: boolean,
  ): Promise<void> {
    const { link, refusal, requestedAt, size } = response;
    // The origin has refused the response, so we remove it. That may be slow or fail, so we also stop reading it from
    // the store.
    if (refusal && ttlMs <= 0) this.watermarks.retire(source);
    const valueAfter = (text: unknown): Value | undefined => {
      // If the read failed, we still write a good response. The stored value may be corrupt, and a write is the only
      // cure for that.
      if (text === UNSEEN) return refusal || onlyRenews ? undefined : { response, ttlMs };
      const stored = this.#decode(source, text);
      if (!stored) return onlyRenews ? undefined : { response, ttlMs };
      if (link && stored.url !== link.url)
        return replacesOtherUrl(link, stored) ? { response, ttlMs } : undefined;
      // A time in the future means that the writer's clock is ahead. Such a value must not keep our good response out.
      const isNewer =
        stored.requestedAt > requestedAt && (stored.requestedAt <= this.#settings.clock.now() || refusal);
      return isNewer
        ? undefined
        : { response: { ...response, link: link && linkToStore(link, stored) }, ttlMs };
    };
    return this.#awaitChange(this.#change(source, { size, valueAfter }), source.emit);
  }

  /** Removes a stored JWKS if the metadata now names another URL, or flags it if its link has been disowned. */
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

  /** Removes the stored response if it was requested at or before `time`. */
  removeUpTo(source: Address, time: number): Promise<void> {
    const valueAfter = (text: unknown) =>
      (this.#decode(source, text)?.requestedAt ?? Infinity) <= time ? NOTHING : undefined;
    return this.#awaitChange(this.#change(source, { size: 0, valueAfter }), source.emit);
  }

  delete(documents: readonly [Address, ...Address[]]): Promise<void> {
    const deletedAt = this.#settings.clock.now();
    const [{ emit }] = documents;
    // An earlier write may reach the store after this removal. `#inOrder` then repeats the removal, but spares a newer
    // response.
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

  /** For `close()`. It stops all timers, so that a store which hangs does not keep the process alive. */
  stopWaiting(): void {
    this.#waits.stop();
    this.#waits = new Waits();
  }

  // A serverless instance may be suspended once the call returns, so the caller waits for the change. But if the
  // store's last operation timed out, the store is probably down, and the caller does not wait.
  async #awaitChange(work: Promise<unknown>, emit: Emit, wait?: Promise<unknown>): Promise<void> {
    this.#settings.waitUntil?.(this.#waits.within(2 * LATE_WAIT_MS, work), emit);
    work.catch(() => {});
    if (this.#isAnswering) await (wait ?? this.#waits.within(2 * STORE_WAIT_MS, work));
  }

  #change(source: Address, change: Change): Promise<void> {
    return this.#inOrder(source, change, () => this.#readAndApply(source, change, this.#waits));
  }

  /**
   * Two changes of one key may reach the store in the wrong order. So when a change ends and a later one has begun
   * meanwhile, we apply the later one again.
   */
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

  // A store has no compare-and-set. If another process writes between our read and our write, we overwrite its value.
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

  /** Waits up to `STORE_WAIT_MS` for an operation, and emits an error event if it fails or takes longer. */
  async #watch(method: Method, operation: Promise<unknown>, emit: Emit, waits: Waits): Promise<WaitResult> {
    let result: WaitResult = 'late';
    let failure: { cause: unknown } | undefined;
    const settled = operation.catch((cause: unknown) => (failure = { cause }));
    for (let timers = 0; timers < TIMERS_PER_WAIT && result === 'late'; timers++)
      result = waits.isStopped ? 'stopped' : await waits.within(STORE_WAIT_MS / TIMERS_PER_WAIT, settled);
    return this.#noteResult(method, result, emit, failure);
  }

  #noteResult(method: Method, result: WaitResult, emit: Emit, failed?: { cause: unknown }): WaitResult {
    this.#isAnswering = result !== 'late';
    const failure = this.#isAnswering
      ? failed
      : { cause: new Error(`No answer within ${STORE_WAIT_MS} ms.`) };
    if (failure) report(emit, `failed or was too slow in ${method}()`, failure.cause);
    return result;
  }
}

function report(emit: Emit, what: string, cause: unknown): void {
  const error = new Error(`cache.store ${what}; discovery goes on without it. See the cause.`, { cause });
  emit({ type: 'error', source: 'store', error });
}
