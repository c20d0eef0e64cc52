// All that memory holds about one document: its last good response, its last failure and its load in flight. From
// these, the record decides what a caller gets. It does no I/O. It is private to cache/: other folders read a Snapshot.

import type { CachedResponse, Link, Refusal } from '../common/document.js';
import { isOutage } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import {
  type CachedDocument,
  graceEnd,
  mergeRefusals,
  mismatchEnd,
  standbyEnd,
  usableUntil,
} from './cached-document.js';
import { isWithin, type Moment } from './clock.js';
import { type Failure, isMismatch } from './failure.js';
import { currentLink, linkEnd, type StoredLink } from './link.js';
import type { Load, Outcome } from './load.js';
import type { Source } from './source.js';

/**
 * The life of a cached response:
 * - `fresh`: callers get it without waiting for a request.
 * - `grace`: it has expired. Callers get it at once, and it is revalidated in the background.
 * - `standby`: callers get it only if the revalidation fails or is slow.
 * - `spent`: nobody gets it. It is kept for a conditional request, and to compare the next response with.
 */
export type State = 'fresh' | 'grace' | 'standby' | 'spent';

/**
 * Why requests are held back for now; see `Failure`.
 * - `back_off` stops only background refreshes.
 * - `pause` stops every request from `get`.
 * - `retry_after` also stops `revalidate`, and whoever calls `refetch` must obey it too. Only the app's own `refresh`
 *   and a connection check ignore it.
 */
export type Hold = 'retry_after' | 'pause' | 'back_off';

export class DocumentRecord<T> {
  /** The last good response. */
  cached: CachedDocument<T> | undefined;
  /** The last failure. A newer response clears it. */
  failure: Failure | undefined;
  /** The one live load. When another load replaces it, the old one is "dropped": its result is ignored. */
  load: Load<T> | undefined;
  /** Data that a higher layer keeps here, such as the history of unknown key IDs. The cache never reads it. */
  notes: unknown;
  /** The last load timed out because the process was suspended, as a serverless instance is between requests. */
  wasSuspended = false;
  /** The log has been told that the stale window is over, which it needs to hear only once. */
  hasReportedEnd = false;
  /** How many calls the cached response has answered. Only a busy document is refreshed before it expires. */
  calls = 0;
  wasRefreshedAhead = false;
  /**
   * When the origin last refused a request with a 4xx. If we later read a response from the store that was requested
   * before this time, we flag it as refused.
   */
  refusedAt: Readonly<Record<Refusal, number>> = NEVER_REFUSED;
  /** Only for metadata: when the origin disowned its link (see link.ts). */
  disownedAt: number | undefined;
  /** Only for a JWKS: the link in use, when it lapses, and the latest link that came from the store (see link.ts). */
  link: Link | undefined;
  linkEndsAt = Infinity;
  storedLink: StoredLink | undefined;

  setCached(cached: CachedDocument<T>): void {
    if (!cached.isFromStore || cached.askedAt > (this.failure?.askedAt ?? -Infinity))
      this.failure = undefined;
    if (!cached.isFromStore) this.disownedAt = undefined;
    this.cached = cached;
    for (const kind of ['refused', 'gone'] as const)
      if (cached.askedAt < this.refusedAt[kind]) this.refuse(kind);
    this.#markMismatch();
    this.calls = 0;
    this.wasSuspended = this.wasRefreshedAhead = this.hasReportedEnd = false;
  }

  setFailure(failure: Failure): void {
    const { kind } = failure.error.facts;
    if (this.cached && this.cached.askedAt > failure.askedAt) return;
    this.failure = failure;
    this.wasSuspended = false;
    if (failure.disownsLinks) this.disownedAt = failure.askedAt;
    this.#markMismatch();
    if (kind !== 'refused' && kind !== 'gone') return;
    this.refusedAt = { ...this.refusedAt, [kind]: failure.askedAt };
    this.refuse(kind);
  }

  /** The process may have slept for hours, so an earlier failure no longer says anything about the origin. */
  setSuspended(): void {
    this.failure = undefined;
    this.wasSuspended = true;
  }

  endLoad(outcome: Outcome<T>): void {
    const { load } = this;
    this.load = undefined;
    load?.end(outcome);
  }

  /**
   * Another process may have flagged the stored copy of our response. This copies its three flags: `refusal`,
   * `mismatchAt` and `disownedAt`.
   */
  takeFlagsOf({ refusal, disownedAt, mismatchAt }: CachedResponse): void {
    this.refuse(refusal);
    this.#markMismatch(mismatchAt);
    if (!this.isDisowned) this.disownedAt = disownedAt ?? this.disownedAt;
  }

  /** Records that the origin has refused a request since the cached response arrived. */
  refuse(kind: Refusal | undefined): void {
    const { cached } = this;
    if (cached && kind) this.cached = { ...cached, refusal: mergeRefusals(cached.refusal, kind) };
  }

