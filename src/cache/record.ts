// All that the cache knows about one document, and how news changes it. No I/O. Old news changes nothing.
import type { Refusal } from '../common/document.js';
import type { DiscoveryError } from '../common/errors.js';
import { type Entry, isNewer, type Stamp } from './entry.js';
import { weigh } from './weight.js';

const MAX_RETRY_AFTER_MS = 60_000;
const MAX_BACK_OFF_MS = 30_000;
const FAILURES_BEFORE_BACK_OFF = 3;

export interface Failure extends Stamp {
  readonly error: DiscoveryError;
  readonly failedAt: number;
  /** For this long, the origin is not asked again. */
  readonly pauseMs: number;
  /** The part of that pause which the origin itself asked for. */
  readonly retryAfterMs: number;
  /** For this long, the origin is not asked on behalf of callers whom a copy serves. */
  readonly backOffMs: number;
  /** How many have come in a row, this one included, and when the first did. */
  readonly count: number;
  readonly firstFailedAt: number;
  readonly weight: number;
}

/** What is left of a request that was made because a caller doubted the copy: a time and a failure, never a value. */
export interface Cooldown {
  readonly since: number;
  readonly failure?: Failure | undefined;
}

export interface CacheRecord<T> {
  /** The newest good copy. */
  readonly entry?: Entry<T> | undefined;
  /** The newest failure, unless a copy is newer. */
  readonly failure?: Failure | undefined;
  /** The newest refusal of each kind. It holds for every older copy, even one that the store hands over later. */
  readonly refusals?: { readonly [Kind in Refusal]?: Stamp } | undefined;
  readonly cooldown?: Cooldown | undefined;
  /** When a doubting caller last had the store looked into. */
  readonly lookedAt?: number | undefined;
  /** The last refresh was lost to a suspended process. */
  readonly wasSuspended?: boolean;
}

export function createFailure(
  error: DiscoveryError,
  stamp: Stamp,
  failedAt: number,
  errorTtlMs: number,
  previous: Failure | undefined,
): Failure {
  // Being overloaded is this client's state, not the origin's, and may end at any moment.
  const usualMs = error.code === 'overloaded' ? 0 : errorTtlMs;
  // A proxy's answer has no status.
  const isHeeded = usualMs > 0 && [429, 503, undefined].includes(error.status);
  const retryAfterMs = isHeeded ? Math.min(error.facts.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS) : 0;
  const count = (previous?.count ?? 0) + 1;
  const doublings = Math.min(count - FAILURES_BEFORE_BACK_OFF, 32);
  // Jittered, so that a fleet does not return in step.
  const backOffMs =
    doublings > 0 ? Math.min(usualMs * 2 ** doublings, MAX_BACK_OFF_MS) * (1 - Math.random() / 5) : 0;
  return {
    ...stamp,
    error,
    failedAt,
    pauseMs: Math.max(usualMs, retryAfterMs),
    retryAfterMs,
    backOffMs,
    count,
    firstFailedAt: previous?.firstFailedAt ?? failedAt,
    weight: weigh(error),
  };
}

export function withEntry<T>(record: CacheRecord<T>, entry: Entry<T>): CacheRecord<T> {
  if (record.entry && isNewer(record.entry, entry)) return record;
  const { failure, refusals, cooldown, lookedAt } = record;
  const unlessOlder = (news: Failure | undefined) => (news && !isNewer(entry, news) ? news : undefined);
  return {
    entry: markRefused(entry, refusals),
    failure: unlessOlder(failure),
    refusals,
    cooldown: cooldown && { since: cooldown.since, failure: unlessOlder(cooldown.failure) },
    lookedAt,
  };
}

export function withFailure<T>(record: CacheRecord<T>, failure: Failure): CacheRecord<T> {
  const { entry } = record;
  const { error, requestedAt, serial } = failure;
  const { kind } = error.facts;
  if (entry && isNewer(entry, failure)) return record;
  const isLatest = !record.failure || !isNewer(record.failure, failure);
  if (kind === 'suspended') return isLatest ? withSuspension(record) : record;

  let { refusals } = record;
  if (kind === 'refused' || kind === 'gone') {
    const earlier = refusals?.[kind];
    if (!earlier || !isNewer(earlier, failure)) refusals = { ...refusals, [kind]: { requestedAt, serial } };
  }
  return {
    ...record,
    entry: entry && markRefused(entry, refusals),
    failure: isLatest ? failure : record.failure,
    refusals,
    wasSuspended: false,
  };
}

/** Without a copy there is nothing to doubt, and a failure has only its own pause. */
export function withCooldown<T>(record: CacheRecord<T>, since: number, failure?: Failure): CacheRecord<T> {
  const { entry } = record;
  if (!entry) return record;
  return {
    ...record,
    cooldown: { since, failure: failure && !isNewer(entry, failure) ? failure : undefined },
  };
}

/** Whatever failed before is old news too, since the process may have slept for long. */
export function withSuspension<T>(record: CacheRecord<T>): CacheRecord<T> {
  return { ...record, failure: undefined, wasSuspended: true };
}

/** For a document that has moved. What its old URL answered says nothing about the new one. */
export function withoutTrust<T>(entry: Entry<T>): CacheRecord<T> {
  const never = -Infinity;
  const windows = {
    freshUntil: never,
    staleWhileRevalidateUntil: never,
    staleIfErrorUntil: never,
    graceUntil: never,
  };
  return { entry: { ...entry, ...windows, hasMoved: true } };
}

export function isGraver(one: Refusal | undefined, other: Refusal | undefined): boolean {
  return one !== undefined && one !== other && other !== 'gone';
}

export function withRefusal<T>(entry: Entry<T>, refusal: Refusal | undefined): Entry<T> {
  return isGraver(refusal, entry.copy.refusal) ? { ...entry, copy: { ...entry.copy, refusal } } : entry;
}

function markRefused<T>(entry: Entry<T>, refusals: CacheRecord<T>['refusals']): Entry<T> {
  const applies = (stamp: Stamp | undefined) => stamp && !isNewer(entry, stamp);
  return withRefusal(
    entry,
    (['gone', 'refused'] as const).find((kind) => applies(refusals?.[kind])),
  );
}
