import { suspensionMs } from '../common/timing.js';

// The timer runs in slices. One that ends late shows that the process was frozen, even if only the last is due.
const SLICES = 4;

/** The end of one job. Not an AbortSignal, since making one and listening to it slows every request down. */
export class Deadline {
  /** On `performance.now()`'s clock. */
  readonly endsAt: number;
  /** The URL that the job has got to. A timeout names it. */
  url: URL | undefined;
  /** What the job is waiting for, where a transport can tell. A timeout shows it. */
  progress: (() => string) | undefined;
  readonly #timeoutMs: number;
  readonly #callbacks = new Set<(reason: unknown) => void>();
  #end: { reason: unknown } | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #sliceEndsAt = 0;
  #lostMs = 0;

  constructor(timeoutMs: number, onTimeout: () => void) {
    this.#timeoutMs = timeoutMs;
    this.endsAt = performance.now() + timeoutMs;
    this.#wait(timeoutMs, onTimeout);
  }

  /** Whether the time has run out while this process was not running, or after it had lost half of that time. */
  get ranOutSuspended(): boolean {
    const lateMs = this.#lateMs();
    const limitMs = suspensionMs(this.#timeoutMs);
    const hasLostHalf = this.#lostMs + lateMs > Math.max(this.#timeoutMs / 2, limitMs);
    return performance.now() >= this.endsAt - 1 && (lateMs > limitMs || hasLostHalf);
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
      if (sliceMs + lateMs >= leftMs) return onTimeout();
      this.#lostMs += lateMs;
      this.#wait(leftMs - sliceMs - lateMs, onTimeout);
    }, sliceMs);
  }

  #lateMs(): number {
    return Math.max(performance.now() - this.#sliceEndsAt, 0);
  }
}
