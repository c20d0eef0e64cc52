// Tracks the timers with which we wait for the shared store, so that `close()` can stop them all. Otherwise a store
// that hangs would keep the process alive.

export type WaitResult = 'settled' | 'late' | 'stopped';

/**
 * On workerd, a timer never fires once its incoming request has ended. We forget a wait that is overdue by this much.
 */
const ABANDONED_MS = 10_000;

export class Waits {
  /** For each wait, the function that stops it and the time at which it counts as abandoned. The oldest is first. */
  readonly #open = new Map<() => void, number>();
  #isStopped = false;

  /** Resolves when the work has settled, or after `ms`. After `stop`, it sets no timer and waits only for the work. */
  within(ms: number, work: Promise<unknown>): Promise<WaitResult> {
    return new Promise((resolve) => {
      const end = (result: WaitResult) => {
        clearTimeout(timer);
        this.#open.delete(stop);
        resolve(result);
      };
      const [stop, settle] = [() => end('stopped'), () => end('settled')];
      const timer = this.#isStopped ? undefined : setTimeout(end, ms, 'late');
      this.#forgetAbandoned();
      this.#open.set(stop, performance.now() + ms + ABANDONED_MS);
      work.then(settle, settle);
    });
  }

  stop(): void {
    this.#isStopped = true;
    for (const stop of this.#open.keys()) stop();
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  #forgetAbandoned(): void {
    for (const [stop, abandonedAt] of this.#open) {
      if (performance.now() < abandonedAt) return;
      this.#open.delete(stop);
    }
  }
}
