// The states of a copy, and what a caller gets in each. Pure. docs/caching.md has the diagram.

import { isOutage } from '../common/failure.js';
import type { Clock } from './clock.js';
import { type Entry, isNewer } from './entry.js';
import type { CacheRecord, Failure } from './record.js';

/**
 * - `fresh`: served.
 * - `grace`: served at once, and refreshed behind the caller.
 * - `standby`: served only in place of a refresh that meets an outage or is slow.
 * - `spent`: never served. Kept for its validators, and to be compared with the next copy.
 */
export type CopyState = 'fresh' | 'grace' | 'standby' | 'spent';

/** The refresh that a caller would wait for: not yet started or still young, past the bounded wait, or failed. */
export type Progress = 'pending' | 'slow' | Failure;

export type Verdict<T> =
  | { readonly action: 'serve'; readonly entry: Entry<T> }
  | { readonly action: 'serve-stale'; readonly entry: Entry<T>; readonly failure: Failure | undefined }
  | { readonly action: 'wait'; readonly isBounded: boolean }
  | { readonly action: 'fail'; readonly failure: Failure };

const BUSY_CALLS = 32;

export function decide<T>(record: CacheRecord<T>, now: number, progress: Progress): Verdict<T> {
  const { entry, wasSuspended } = record;
  const state = stateOf(entry, now);
  if (entry && state === 'fresh') return { action: 'serve', entry };

  const ended = typeof progress === 'object' ? progress : undefined;
  const failure = ended ?? standingFailure(record, now);
  if (entry && state !== 'spent') {
    const standsIn =
      state === 'grace'
        ? !wasSuspended || failure
        : failure && (isOutage(failure.error) || isNewer(entry, failure));
    if (standsIn || progress === 'slow') return { action: 'serve-stale', entry, failure };
  }
  return ended ? { action: 'fail', failure: ended } : { action: 'wait', isBounded: state !== 'spent' };
}

export function stateOf(entry: Entry<unknown> | undefined, now: number): CopyState {
  if (!entry) return 'spent';
  if (now < entry.freshUntil) return 'fresh';
  if (now < graceEnd(entry)) return 'grace';
  return now < standbyEnd(entry) ? 'standby' : 'spent';
}

/** The failure that is repeated for now, in place of asking the origin. */
export function pausingFailure(record: CacheRecord<unknown>, clock: Clock): Failure | undefined {
  const failure = standingFailure(record, clock.now());
  return failure && clock.isWithin(failure.failedAt, failure.pauseMs) ? failure : undefined;
}

/** Whether the origin is left alone for now, although a caller is served a stale copy. */
export function isBackingOff(record: CacheRecord<unknown>, clock: Clock): boolean {
  const failure = standingFailure(record, clock.now());
  return (
    failure !== undefined && clock.isWithin(failure.failedAt, Math.max(failure.pauseMs, failure.backOffMs))
  );
}

/** Whether a fresh copy is busy and near its end, so that it should be refreshed behind the next call. */
export function isDueEarly({ use, refreshFrom }: Entry<unknown>, now: number): boolean {
  return now >= refreshFrom && use.calls >= BUSY_CALLS && !use.wasRefreshed;
}

/** Until when the copy can be served in one way or another. */
export function usableUntil(entry: Entry<unknown>): number {
  return Math.max(entry.freshUntil, graceEnd(entry), standbyEnd(entry));
}

/** Until when the copy is of use to another process. */
export function sharedUntil(entry: Entry<unknown>): number {
  // Only `graceMs` puts a no-store response into the store.
  const mayShare = !entry.noStore || entry.graceUntil > -Infinity;
  return mayShare ? usableUntil(entry) : -Infinity;
}

/** False where the provider's headers keep its document out of the store, so that there is no point in looking. */
export function mayBeStored(entry: Entry<unknown> | undefined): boolean {
  return (
    !entry || entry.hasMoved || entry.copy.refusal !== undefined || sharedUntil(entry) > entry.copy.receivedAt
  );
}

// A failure while the copy was fresh says nothing about the time after it, unless Retry-After does.
function standingFailure({ entry, failure }: CacheRecord<unknown>, now: number): Failure | undefined {
  if (!entry || !failure || failure.failedAt >= entry.freshUntil) return failure;
  return now < failure.failedAt + failure.retryAfterMs ? failure : undefined;
}

function graceEnd({ copy: { refusal }, graceUntil, staleWhileRevalidateUntil }: Entry<unknown>): number {
  if (refusal) return refusal === 'gone' ? -Infinity : graceUntil;
  return Math.max(graceUntil, staleWhileRevalidateUntil);
}

function standbyEnd({ copy, staleIfErrorUntil }: Entry<unknown>): number {
  return copy.refusal ? -Infinity : staleIfErrorUntil;
}
