// Turns a record into what the public `status()` returns.

import { withoutSecrets } from '../common/text.js';
import type { DiscoveryError, DiscoveryErrorCode } from '../errors/discovery-error.js';
import type { Clock } from './clock.js';
import type { DocumentRecord } from './record.js';

/**
 * What this process has cached of one document. Times are in milliseconds since 1970.
 * @example const keys: DocumentStatus = status(issuer).keys;
 */
export interface DocumentStatus {
  /**
   * - `fresh`: the next call gets the cached response without waiting for a request.
   * - `grace`: the next call gets the expired response at once, and it is refreshed in the background.
   * - `standby`: the next call gets the expired response only if the provider is down or slow.
   * - `spent`, `missing`: the next call needs the provider or the shared store.
   */
  readonly state: 'missing' | 'fresh' | 'grace' | 'standby' | 'spent';
  readonly url?: string;
  /** When the provider last sent or confirmed the response. */
  readonly confirmedAt?: number;
  readonly freshUntil?: number;
  /** When calls will begin to fail if the provider goes down or keeps failing. It is absent if they never will. */
  readonly usableUntil?: number;
  /** The last failure, unless a request has succeeded since. */
  readonly error?: { readonly code: DiscoveryErrorCode; readonly message: string };
  readonly failingSince?: number;
}

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

/** Rewrites an error's hint for the call that the app has made. */
export type Reword = (error: DiscoveryError) => DiscoveryError;

export function statusOf(record: DocumentRecord<unknown>, clock: Clock, reword?: Reword): DocumentStatus {
  const { cached, failure } = record;
  const url = cached?.response.url ?? failure?.error.url;
  const status: Writable<DocumentStatus> = { state: cached ? stateFor(record, clock.now()) : 'missing' };
  if (url) status.url = withoutSecrets(url);
  if (failure) {
    const { code, message } = reword?.(failure.error) ?? failure.error;
    status.error = { code, message };
    status.failingSince = clock.toWall(failure.firstFailedAt);
  }
  if (!cached) return status;
  // The windows of a response that may not be reused end at minus infinity. We report the time of its arrival instead.
  const wall = (time: number) => clock.toWall(Math.max(time, cached.response.receivedAt));
  status.confirmedAt = wall(-Infinity);
  const freshUntil = Math.min(cached.hasMoved ? -Infinity : cached.freshUntil, record.cutOffAt);
  if (freshUntil < Infinity) status.freshUntil = wall(freshUntil);
  if (record.failsAt < Infinity) status.usableUntil = wall(record.failsAt);
  return status;
}

function stateFor(record: DocumentRecord<unknown>, now: number): DocumentStatus['state'] {
  const state = record.state(now);
  if (state === 'fresh' || state === 'spent' || record.servesStale(now)) return state;
  // After the process was suspended, a caller waits for the origin even in grace, so we report standby.
  return now < record.failsAt ? 'standby' : 'spent';
}
