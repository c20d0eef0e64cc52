// Limits how many reads of the shared store are open at once. After a restart, thousands of tenants ask together. If
// all their reads were sent at once, most would time out behind the others, and their callers would go to the providers.

import { isWorkerd } from '../common/workerd.js';
import type { WaitResult } from './waits.js';

/** Few enough that this process handles all their answers within a read's time limit. */
const MAX_OPEN_READS = 64;

/** A read's turn has come, or it is not to be sent. */
export type Turn = 'send' | Exclude<WaitResult, 'settled'>;

interface Waiter {
  readonly giveUpAt: number;
  resolve(turn: Turn): void;
}

export class ReadQueue {
  /** How long a read may wait for its turn. */
  readonly #maxWaitMs: number;
  readonly #waiters = new Set<Waiter>();
  #open = 0;

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = maxWaitMs;
  }

  /** After `send`, the caller must call `leave`. */
  enter(): 'send' | Promise<Turn> {
    // On workerd, a read whose request has ended never leaves, so a queue behind it would never move.
    if (isWorkerd() || (this.#open < MAX_OPEN_READS && this.#waiters.size === 0)) {
      this.#open++;
      return 'send';
    }
    return new Promise((resolve) =>
      this.#waiters.add({ giveUpAt: performance.now() + this.#maxWaitMs, resolve }),
    );
  }

  /**
   * Only an answer moves the queue on. So if the store has frozen, the open reads all time out within one time limit,
   * and the reads behind them end with the last one. No waiter needs a timer of its own.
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

  #nextTurn(result: WaitResult): Turn | undefined {
    if (result === 'settled') return this.#open < MAX_OPEN_READS ? 'send' : undefined;
    return result === 'stopped' || this.#open === 0 ? result : undefined;
  }
}
