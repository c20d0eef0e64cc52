import { suspensionMs } from '../common/timing.js';

// We wait for the deadline with several shorter timers. A timer that fires late shows that the process was suspended,
// as on a serverless host. One long timer would miss a suspension that ended before the deadline.
const SLICES = 4;
/**
 * After the event loop has stalled, timers fire before sockets are read. So a late timer waits this much longer, in
 * case a response has already arrived.
 */
const CATCH_UP_MS = 20;

/**
 * The deadline of one job. We use no AbortSignal here, because creating one and listening to it slows every request.
 */
export class Deadline {
  /** This time is on the clock of `performance.now()`. */
  readonly endsAt: number;
  /** The URL of the job's current request, for the message of a timeout. */
  url: URL | undefined;
  /** Describes what the job is waiting for, for the message of a timeout. Only our own transport sets it. */
  progress: (() => string) | undefined;
  readonly #timeoutMs: number;
  readonly #callbacks = new Set<(reason: unknown) => void>();
  #end: { reason: unknown } | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #sliceEndsAt = 0;
  #wokeTooLate = false;

  constructor(timeoutMs: number, onTimeout: () => void) {
    this.#timeoutMs = timeoutMs;
    this.endsAt = performance.now() + timeoutMs;
    this.#wait(timeoutMs, onTimeout);
  }

  /**
   * True if the deadline has passed and a suspension of this process is to blame: either the deadline passed during the
   * suspension, or the suspension took more than half of the timeout.
   */
  get ranOutSuspended(): boolean {
    return performance.now() >= this.endsAt - 1 && (this.#wokeTooLate || this.#wasSuspended());
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
  }

  /** Tells the listeners that the job has failed early. The reason can be a timeout, an abort or `close()`. */
  end(reason: unknown): void {
    this.#end ??= { reason };
    for (const callback of this.#callbacks) callback(reason);
  }

  throwIfEnded(): void {
    if (this.#end) throw this.#end.reason;
  }

  /** Calls back when the job ends, or at once if it has already ended. Returns a function that removes the callback. */
  onEnd(callback: (reason: unknown) => void): () => void {
    if (this.#end) callback(this.#end.reason);
    else this.#callbacks.add(callback);
    return () => this.#callbacks.delete(callback);
  }

  /** Returns a signal that aborts when the job ends, for a `fetch` or a dispatcher. */
  toSignal(): AbortSignal {
    const controller = new AbortController();
    this.onEnd((reason) => controller.abort(reason));
    return controller.signal;
  }

  #wait(leftMs: number, onTimeout: () => void): void {
    const sliceMs = Math.min(Math.ceil(this.#timeoutMs / SLICES), leftMs);
    this.#sliceEndsAt = performance.now() + sliceMs;
    this.#timer = setTimeout(() => {
      const lateMs = Math.floor(this.#lateMs());
      const remainingMs = leftMs - sliceMs - lateMs;
      this.#wokeTooLate ||= this.#wasSuspended() && (remainingMs <= 0 || lateMs > this.#timeoutMs / 2);
      if (remainingMs > 0) this.#wait(remainingMs, onTimeout);
      else if (lateMs > CATCH_UP_MS) this.#timer = setTimeout(onTimeout, CATCH_UP_MS);
      else onTimeout();
    }, sliceMs);
  }

  #wasSuspended(): boolean {
    return this.#lateMs() > suspensionMs(this.#timeoutMs);
  }

  #lateMs(): number {
    return Math.max(performance.now() - this.#sliceEndsAt, 0);
  }
}
