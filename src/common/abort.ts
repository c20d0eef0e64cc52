/** Runs `work`, and rejects with `signal.reason` if the signal aborts first. The work itself goes on. */
export function abortable<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  if (!signal) return work();
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const result = work();
    const stopListening = onAbort(signal, () => reject(signal.reason));
    result.then(resolve, reject).finally(stopListening);
  });
}

// We add only one listener to a signal, however many calls share it. Node warns of a leak if it has more than ten.
const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function notify(this: AbortSignal): void {
  for (const callback of waiting.get(this) ?? []) callback();
}

/** Calls back when the signal aborts, or at once if it already has. Returns a function that removes the callback. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = waiting.get(signal) ?? new Set();
  waiting.set(signal, callbacks.add(callback));
  if (signal.aborted) callback();
  else signal.addEventListener('abort', notify);
  return () => {
    callbacks.delete(callback);
    if (callbacks.size === 0) signal.removeEventListener('abort', notify);
  };
}
