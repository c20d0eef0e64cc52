// All that the cache knows about one document, and how news changes it. Pure. Old news changes nothing.
import type { Refusal } from '../common/document.js';
import type { DiscoveryError } from '../common/errors.js';
import { isRefusal } from '../common/failure.js';
import { type Entry, isNewer, type Stamp } from './entry.js';

const MAX_RETRY_AFTER_MS = 60_000;

export interface Failure extends Stamp {
  readonly error: DiscoveryError;
  readonly failedAt: number;
  /** The origin is not asked before this. */
  readonly retryAt: number;
  /** The part of that pause which the origin itself asked for. */
  readonly retryAfterMs: number;
}

export interface CacheRecord<T> {
  /** The newest good copy. */
  readonly entry?: Entry<T> | undefined;
  /** The newest failure, unless a copy is newer. */
  readonly failure?: Failure | undefined;
  /** The newest refusal of each kind. It holds for every older copy, even one that the store hands over later. */
  readonly refusals?: { readonly [Kind in Refusal]?: Stamp } | undefined;
  /** The last refresh was lost to a suspended process. */
  readonly wasSuspended?: boolean;
}

export function createFailure(error: DiscoveryError, stamp: Stamp, now: number, errorTtlMs: number): Failure {
  // Being overloaded is this client's state, not the origin's, and may end at any moment.
  const pauseMs = error.code === 'overloaded' ? 0 : errorTtlMs;
  const { retryAfterMs: askedMs = 0 } = error.facts;
  // A proxy's answer has no status.
  const isHeeded = pauseMs > 0 && [429, 503, undefined].includes(error.status);
  const retryAfterMs = isHeeded ? Math.min(askedMs, MAX_RETRY_AFTER_MS) : 0;
  return { ...stamp, error, failedAt: now, retryAt: now + Math.max(pauseMs, retryAfterMs), retryAfterMs };
}

export function withEntry<T>(record: CacheRecord<T>, entry: Entry<T>, now: number): CacheRecord<T> {
  if (record.entry && isNewer(record.entry, entry, now)) return record;
  const { failure, refusals } = record;
  return {
    entry: markRefused(entry, refusals, now),
    failure: failure && !isNewer(entry, failure, now) ? failure : undefined,
    refusals,
  };
}

export function withFailure<T>(record: CacheRecord<T>, failure: Failure, now: number): CacheRecord<T> {
  const { entry } = record;
  const { error, requestedAt, serial } = failure;
  if (entry && isNewer(entry, failure, now)) return record;
  const isLatest = !record.failure || !isNewer(record.failure, failure, now);
  if (error.facts.kind === 'suspended') return isLatest ? withSuspension(record) : record;

  let { refusals } = record;
  const kind = isRefusal(error) && (error.facts.kind as Refusal);
  const earlier = kind && refusals?.[kind];
  if (kind && !(earlier && isNewer(earlier, failure, now)))
    refusals = { ...refusals, [kind]: { requestedAt, serial } };
  return {
    entry: entry && markRefused(entry, refusals, now),
    failure: isLatest ? failure : record.failure,
    refusals,
  };
}

/** Whatever failed before is old news too, since the process may have slept for long. */
export function withSuspension<T>(record: CacheRecord<T>): CacheRecord<T> {
  return { ...record, failure: undefined, wasSuspended: true };
}

/** For a document that has moved. The copy stays only to be compared with the next one. */
export function withoutTrust<T>({ entry }: CacheRecord<T>): CacheRecord<T> {
  const never = -Infinity;
  const windows = {
    freshUntil: never,
    staleWhileRevalidateUntil: never,
    staleIfErrorUntil: never,
    graceUntil: never,
  };
  return { entry: entry && { ...entry, ...windows, requestedAt: never } };
}

export function isGraver(one: Refusal | undefined, other: Refusal | undefined): boolean {
  return one !== undefined && one !== other && other !== 'gone';
}

export function withRefusal<T>(entry: Entry<T>, refusal: Refusal | undefined): Entry<T> {
  return isGraver(refusal, entry.copy.refusal) ? { ...entry, copy: { ...entry.copy, refusal } } : entry;
}

function markRefused<T>(entry: Entry<T>, refusals: CacheRecord<T>['refusals'], now: number): Entry<T> {
  const applies = (stamp: Stamp | undefined) => stamp && !isNewer(entry, stamp, now);
  return withRefusal(
    entry,
    (['gone', 'refused'] as const).find((kind) => applies(refusals?.[kind])),
  );
}
