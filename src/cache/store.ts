// The second cache level, shared by a fleet. Nothing that it does can fail a call.

import { BoundedMap } from '../common/bounded-map.js';
import type { CachedResponse } from '../common/document.js';
import { suspensionMs } from '../common/timing.js';
import type { Emit } from '../events/events.js';
import type { Clock } from './clock.js';
import type { Source } from './source.js';
import { decodeResponse, encodeResponse, FORMAT_VERSION } from './stored-value.js';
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
  readonly waitUntil: ((work: Promise<unknown>, emit: Emit) => void) | undefined;
}

/** What a key should hold as of the time `at`: a response, or nothing if `ttlMs` is not above 0. */
interface Change {
  readonly at: number;
  readonly response?: CachedResponse;
  readonly ttlMs: number;
}

export const STORE_WAIT_MS = 250;
const LATE_WAIT_MS = 2000;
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
  /** Each function ends one wait for the store. */
  readonly #waits = new Set<() => void>();
  #isAnswering = true;

  constructor(settings: StoreSettings) {
    const { maxEntries, maxBytes } = settings.cache;
    const budget = Math.min(sideBudget(maxBytes), 2 ** 30);
    this.#settings = settings;
    this.watermarks = new Watermarks(maxBytes);
    // A store that hangs must not keep every response alive.
    this.#changes = new BoundedMap(
      2 * maxEntries,
      budget,
      ({ last }, key) => key.length + Math.min(last.response?.size ?? 0, budget >> 1),
    );
  }

  /** Hands the stored response to `accept` whenever it comes. If that throws, the value counts as corrupt. */
  read({ key, emit }: Source<unknown>, accept: (stored: CachedResponse) => void): StoreRead {
    const answered = this.#get(key).then((text) => {
      try {
        if (text !== undefined && text !== null) accept(decodeResponse(text, this.#settings.clock));
      } catch (cause) {
        report(emit, 'holds a value that is not a valid document', cause);
      }
    });
    return { inTime: this.#watch('get', answered, emit), late: () => this.#within(LATE_WAIT_MS, answered) };
  }

  /** Leaves a newer response where it is. With no time left to live, the stored one is removed. */
  write(source: Source<unknown>, response: CachedResponse, ttlMs: number): Promise<void> {
    const change = { at: response.requestedAt, response, ttlMs };
    // The removal may be late or lost.
    if (response.refusal && ttlMs <= 0) this.watermarks.retire(source);
    return this.#awaitChange(
      this.#inOrder(source, change, () => this.#applyUnlessOlder(source, change)),
      source.emit,
    );
  }

  delete(sources: readonly [Source<unknown>, ...Source<unknown>[]]): Promise<void> {
    const change = { at: this.#settings.clock.now(), ttlMs: 0 };
    const [{ emit }] = sources;
    for (const source of sources) this.watermarks.bar(source, change.at);
    const removed = Promise.all(
      sources.map((source) => this.#inOrder(source, change, () => this.#apply(source.key, change))),
    );
    return this.#awaitChange(removed, emit, this.#watch('delete', removed, emit));
  }

  /** For `close()`: a silent store must not keep the process alive. */
  stopWaiting(): void {
    for (const stop of this.#waits) stop();
  }

  // A change is waited for, since a serverless instance may freeze after the call; but not from a silent store.
  async #awaitChange(work: Promise<unknown>, emit: Emit, wait?: Promise<unknown>): Promise<void> {
    this.#settings.waitUntil?.(this.#within(2 * LATE_WAIT_MS, work), emit);
    work.catch(() => {});
    if (this.#isAnswering) await (wait ?? this.#within(2 * STORE_WAIT_MS, work));
  }

  /** Operations may overtake each other, so one that ends after a later one began repeats the later one. */
  async #inOrder(source: Source<unknown>, change: Change, apply: () => Promise<void>): Promise<void> {
    const { key } = source;
    const pending = this.#changes.get(key) ?? { last: change, inFlight: 0 };
    pending.last = change;
    pending.inFlight++;
    // Anew, so that it is weighed again.
    this.#changes.delete(key);
    this.#changes.put(key, pending);
    try {
      await apply();
      if (pending.last !== change) await this.#applyUnlessOlder(source, pending.last);
    } finally {
      if (--pending.inFlight === 0) this.#changes.delete(key);
    }
  }

  // A store has no compare-and-set, so a response that arrives between the read and the change can still be lost.
  async #applyUnlessOlder({ key, emit }: Source<unknown>, change: Change): Promise<void> {
    let mayApply: boolean | undefined;
    const read = this.#get(key).then((text) => {
      const isLast = (this.#changes.get(key)?.last ?? change) === change;
      mayApply = isLast && !this.#holdsNewer(text, change);
    });
    if ((await this.#within(LATE_WAIT_MS, read)) === 'stopped') return;
    // Unseen, a value is overwritten only by a good response: it may be one that the store itself cannot decode.
    if (!(mayApply ?? !change.response?.refusal)) return;
    const applied = this.#apply(key, change);
    void this.#watch(change.ttlMs > 0 ? 'set' : 'delete', applied, emit);
    await applied;
  }

  #holdsNewer(text: unknown, { at, response }: Change): boolean {
    try {
      const { clock } = this.#settings;
      const { requestedAt } = decodeResponse(text, clock);
      return requestedAt > at && (requestedAt <= clock.now() || response?.refusal !== undefined);
    } catch {
      return false;
    }
  }

  async #apply(key: string, { response, ttlMs }: Change): Promise<void> {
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

  /** Reports an operation that fails or is slow, and tells whether it ended in time. */
  async #watch(method: keyof CacheStore, operation: Promise<unknown>, emit: Emit): Promise<boolean> {
    let fault: { cause: unknown } | undefined;
    const settled = operation.catch((cause: unknown) => (fault = { cause }));
    const lateAt = performance.now() + STORE_WAIT_MS + suspensionMs(STORE_WAIT_MS);
    let result = await this.#within(STORE_WAIT_MS, settled);
    // A timer that fires late has measured a frozen process, and not the store.
    if (result === 'late' && performance.now() > lateAt) result = await this.#within(STORE_WAIT_MS, settled);
    if (result === 'late') fault = { cause: new Error(`No answer within ${STORE_WAIT_MS} ms.`) };
    this.#isAnswering = result !== 'late';
    if (fault) report(emit, `failed or was too slow in ${method}()`, fault.cause);
    return this.#isAnswering;
  }

  #within(ms: number, work: Promise<unknown>): Promise<'settled' | 'late' | 'stopped'> {
    return new Promise((resolve) => {
      const end = (result: 'settled' | 'late' | 'stopped') => () => {
        clearTimeout(timer);
        this.#waits.delete(stop);
        resolve(result);
      };
      const [timer, stop] = [setTimeout(end('late'), ms), end('stopped')];
      this.#waits.add(stop);
      work.then(end('settled'), end('settled'));
    });
  }
}

function report(emit: Emit, what: string, cause: unknown): void {
  const error = new Error(`cache.store ${what}; discovery goes on without it. See the cause.`, { cause });
  emit({ type: 'error', source: 'store', error });
}
