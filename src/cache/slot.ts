// All that memory holds about one document: its last good response, its last failure and its live load, and what a
// caller gets from them. No I/O. It is private to cache/; other folders read a Snapshot.

import type { CachedResponse, Link, Refusal } from '../common/document.js';
import { isOutage } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { isWithin, type Moment } from './clock.js';
import { cachingFlaws, type Freshness, freshnessOf } from './freshness.js';
import { currentLink, linkEnd, type StoredLink } from './link.js';
import type { Load, Outcome } from './load.js';
import type { Parsed, Source } from './source.js';
import { weigh, weighResponse } from './weight.js';

const MAX_RETRY_AFTER_MS = 60_000;
const MAX_BACK_OFF_MS = 30_000;
const FAILURES_BEFORE_BACK_OFF = 3;

/** A validated response, and for how long it may be served. */
export interface Entry<T> extends Parsed<T>, Freshness {
  /** When it was requested, as far as this process can tell. This orders responses and failures. */
  readonly askedAt: number;
  readonly isFromStore: boolean;
  /** When its value was first received. */
  readonly unchangedSince: number;
  readonly weight: number;
  /** Set if the document is valid but fails every caller. See `Policies.faultOf`. */
  readonly fault: DiscoveryError | undefined;
  /** When the origin first answered a later request with another issuer's metadata. */
  readonly mismatchAt: number | undefined;
  /** Set once the origin has answered a later request with a 4xx. */
  readonly refusal: Refusal | undefined;
  /** The document has a new URL. The entry is kept only to be compared with the next one. */
  readonly hasMoved: boolean;
}

/** @throws DiscoveryError if the response is not a valid document */
export function createEntry<T>(
  source: Source<T>,
  response: CachedResponse,
  previous: Entry<T> | undefined,
  origin: Pick<Entry<T>, 'askedAt' | 'isFromStore'>,
): Entry<T> {
  const { lifetimes } = source;
  let freshness = freshnessOf(response, lifetimes);
  const value = source.parse(response, cachingFlaws(response, freshness), previous);
  const { error: fault, maxTtlMs = Infinity } = source.faultOf?.(value) ?? {};
  if (maxTtlMs < lifetimes.maxTtlMs)
    freshness = freshnessOf(response, {
      ...lifetimes,
      minTtlMs: Math.min(lifetimes.minTtlMs, maxTtlMs),
      maxTtlMs,
    });
  return {
    response,
    value,
    unchangedSince: previous?.value === value ? previous.unchangedSince : response.receivedAt,
    weight: weighResponse(response, value),
    fault,
    refusal: response.refusal,
    mismatchAt: response.mismatchAt,
    hasMoved: false,
    ...origin,
    ...freshness,
  };
}

/** A failed load, and for how long the origin is left alone after it. */
export interface Failure {
  readonly error: DiscoveryError;
  /** Absent if no request was sent. */
  readonly url: string | undefined;
  readonly askedAt: number;
  readonly failedAt: number;
  /** Until then, callers are served stale without waiting for the next load. */
  readonly currentUntil: number;
  /** The pause: for this long, callers get the same error and the origin is not asked. */
  readonly pauseMs: number;
  /** The part of that pause which the origin asked for. */
  readonly retryAfterMs: number;
  /** The back-off: for this long, the origin is not asked on behalf of callers who are served stale. */
  readonly backOffMs: number;
  /** How many loads have failed in a row, and when the first did. */
  readonly count: number;
  readonly firstFailedAt: number;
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

/** The back-off is exponential, with jitter so that a fleet does not return in step. */
function backOff(baseMs: number, failures: number): number {
  const doublings = Math.min(failures - FAILURES_BEFORE_BACK_OFF, 32);
  return doublings > 0 ? Math.min(baseMs * 2 ** doublings, MAX_BACK_OFF_MS) * (1 - Math.random() / 5) : 0;
}

/**
 * - `fresh`: served.
 * - `grace`: served stale at once, and revalidated in the background.
 * - `standby`: served stale only in place of a load that fails or is slow.
 * - `spent`: never served. It is kept for its validators, and to be compared with the next response.
 */
export type State = 'fresh' | 'grace' | 'standby' | 'spent';

/** Why the origin is left alone for now. All three stop background refreshes; the first two stop callers' loads too. */
export type Hold = 'retry_after' | 'pause' | 'back_off';

export class Slot<T> {
  /** The last good response. */
  entry: Entry<T> | undefined;
  /** The last failure, unless a response is newer. */
  failure: Failure | undefined;
  /** The one live load. A load that is no longer here has been dropped, and changes nothing. */
  load: Load<T> | undefined;
  /** Plain data of a higher layer, such as the history of refetches. The cache only keeps and weighs it. */
  notes: unknown;
  /** The last load timed out while the process was suspended. */
  wasSuspended = false;
  /** An event has said that the entry's stale window is over. */
  hasReportedEnd = false;
  /** The calls that the entry has answered, for the refresh ahead of expiry. */
  calls = 0;
  wasRefreshedAhead = false;
  /** A refusal holds for every older response, even one that the store hands over later. */
  refusedAt: Readonly<Record<Refusal, number>> = NEVER_REFUSED;
  /** Of a linking document: see `LinkTarget.isDisownedBy`. */
  disownedAt: number | undefined;
  /** Of a linked document: the link that counts, when it lapses, and the latest one that a peer has stored. */
  link: Link | undefined;
  linkEndsAt = Infinity;
  storedLink: StoredLink | undefined;

