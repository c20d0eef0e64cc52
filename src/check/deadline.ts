// A check makes several requests in turn, each with its own timeout. This puts one limit on all of them.
import { onAbort } from '../common/abort.js';
import { MAX_TIMER_MS } from '../common/timing.js';
import { type FindingWithCode, outcomesOf } from './finding.js';

/** A check ends within three timeouts. This leaves some room, since timers fire late in a busy process. */
const TIMEOUTS_PER_CHECK = 2.85;

export const TOOK_TOO_LONG: FindingWithCode = outcomesOf('discovery').failure(
  'timeout',
  'The provider answers so slowly that the check ran out of time.',
  'Check that the provider and each host in its metadata are up, and try again.',
);

interface Limits {
  readonly timeoutMs: number;
  /** The caller's own signal. If it aborts, the check rejects with its reason. */
  readonly signal?: AbortSignal | undefined;
  /** When the check began, by `performance.now()`, if that was before this call. */
  readonly startedAt?: number;
}

/** Resolves to `undefined` if the time ran out. `work` must pass the signal on to everything that it waits for. */
export async function beforeDeadline<T>(
  { timeoutMs, signal, startedAt = performance.now() }: Limits,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T | undefined> {
  const controller = new AbortController();
  const timedOut = new Error('The check ran out of time.');
  const leftMs = startedAt + TIMEOUTS_PER_CHECK * timeoutMs - performance.now();
  const timer = setTimeout(() => controller.abort(timedOut), Math.min(Math.max(leftMs, 0), MAX_TIMER_MS));
  const stopListening = signal && onAbort(signal, () => controller.abort(signal.reason));
  try {
    return await work(controller.signal);
  } catch (error) {
    if (error === timedOut) return undefined;
    throw error;
  } finally {
    clearTimeout(timer);
    stopListening?.();
    signal?.throwIfAborted();
  }
}
