import { suspensionMs } from '../common/timing.js';

// The timer runs in slices, so that a late one shows a suspension that began long before the deadline.
const SLICES = 4;
/** After a stalled event loop, timers fire before sockets are read. A response that is waiting gets this long. */
const CATCH_UP_MS = 20;

/** The deadline of one job. Not an AbortSignal, since making one and listening to it slows every request down. */
export class Deadline {
  /** On `performance.now()`'s clock. */
  readonly endsAt: number;
  /** The URL of the job's current request. A timeout names it. */
  url: URL | undefined;
  /** What the job is waiting for, where a transport can tell. A timeout shows it. */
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

  /** Whether the time has run out while this process was suspended, or after it had lost half of that time so. */
  get ranOutSuspended(): boolean {
    return performance.now() >= this.endsAt - 1 && (this.#wokeTooLate || this.#wasSuspended());
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
  }

  end(reason: unknown): void {
    this.#end ??= { reason };
    for (const callback of this.#callbacks) callback(reason);
  }

  throwIfEnded(): void {
    if (this.#end) throw this.#end.reason;
  }

  /** Calls back at the end, or now if that has come. Returns the function that stops listening. */
  onEnd(callback: (reason: unknown) => void): () => void {
    if (this.#end) callback(this.#end.reason);
    else this.#callbacks.add(callback);
    return () => this.#callbacks.delete(callback);
  }

  /** For a transport that is not our own. */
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