  setEntry(entry: Entry<T>): void {
    if (!entry.isFromStore || entry.askedAt > (this.failure?.askedAt ?? -Infinity)) this.failure = undefined;
    if (!entry.isFromStore) this.disownedAt = undefined;
    this.entry = entry;
    for (const kind of ['refused', 'gone'] as const)
      if (entry.askedAt < this.refusedAt[kind]) this.refuse(kind);
    this.#markMismatch();
    this.calls = 0;
    this.wasSuspended = this.wasRefreshedAhead = this.hasReportedEnd = false;
  }

  setFailure(failure: Failure): void {
    const { kind } = failure.error.facts;
    if (this.entry && this.entry.askedAt > failure.askedAt) return;
    this.failure = failure;
    this.wasSuspended = false;
    if (failure.disownsLinks) this.disownedAt = failure.askedAt;
    this.#markMismatch();
    if (kind !== 'refused' && kind !== 'gone') return;
    this.refusedAt = { ...this.refusedAt, [kind]: failure.askedAt };
    this.refuse(kind);
  }

  /** An earlier failure is forgotten, since the process may have slept for long. */
  setSuspended(): void {
    this.failure = undefined;
    this.wasSuspended = true;
  }

  endLoad(outcome: Outcome<T>): void {
    const { load } = this;
    this.load = undefined;
    load?.end(outcome);
  }

  /** For the stored copy of the entry's own response, which a peer may have flagged. */
  takeFlagsOf({ refusal, disownedAt, mismatchAt }: CachedResponse): void {
    this.refuse(refusal);
    this.#markMismatch(mismatchAt);
    if (!this.isDisowned) this.disownedAt = disownedAt ?? this.disownedAt;
  }

  /** Marks the entry as one that the origin has refused since. */
  refuse(kind: Refusal | undefined): void {
    const { entry } = this;
    if (entry && kind) this.entry = { ...entry, refusal: mergeRefusals(entry.refusal, kind) };
  }

  /** Only the first such answer counts, so that later ones do not extend the entry's life. */
  #markMismatch(at = isMismatch(this.failure?.error) ? this.failure?.failedAt : undefined): void {
    const { entry } = this;
    if (entry && at !== undefined && at < (entry.mismatchAt ?? Infinity))
      this.entry = { ...entry, mismatchAt: at };
  }

  /**
   * This slot, or a changed copy if something has happened elsewhere: a change in the document that links to this
   * one, or a suspension of the process. If the copy has no load, the load is to be dropped.
   */
  upToDate(source: Source<T>, now: number, report = source.linkedFrom?.read()): Slot<T> {
    const { linkedFrom } = source;
    const { entry } = this;
    const link = report && currentLink(report, this.storedLink, this.link, now);
    const url = entry && !entry.hasMoved ? entry.response.url : (this.load?.url ?? this.failure?.url);
    const hasMoved = link && url && link.url !== url;
    const isNewlyGone = report?.isGone && entry && entry.refusal !== 'gone';
    if (link === this.link && !hasMoved && !isNewlyGone && !this.load?.isLost) return this;

    const linkEndsAt = link && linkedFrom ? linkEnd(link, linkedFrom) : Infinity;
    const copy: Slot<T> = Object.assign(new Slot<T>(), this, { link, linkEndsAt });
    if (isNewlyGone) copy.refuse('gone');
    if (hasMoved) {
      // What the old URL answered says nothing about the new one.
      copy.entry = entry && { ...entry, hasMoved: true };
      copy.failure = copy.load = undefined;
      copy.notes = source.notesAfterMove?.(this.notes);
      copy.refusedAt = NEVER_REFUSED;
    }
    if (copy.load?.isLost) {
      copy.load = undefined;
      copy.setSuspended();
    }
    return copy;
  }

  /** Whether the origin has answered 410, with no good response since. */
  get isGone(): boolean {
    return this.entry ? this.entry.refusal === 'gone' : this.refusedAt.gone > -Infinity;
  }

