// Limits how many reads of the shared store are open at once. After a restart, thousands of tenants ask together. If
// all their reads were sent at once, most would time out behind the others, and their callers would go to the providers.

import { isWorkerd } from '../common/workerd.js';
import type { WaitResult } from './waits.js';

/** Few enough that this process can handle all their answers within the 250 ms that a read may take. */
const MAX_OPEN_READS = 64;

/**
 * `send`: the read may be sent now. Otherwise it is given up, because the store is too slow or the client was closed.
 */
export type ReadTurn = 'send' | Exclude<WaitResult, 'settled'>;

interface Waiter {
  readonly giveUpAt: number;
  resolve(turn: ReadTurn): void;
}

export class ReadQueue {
  /** How long a read may wait for its turn. */
  readonly #maxWaitMs: number;
  readonly #waiters = new Set<Waiter>();
  #open = 0;

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = maxWaitMs;
  }

  /** Waits for a turn. A caller who gets `send` must call `leave` when its read is over. */
  enter(): 'send' | Promise<ReadTurn> {
    // On workerd, a read never finishes once the incoming request that started it has ended. A queue would then be
    // stuck.
    if (isWorkerd() || (this.#open < MAX_OPEN_READS && this.#waiters.size === 0)) {
      this.#open++;
      return 'send';
    }
    return new Promise((resolve) =>
      this.#waiters.add({ giveUpAt: performance.now() + this.#maxWaitMs, resolve }),
    );
  }

  /**
   * Ends an open read. If the store answered, the next read is sent. If it timed out, none is. So when the store
   * freezes, all open reads time out within 250 ms, and the last of them gives up the whole queue. That is why a queued
   * read needs no timer.
   */
  leave(result: WaitResult): void {
    this.#open--;
    const now = performance.now();
    for (const waiter of this.#waiters) {
      const turn = now >= waiter.giveUpAt && result !== 'stopped' ? 'late' : this.#nextTurn(result);
      if (!turn) return;
      if (turn === 'send') this.#open++;
      this.#waiters.delete(waiter);
      waiter.resolve(turn);
    }
  }

  #nextTurn(result: WaitResult): ReadTurn | undefined {
    if (result === 'settled') return this.#open < MAX_OPEN_READS ? 'send' : undefined;
    return result === 'stopped' || this.#open === 0 ? result : undefined;
  }
}
