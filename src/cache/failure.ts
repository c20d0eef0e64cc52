// What the cache remembers of a failed load, and for how long it then sends the origin no request.

import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Source } from './source.js';
import { weigh } from './weight.js';

const MAX_RETRY_AFTER_MS = 60_000;
const MAX_BACK_OFF_MS = 30_000;
const FAILURES_BEFORE_BACK_OFF = 3;

export interface Failure {
  readonly error: DiscoveryError;
  /** Absent if no request was sent. */
  readonly url: string | undefined;
  readonly askedAt: number;
  readonly failedAt: number;
  /** Until this time, callers get the stale response at once. Afterwards they first wait for a new load. */
  readonly currentUntil: number;
  /**
   * The pause. For this long after the failure, `get` sends no request, and its callers get the stale response or this
   * error.
   */
  readonly pauseMs: number;
  /** How much of the pause the origin asked for with `Retry-After`. */
  readonly retryAfterMs: number;
  /**
   * The back-off. For this long, no background refresh is sent. A caller who cannot be served stale still triggers a
   * request.
   */
  readonly backOffMs: number;
  /** How many loads have failed in a row, and when the first did. */
  readonly count: number;
  readonly firstFailedAt: number;
  /** See `LinkTarget.isDisownedBy`. */
  readonly disownsLinks: boolean;
  readonly weight: number;
}

export function createFailure(
  source: Source<unknown>,
  error: DiscoveryError,
  request: Pick<Failure, 'url' | 'askedAt' | 'failedAt'>,
  errorTtlMs: number,
  previous: Failure | undefined,
): Failure {
  // `overloaded` means that this client is too busy, which says nothing about the origin and may end at any moment.
  const ttlMs = error.code === 'overloaded' ? 0 : Math.max(errorTtlMs, source.errorTtlMs?.(error) ?? 0);
  // If our own HTTP proxy sent the `Retry-After`, the error has no status.
  const heedsRetryAfter = ttlMs > 0 && [429, 503, undefined].includes(error.status);
  const retryAfterMs = heedsRetryAfter ? Math.min(error.facts.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS) : 0;
  const count = (previous?.count ?? 0) + 1;
  const [pauseMs, backOffMs] = [Math.max(ttlMs, retryAfterMs), backOff(ttlMs, count)];
  const retryAt = request.failedAt + Math.max(pauseMs, backOffMs);
  return {
    ...request,
    error,
    currentUntil: retryAt + (source.failureLastsMs ?? Infinity),
    pauseMs,
    retryAfterMs,
    backOffMs,
    count,
    firstFailedAt: previous?.firstFailedAt ?? request.failedAt,
    disownsLinks: source.linksTo?.isDisownedBy(error) === true,
    weight: weigh(error),
  };
}

/** Exponential back-off. The jitter keeps the processes of a fleet from all retrying at the same moment. */
function backOff(baseMs: number, failures: number): number {
  const doublings = Math.min(failures - FAILURES_BEFORE_BACK_OFF, 32);
  return doublings > 0 ? Math.min(baseMs * 2 ** doublings, MAX_BACK_OFF_MS) * (1 - Math.random() / 5) : 0;
}

export function isMismatch(error: DiscoveryError | undefined): boolean {
  return error?.code === 'issuer_mismatch';
}
