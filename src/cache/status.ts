// A slot as an operator sees it.

import { withoutSecrets } from '../common/text.js';
import type { DiscoveryErrorCode } from '../errors/discovery-error.js';
import type { Clock } from './clock.js';
import type { Slot } from './slot.js';

/**
 * What memory holds of one document. Times are in milliseconds since 1970.
 * @example const keys: DocumentStatus = status(issuer).keys;
 */
export interface DocumentStatus {
  /**
   * - `fresh`: the next call gets the cached response, with no wait.
   * - `grace`: the same, and it is refreshed behind the call.
   * - `standby`: the next call gets it if the provider is down or slow.
   * - `spent`, `missing`: the next call needs the provider or the store.
   */
  readonly state: 'missing' | 'fresh' | 'grace' | 'standby' | 'spent';
  readonly url?: string;
  /** When the provider last sent or confirmed the response. */
  readonly confirmedAt?: number;
  readonly freshUntil?: number;
  /** When calls begin to fail if the provider goes down, or goes on failing as it does. Absent if they never do. */
  readonly usableUntil?: number;
  /** The last failure, unless a request has succeeded since. */
  readonly error?: { readonly code: DiscoveryErrorCode; readonly message: string };
  readonly failingSince?: number;
}

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

export function statusOf(slot: Slot<unknown>, clock: Clock): DocumentStatus {
  const { entry, failure } = slot;
  const url = entry?.response.url ?? failure?.error.url;
  const status: Writable<DocumentStatus> = { state: entry ? stateFor(slot, clock.now()) : 'missing' };
  if (url) status.url = withoutSecrets(url);
  if (failure) {
    status.error = { code: failure.error.code, message: failure.error.message };
    status.failingSince = clock.toWall(failure.firstFailedAt);
  }
  if (!entry) return status;
  // A response that allows no reuse ends as it arrives.
  const wall = (time: number) => clock.toWall(Math.max(time, entry.response.receivedAt));
  status.confirmedAt = wall(-Infinity);
  const freshUntil = Math.min(entry.hasMoved ? -Infinity : entry.freshUntil, slot.cutOffAt);
  if (freshUntil < Infinity) status.freshUntil = wall(freshUntil);
  if (slot.failsAt < Infinity) status.usableUntil = wall(slot.failsAt);
  return status;
}

function stateFor(slot: Slot<unknown>, now: number): DocumentStatus['state'] {
  const state = slot.state(now);
  if (state === 'fresh' || state === 'spent' || slot.servesStale(now)) return state;
  // After a suspension of the process, a caller in grace waits as in standby.
  return now < slot.failsAt ? 'standby' : 'spent';
}