  get isDisowned(): boolean {
    return (this.disownedAt ?? -Infinity) >= (this.entry?.askedAt ?? 0);
  }

  /** When the entry stops being served, whatever its headers say: its link has lapsed, or its issuer has changed. */
  get cutOffAt(): number {
    return Math.min(this.linkEndsAt, this.entry ? mismatchEnd(this.entry) : Infinity);
  }

  state(now: number): State {
    const { entry } = this;
    if (!entry || entry.hasMoved || now >= this.cutOffAt) return 'spent';
    if (now < entry.freshUntil) return 'fresh';
    if (now < graceEnd(entry)) return 'grace';
    return now < standbyEnd(entry) ? 'standby' : 'spent';
  }

  /** Whether an expired response is served now, given the failure that the caller has met or the slot holds. */
  servesStale(now: number, error = this.currentFailure(now)?.error): boolean {
    const { entry, wasSuspended, load } = this;
    const state = this.state(now);
    if (!entry || state === 'spent') return false;
    if (state === 'grace' && (error || !wasSuspended)) return true;
    if (error && (isOutage(error) || now < entry.staleIfAnyErrorUntil)) return true;
    return load?.isSlow === true && now < this.failsAt;
  }

  /** When callers begin to fail, if the origin goes on as it last did. */
  get failsAt(): number {
    return this.failsAtAfter(this.failure?.error, this.failure?.failedAt ?? Infinity);
  }

  /** When callers begin to fail, if the origin goes on failing with this error. It need not have been recorded yet. */
  failsAtAfter(error: DiscoveryError | undefined, failedAt: number): number {
    const { entry, linkEndsAt } = this;
    if (!entry) return -Infinity;
    const kind = error?.facts.kind;
    const afterError = {
      ...entry,
      refusal: mergeRefusals(entry.refusal, kind === 'refused' || kind === 'gone' ? kind : undefined),
      mismatchAt: entry.mismatchAt ?? (isMismatch(error) ? failedAt : undefined),
      // Only an outage opens the stale-if-error window.
      staleIfErrorUntil: !error || isOutage(error) ? entry.staleIfErrorUntil : -Infinity,
    };
    return Math.min(usableUntil(afterError), linkEndsAt);
  }

  /** The failure, if it still counts. One that came while the response was fresh counts only for its Retry-After. */
  currentFailure(now: number): Failure | undefined {
    const { entry, failure } = this;
    if (!failure || now >= failure.currentUntil) return undefined;
    if (!entry || entry.hasMoved || failure.failedAt >= Math.min(entry.freshUntil, this.cutOffAt))
      return failure;
    return now < failure.failedAt + failure.retryAfterMs ? failure : undefined;
  }

  hold(moment: Moment): Hold | undefined {
    const failure = this.currentFailure(moment.now);
    if (!failure) return undefined;
    if (isWithin(moment, failure.failedAt, failure.pauseMs))
      return failure.retryAfterMs > 0 ? 'retry_after' : 'pause';
    return isWithin(moment, failure.failedAt, failure.backOffMs) ? 'back_off' : undefined;
  }

  /** The error that callers get during a pause, in place of a request. */
  pausingError(moment: Moment): DiscoveryError | undefined {
    const hold = this.hold(moment);
    return hold && hold !== 'back_off' ? this.failure?.error : undefined;
  }
}

const NEVER_REFUSED = { refused: -Infinity, gone: -Infinity };

/** Of two refusals, such as those in memory and in the store, a 410 wins. */
export function mergeRefusals(one: Refusal | undefined, other: Refusal | undefined): Refusal | undefined {
  return other === 'gone' ? other : (one ?? other);
}

/** Until when the response can be served in one way or another. */
function usableUntil(entry: Entry<unknown>): number {
  if (entry.hasMoved) return -Infinity;
  return Math.min(Math.max(entry.freshUntil, graceEnd(entry), standbyEnd(entry)), mismatchEnd(entry));
}

export function isMismatch(error: DiscoveryError | undefined): boolean {
  return error?.code === 'issuer_mismatch';
}

function mismatchEnd({ mismatchAt, afterMismatchMs }: Entry<unknown>): number {
  return mismatchAt === undefined ? Infinity : mismatchAt + afterMismatchMs;
}

/** Until when the response belongs in the shared store. Only `graceMs` puts a `no-store` response there. */
export function storableUntil(entry: Entry<unknown>): number {
  return !entry.noStore || entry.graceUntil > -Infinity ? usableUntil(entry) : -Infinity;
}

/** False where the origin's headers keep its document out of the store, so that there is no point in looking. */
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
