/** The end of one job. Not an AbortSignal, since making one and listening to it slows every request down. */
export class Deadline {
  /** On `performance.now()`'s clock. */
  readonly endsAt: number;
  readonly #callbacks = new Set<() => void>();
  #end: { reason: unknown } | undefined;

  constructor(timeoutMs: number) {
    this.endsAt = performance.now() + timeoutMs;
  }

  end(reason: unknown): void {
    this.#end ??= { reason };
    for (const callback of this.#callbacks) callback();
  }

  throwIfEnded(): void {
    if (this.#end) throw this.#end.reason;
  }

  /** Calls back at the end, or now if that has come. Returns the function that stops listening. */
  onEnd(callback: () => void): () => void {
    if (this.#end) callback();
    else this.#callbacks.add(callback);
    return () => this.#callbacks.delete(callback);
  }

  /** For a transport of the caller's. */
  toSignal(): AbortSignal {
    const controller = new AbortController();
    this.onEnd(() => controller.abort(this.#end?.reason));
    return controller.signal;
  }
}