  /** Records when the origin first named another issuer. Later mismatches must not extend the old response's life. */
  #markMismatch(at = isMismatch(this.failure?.error) ? this.failure?.failedAt : undefined): void {
    const { cached } = this;
    if (cached && at !== undefined && at < (cached.mismatchAt ?? Infinity))
      this.cached = { ...cached, mismatchAt: at };
  }

  /**
   * Three things can change behind a record's back: the metadata may give its JWKS a new link, a 410 for the metadata
   * may end its JWKS too, and the process may be suspended during a load. If one has happened, this returns a corrected
   * copy, and otherwise the record itself. If the copy has no load, the caller must drop the record's load.
   */
  upToDate(source: Source<T>, now: number, report = source.linkedFrom?.read()): DocumentRecord<T> {
    const { linkedFrom } = source;
    const { cached } = this;
    const link = report && currentLink(report, this.storedLink, this.link, now);
    const url = cached && !cached.hasMoved ? cached.response.url : (this.load?.url ?? this.failure?.url);
    const hasMoved = link && url && link.url !== url;
    const isNewlyGone = report?.isGone && cached && cached.refusal !== 'gone';
    if (link === this.link && !hasMoved && !isNewlyGone && !this.load?.isLost) return this;

    const linkEndsAt = link && linkedFrom ? linkEnd(link, linkedFrom) : Infinity;
    const copy: DocumentRecord<T> = Object.assign(new DocumentRecord<T>(), this, { link, linkEndsAt });
    if (isNewlyGone) copy.refuse('gone');
    if (hasMoved) {
      // What the old URL answered says nothing about the new one.
      copy.cached = cached && { ...cached, hasMoved: true };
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

  /** True if the origin has answered 410, and no good response has come since. */
  get isGone(): boolean {
    return this.cached ? this.cached.refusal === 'gone' : this.refusedAt.gone > -Infinity;
  }

  get isDisowned(): boolean {
    return (this.disownedAt ?? -Infinity) >= (this.cached?.askedAt ?? 0);
  }

  /**
   * When the response stops being served whatever its headers say, because its link lapses or its issuer has changed.
   */
  get cutOffAt(): number {
    return Math.min(this.linkEndsAt, this.cached ? mismatchEnd(this.cached) : Infinity);
  }

  state(now: number): State {
    const { cached } = this;
    if (!cached || cached.hasMoved || now >= this.cutOffAt) return 'spent';
    if (now < cached.freshUntil) return 'fresh';
    if (now < graceEnd(cached)) return 'grace';
    return now < standbyEnd(cached) ? 'standby' : 'spent';
  }

  /**
   * Whether a caller gets the expired response now. `error` is the failure that this caller has met, or else the last
   * one.
   */
  servesStale(now: number, error = this.currentFailure(now)?.error): boolean {
    const { cached, wasSuspended, load } = this;
    const state = this.state(now);
    if (!cached || state === 'spent') return false;
    if (state === 'grace' && (error || !wasSuspended)) return true;
    if (error && (isOutage(error) || now < cached.staleIfAnyErrorUntil)) return true;
    return load?.isSlow === true && now < this.failsAt;
  }

  /** When calls will begin to fail if the origin goes down, or keeps failing as it does now. */
  get failsAt(): number {
    return this.failsAtAfter(this.failure?.error, this.failure?.failedAt ?? Infinity);
  }

  /** When calls will begin to fail if the origin keeps answering with this error, which need not be recorded yet. */
  failsAtAfter(error: DiscoveryError | undefined, failedAt: number): number {
    const { cached, linkEndsAt } = this;
    if (!cached) return -Infinity;
    const kind = error?.facts.kind;
    const afterError = {
      ...cached,
      refusal: mergeRefusals(cached.refusal, kind === 'refused' || kind === 'gone' ? kind : undefined),
      mismatchAt: cached.mismatchAt ?? (isMismatch(error) ? failedAt : undefined),
      // Only an outage opens the stale-if-error window.
      staleIfErrorUntil: !error || isOutage(error) ? cached.staleIfErrorUntil : -Infinity,
    };
    return Math.min(usableUntil(afterError), linkEndsAt);
  }

  /**
   * The last failure, if it still applies. A failure from before the response expired does not: the first caller after
   * the expiry should try the origin again. Only its `Retry-After` still holds then.
   */
  currentFailure(now: number): Failure | undefined {
    const { cached, failure } = this;
    if (!failure || now >= failure.currentUntil) return undefined;
    if (!cached || cached.hasMoved || failure.failedAt >= Math.min(cached.freshUntil, this.cutOffAt))
      return failure;
    return now < failure.failedAt + failure.retryAfterMs ? failure : undefined;
  }

  hold(moment: Moment): Hold | undefined {
    const failure = this.currentFailure(moment.now);
    if (!failure) return undefined;
    if (isWithin(moment, failure.failedAt, failure.retryAfterMs)) return 'retry_after';
    if (isWithin(moment, failure.failedAt, failure.pauseMs)) return 'pause';
    return isWithin(moment, failure.failedAt, failure.backOffMs) ? 'back_off' : undefined;
  }

  /** During a pause, `get` sends no request, and its callers get this error. */
  pausingError(moment: Moment): DiscoveryError | undefined {
    const hold = this.hold(moment);
    return hold && hold !== 'back_off' ? this.failure?.error : undefined;
  }
}

const NEVER_REFUSED = { refused: -Infinity, gone: -Infinity };
