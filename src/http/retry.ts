import { within } from '../common/timing.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Deadline } from './deadline.js';
import { RETRIED_STATUSES } from './status.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;

/** A CDN's own 5xx may pass too, but it has tried the origin already. */
export function isWorthARetry({ retryable, code, status = 0 }: DiscoveryError): boolean {
  return retryable && (code !== 'http_error' || status < 500 || RETRIED_STATUSES.includes(status));
}

/** Jittered, so that a fleet does not return in step; never less than Retry-After. */
export function retryDelayMs(retriesDone: number, error: DiscoveryError): number {
  const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** retriesDone, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
  return Math.max(backoff, error.facts.retryAfterMs ?? 0);
}

/** Ends early, leaving no timer, when the job does. */
export function pause(ms: number, deadline: Deadline): Promise<unknown> {
  return within(ms, new Promise((resolve) => deadline.onEnd(resolve)));
}
