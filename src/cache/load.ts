// A load as its callers see it: something to wait for.
import { MAX_TIMER_MS } from '../common/timing.js';
import { isWorkerd } from '../common/workerd.js';

export const SLOW_LOAD_MS = 2000;
/** A process that has stood still for longer was suspended, and the response that it was waiting for is old. */
const MAX_STALL_MS = 120_000;

/**
 * - `get`: the store first, and then the origin, unless a failure has paused requests.
 * - `refetch`: the origin, although the response may be fresh. Callers share one that is in flight.
 * - `refresh`: the same, for the app's own call.
 * - `check`: the same, after a connection check. If it fails, the cache keeps no trace of that.
 * - `store`: the store alone.
 */
export type LoadMode = 'get' | 'refetch' | 'refresh' | 'check' | 'store';

/** After `dropped`, the load's callers start over. */
export type Outcome<T> = { readonly value: T } | { readonly error: unknown } | 'dropped';

export class Load<T> {
  readonly mode: LoadMode;
  /** A visitor has started it. */
  readonly isVisitors: boolean;
  /** How many loads in a row were dropped in favour of this one. */
  readonly generation: number;
  /** The URL of its request. It is set when that goes out. */
  url: string | undefined;
  outcome: Outcome<T> | undefined;
  /** It resolves when the load is over, and never rejects. The result is in `outcome`. */
  done: Promise<void> | undefined;
  /** A fresh response is in memory, and only its write to the store is left. */
  isStoring = false;
  #slowAt: number;
  #lostAt = Infinity;
  readonly #throwIfClosed: () => void;
  /** For each waiter, whether it skips the wait for the store. */
  readonly #waiters = new Map<() => void, boolean>();

  /** The callers of a `replaced` load move to this one, and must not wait longer for that. */
  constructor(mode: LoadMode, isVisitors: boolean, replaced: Load<T> | undefined, throwIfClosed: () => void) {
    this.mode = mode;
    this.isVisitors = isVisitors;
    this.#throwIfClosed = throwIfClosed;
    this.generation = replaced ? replaced.generation + 1 : 0;
    this.#slowAt = replaced ? replaced.#slowAt : performance.now() + SLOW_LOAD_MS;
  }

  get isForced(): boolean {
    return this.mode !== 'get' && this.mode !== 'store';
  }

  get isSent(): boolean {
    return this.url !== undefined;
  }

  get isSlow(): boolean {
    return performance.now() >= this.#slowAt;
  }

  /** It should have ended long ago: the process was suspended, or on workerd the request that ran it is over. */
  get isLost(): boolean {
    // Only on workerd can a load vanish. Elsewhere its deadline ends it, and a waiting caller can use a late response.
    const patienceMs = this.hasWaiters && !isWorkerd() ? MAX_STALL_MS : 0;
    return performance.now() >= this.#lostAt + patienceMs;
  }

  get hasWaiters(): boolean {
    return this.#waiters.size > 0;
  }

  expectEndWithin(ms: number): void {
    this.#lostAt = performance.now() + ms;
  }

  /**
   * Resolves when the slot changes, the load ends, or it has become slow or lost. Each caller gets a promise and a
   * timer of its own: on workerd both belong to the request that made them, and only there can a load just vanish.
   */
  async waitForChange(until: 'slow' | 'lost', needsOnlyLink = false): Promise<void> {
    const waitMs = Math.ceil((until === 'slow' ? this.#slowAt : this.#lostAt) - performance.now());
    await new Promise<void>((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.#waiters.delete(wake);
        resolve();
      };
      const onTimeout = () => {
        // A timer may fire a moment before the monotonic clock agrees.
        if (until === 'slow') this.#slowAt = -Infinity;
        wake();
      };
      const needsTimer = until === 'slow' || isWorkerd();
      const timer = needsTimer
        ? setTimeout(onTimeout, Math.min(Math.max(waitMs, 0), MAX_TIMER_MS))
        : undefined;
      this.#waiters.set(wake, needsOnlyLink);
    });
    this.#throwIfClosed();
  }

  end(outcome: Outcome<T>): void {
    this.outcome = outcome;
    this.notify();
  }

  notify(): void {
    for (const wake of this.#waiters.keys()) wake();
  }

  beginStoring(): void {
    this.isStoring = true;
    for (const [wake, needsOnlyLink] of this.#waiters) if (needsOnlyLink) wake();
  }
}
