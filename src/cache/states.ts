// The states of a cached response, and what a caller gets in each. Pure. docs/caching.md has the diagram.

import { isOutage } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Clock } from './clock.js';
import type { Entry } from './entry.js';
import type { Failure } from './failure.js';
import type { Slot } from './slot.js';

/**
 * - `fresh`: served.
 * - `grace`: served stale at once, and revalidated in the background.
 * - `standby`: served stale only in place of a load that fails or is slow.
 * - `spent`: never served. Kept for its validators, and to be compared with the next response.
 */
export type State = 'fresh' | 'grace' | 'standby' | 'spent';

export function stateOf(entry: Entry<unknown> | undefined, now: number): State {
  if (!entry || entry.hasMoved) return 'spent';
  if (now < entry.freshUntil) return 'fresh';
  if (now < graceEnd(entry)) return 'grace';
  return now < standbyEnd(entry) ? 'standby' : 'spent';
}

/** Whether an expired response is served now, given the failure that the caller has met or the slot holds. */
export function servesStale(slot: Slot<unknown>, now: number, error: DiscoveryError | undefined): boolean {
  const { entry, wasSuspended, load } = slot;
  const state = stateOf(entry, now);
  if (!entry || state === 'spent') return false;
  if (state === 'grace' && (error || !wasSuspended)) return true;
  if (error && (isOutage(error) || now < entry.staleIfAnyErrorUntil)) return true;
  return load?.isSlow === true;
}

/** The slot's failure, if it still counts. One from while the response was fresh counts only by its Retry-After. */
export function currentFailure({ entry, failure }: Slot<unknown>, now: number): Failure | undefined {
  if (!failure || now >= failure.currentUntil) return undefined;
  if (!entry || entry.hasMoved || failure.failedAt >= entry.freshUntil) return failure;
  return now < failure.failedAt + failure.retryAfterMs ? failure : undefined;
}

/** The failure that is repeated for now, in place of a request. */
export function pausingFailure(slot: Slot<unknown>, clock: Clock): Failure | undefined {
  const failure = currentFailure(slot, clock.now());
  return failure && clock.isWithin(failure.failedAt, failure.pauseMs) ? failure : undefined;
}

/** Whether the origin is left alone for now, although callers are served stale. */
export function isBackingOff(slot: Slot<unknown>, clock: Clock): boolean {
  const failure = currentFailure(slot, clock.now());
  return !!failure && clock.isWithin(failure.failedAt, Math.max(failure.pauseMs, failure.backOffMs));
}

/** Until when the response can be served in one way or another. */
export function usableUntil(entry: Entry<unknown>): number {
  return entry.hasMoved ? -Infinity : Math.max(entry.freshUntil, graceEnd(entry), standbyEnd(entry));
}

/** Until when the response belongs in the shared store. Only `graceMs` puts a `no-store` response there. */
export function storableUntil(entry: Entry<unknown>): number {
  return !entry.noStore || entry.graceUntil > -Infinity ? usableUntil(entry) : -Infinity;
}

/** False where the provider's headers keep its document out of the store, so that there is no point in looking. */
export function mayBeStored(entry: Entry<unknown> | undefined): boolean {
  return !entry || entry.hasMoved || !!entry.refusal || storableUntil(entry) > entry.response.receivedAt;
}

function graceEnd({ refusal, graceUntil, staleWhileRevalidateUntil }: Entry<unknown>): number {
  if (refusal === 'gone') return -Infinity;
  return refusal ? graceUntil : Math.max(graceUntil, staleWhileRevalidateUntil);
}

function standbyEnd({ refusal, staleIfErrorUntil, staleIfAnyErrorUntil }: Entry<unknown>): number {
  if (refusal === 'gone') return -Infinity;
  return refusal ? staleIfAnyErrorUntil : Math.max(staleIfAnyErrorUntil, staleIfErrorUntil);
}
