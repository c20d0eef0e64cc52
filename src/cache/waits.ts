// Waits for the shared store, which `close()` can end all at once. A store that hangs must not keep a process alive.

export type WaitResult = 'settled' | 'late' | 'stopped';

/** A wait this far past its time has lost its timer. On workerd, that happens when its request ends. */
const ABANDONED_MS = 10_000;

export class Waits {
  /** For each wait, the function that stops it and the time at which it counts as abandoned. The oldest is first. */
  readonly #open = new Map<() => void, number>();
  #isStopped = false;

  /** Resolves when the work has settled, or after `ms`. A wait that begins after `stop` has no timer and no limit. */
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
