import { within } from '../common/timing.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Deadline } from './deadline.js';
import { RETRIED_STATUSES } from './status.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;

/** We do not retry a CDN's own 5xx, such as 522, because the CDN has already tried to reach the provider. */
export function isWorthARetry({ retryable, code, status = 0 }: DiscoveryError): boolean {
  return retryable && (code !== 'http_error' || status < 500 || RETRIED_STATUSES.includes(status));
}

/** The delay has jitter, so that many processes do not all retry at once. It is never shorter than Retry-After. */
export function retryDelayMs(retriesDone: number, error: DiscoveryError): number {
  const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** retriesDone, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
  return Math.max(backoff, error.facts.retryAfterMs ?? 0);
}

/** Waits before a retry. If the job ends first, the wait ends too, and its timer is cleared. */
export function pause(ms: number, deadline: Deadline): Promise<unknown> {
  return within(ms, new Promise((resolve) => deadline.onEnd(resolve)));
}
