// A load is one attempt to get a new response. This class is what its callers wait on; loader.ts does the work.
import { MAX_TIMER_MS } from '../common/timing.js';
import { isWorkerd } from '../common/workerd.js';

/** After this long, a load is slow: callers who can be served stale stop waiting for it. */
export const SLOW_LOAD_MS = 2000;
/**
 * How long past its expected end we still wait for a load that has callers. After that, we assume that the process was
 * suspended, and that the response is too old.
 */
const MAX_STALL_MS = 120_000;
/** Cloudflare Workers let the work that was passed to `waitUntil` go on for this long after the response. */
const WAIT_UNTIL_MS = 30_000;

/**
 * Where a load looks for the document:
 * - `get`: in the store, and then at the origin, unless a failure has paused requests.
 * - `refetch`: at the origin, even if the cached response is fresh. Such a load is called "forced".
 * - `refresh`: forced, because the app has asked for it.
 * - `check`: forced, for a connection check. If it fails, the cache does not record the failure.
 * - `store`: only in the store.
 */
export type LoadMode = 'get' | 'refetch' | 'refresh' | 'check' | 'store';

/**
 * A load is `dropped` when its answer no longer counts, as after `invalidate` or a newer load. Its callers start over.
 */
export type Outcome<T> = { readonly value: T } | { readonly error: unknown } | 'dropped';

export class Load<T> {
  readonly mode: LoadMode;
  /** True if a visitor has started it. */
  readonly isVisitor: boolean;
  /** How many loads in a row were replaced before this one. */
  readonly generation: number;
  /**
   * The URL of its request. It is set when the request is handed to the HTTP layer, which may still have to queue it.
   */
  url: string | undefined;
  outcome: Outcome<T> | undefined;
  /** It resolves when the load is over, and never rejects. The result is in `outcome`. */
  done: Promise<void> | undefined;
  /** True once a fresh response is in memory, and only the write to the store is left. */
  isStoring = false;
  #slowAt: number;
  #expectedEndAt = Infinity;
  #keptAliveUntil = -Infinity;
  readonly #throwIfClosed: () => void;
  /**
   * Each waiting caller's wake-up function, and whether that caller may go on before the write to the store is over.
   */
  readonly #waiters = new Map<() => void, boolean>();

  /**
   * The callers of a `replaced` load move to this one. It becomes slow when the old one would have, so the replacement
   * does not lengthen their wait.
   */
  constructor(mode: LoadMode, isVisitor: boolean, replaced: Load<T> | undefined, throwIfClosed: () => void) {
    this.mode = mode;
    this.isVisitor = isVisitor;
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

  /**
   * True if the load should have ended long ago, so that nobody should wait for it. That happens when the process was
   * suspended, and on workerd when the incoming request that started the load has ended.
   */
  get isLost(): boolean {
    // Outside workerd, an overdue load still ends by its own timeout, and its response may still arrive. So if callers
    // are waiting, we give the load `MAX_STALL_MS` more.
    const patienceMs = this.hasWaiters && !isWorkerd() ? MAX_STALL_MS : 0;
    return performance.now() >= this.#lostAt + patienceMs;
  }

  get hasWaiters(): boolean {
    return this.#waiters.size > 0;
  }

  expectEndWithin(ms: number): void {
    this.#expectedEndAt = performance.now() + ms;
  }

  /**
   * Call this after passing the load to `waitUntil`. workerd then keeps it running, so it does not count as lost for
   * `WAIT_UNTIL_MS`.
   */
  markKeptAlive(): void {
    if (isWorkerd()) this.#keptAliveUntil = performance.now() + WAIT_UNTIL_MS;
  }

  get #lostAt(): number {
    return Math.max(this.#expectedEndAt, this.#keptAliveUntil);
  }

  /**
   * Resolves when the record changes or the load ends. With `until: 'slow'`, it also resolves when the load becomes
   * slow. With `'lost'`, on workerd it also resolves when the load counts as lost (see `isLost`). Elsewhere it needs no
   * timer, since every load ends by its own timeout.
   *
   * Each caller gets its own promise and timer. On workerd, both belong to the incoming request that made them, so a
   * shared one would never fire once that request has ended.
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
        // A timer may fire just before `performance.now()` reaches its time, so we mark the load as slow ourselves.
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
