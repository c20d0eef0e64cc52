// A failed load, and for how long the origin is left alone after it.
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Source } from './source.js';
import { weigh } from './weight.js';

const MAX_RETRY_AFTER_MS = 60_000;
const MAX_BACK_OFF_MS = 30_000;
const FAILURES_BEFORE_BACK_OFF = 3;
/** After this much idle time the provider may be back, with a key withdrawn, so the next token waits for it. */
const KEY_FAILURE_TTL_MS = 10_000;

export interface Failure {
  readonly error: DiscoveryError;
  /** Absent if no request was sent. */
  readonly url: string | undefined;
  readonly askedAt: number;
  readonly failedAt: number;
  /** Until then, callers are served stale without waiting for the next load. */
  readonly currentUntil: number;
  /** For this long, callers get the same error and the origin is not asked. */
  readonly pauseMs: number;
  /** The part of that pause which the origin asked for. */
  readonly retryAfterMs: number;
  /** For this long, the origin is not asked on behalf of callers who are served stale. */
  readonly backOffMs: number;
  /** How many loads have failed in a row, and when the first did. */
  readonly count: number;
  readonly firstFailedAt: number;
  readonly weight: number;
}

export function createFailure(
  source: Source<unknown>,
  error: DiscoveryError,
  request: Pick<Failure, 'url' | 'askedAt' | 'failedAt'>,
  errorTtlMs: number,
  previous: Failure | undefined,
): Failure {
  // Being overloaded is this client's state, not the origin's, and may end at any moment.
  const ttlMs = error.code === 'overloaded' ? 0 : Math.max(errorTtlMs, source.errorTtlMs?.(error) ?? 0);
  // A proxy's answer has no status.
  const heedsRetryAfter = ttlMs > 0 && [429, 503, undefined].includes(error.status);
  const retryAfterMs = heedsRetryAfter ? Math.min(error.facts.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS) : 0;
  const count = (previous?.count ?? 0) + 1;
  const [pauseMs, backOffMs] = [Math.max(ttlMs, retryAfterMs), backOff(ttlMs, count)];
  const retryAt = request.failedAt + Math.max(pauseMs, backOffMs);
  return {
    ...request,
    error,
    currentUntil: source.revokes ? retryAt + KEY_FAILURE_TTL_MS : Infinity,
    pauseMs,
    retryAfterMs,
    backOffMs,
    count,
    firstFailedAt: previous?.firstFailedAt ?? request.failedAt,
    weight: weigh(error),
  };
}

/** Exponential, with jitter so that a fleet does not return in step. */
function backOff(baseMs: number, failures: number): number {
  const doublings = Math.min(failures - FAILURES_BEFORE_BACK_OFF, 32);
  return doublings > 0 ? Math.min(baseMs * 2 ** doublings, MAX_BACK_OFF_MS) * (1 - Math.random() / 5) : 0;
}
