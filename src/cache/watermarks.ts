// A mark records the newest response that this client has seen of a document, so that the store cannot hand it an
// older one. Marks outlive their cache entries, because after `clear()` or an eviction the client reads the store.

import { BoundedMap } from '../common/bounded-map.js';
import type { CachedResponse } from '../common/document.js';
import { parseHttpDate } from '../common/http-date.js';
import type { Entry } from './slot.js';
import type { Address, Source } from './source.js';
import { MAX_CLOCK_SKEW_MS } from './stored-value.js';
import { sideBudget } from './weight.js';

const MAX_MARKS = 100_000;
const MARK_WEIGHT = 64;
const MAX_INVALIDATIONS = 10_000;

interface Mark {
  /** Responses that were requested up to this time are not read from the store. */
  readonly barredUpTo: number;
  /** The request time of the response that was last in use. That one may be read again. */
  readonly inUse?: number | undefined;
  /** That response's Date header. */
  readonly date?: number;
  /** How many invalidations there had been when that response came into use. */
  readonly invalidationsSeen?: number;
}

/** A call of `invalidate(issuer)`. It bars all of that issuer's documents, also those that we have no key for yet. */
interface Invalidation {
  readonly at: number;
  /** It counts from 1. */
  readonly serial: number;
}

export class Watermarks {
  // Two maps, so that visitors evict no tenant's mark.
  readonly #tenants: BoundedMap<Mark>;
  readonly #visitors: BoundedMap<Mark>;
  /** By issuer, the oldest first. */
  readonly #invalidations = new Map<string, Invalidation>();
  /** The last one that the map had no room for. It holds for every issuer, so that no bar is ever lost. */
  #overflow: Invalidation | undefined;
  #serial = 0;

  constructor(maxBytes: number) {
    const createMap = () =>
      new BoundedMap<Mark>(MAX_MARKS, sideBudget(maxBytes), (_mark, key) => MARK_WEIGHT + key.length);
    [this.#tenants, this.#visitors] = [createMap(), createMap()];
  }

  admits(source: Source<unknown>, stored: CachedResponse, now: number): boolean {
    const { distrustsPeerClocks } = source;
    const { requestedAt } = stored;
    const mark = this.#currentMark(source);
    if (!mark || requestedAt === mark.inUse) return true;
    // If the writer's clock is ahead of ours, an old response looks new. A future time or an older `Date` shows that.
    const mayBeOlder =
      distrustsPeerClocks && (requestedAt > now || dateOf(stored) < (mark.date ?? -Infinity));
    return requestedAt > mark.barredUpTo && !mayBeOlder;
  }

  advance<T>(
    source: Source<T>,
    { response, value }: Entry<T>,
    previous: Entry<T> | undefined,
    now: number,
  ): void {
    if (previous && source.withdraws?.(previous.value, value)) this.bar(source, now);
    const barredUpTo = Math.max(this.#currentMark(source)?.barredUpTo ?? -Infinity, response.requestedAt);
    const inUse = { inUse: response.requestedAt, date: dateOf(response), invalidationsSeen: this.#serial };
    this.#put(source, { barredUpTo, ...inUse });
  }

  /** Bars the response that was last in use as well, after the origin has refused it. */
  retire(document: Address): void {
    const mark = this.#get(document.key);
    if (mark) this.#put(document, { ...mark, inUse: undefined });
  }

  /** Bars all that was requested until `time`. Under `distrustsPeerClocks`, that covers a peer whose clock is ahead. */
  bar(document: Address, time: number): void {
    this.#put(document, { barredUpTo: withSkew(document, time) });
  }

  /** As `bar`, for every document of an issuer. */
  barIssuer(issuer: string, time: number): void {
    this.#invalidations.delete(issuer);
    this.#invalidations.set(issuer, { at: time, serial: ++this.#serial });
    for (const [oldest, invalidation] of this.#invalidations) {
      if (this.#invalidations.size <= MAX_INVALIDATIONS) break;
      this.#invalidations.delete(oldest);
      this.#overflow = invalidation;
    }
  }

  /** When the app last invalidated this document's issuer. */
  invalidatedAt({ issuers = [] }: Source<unknown>): number {
    return Math.max(...issuers.map((issuer) => this.#invalidations.get(issuer)?.at ?? -Infinity));
  }

  /** The document's own mark, unless its issuer has been invalidated since that was set. */
  #currentMark(source: Source<unknown>): Mark | undefined {
    const mark = this.#get(source.key);
    let latest = this.#overflow;
    for (const issuer of source.issuers ?? []) {
      const invalidation = this.#invalidations.get(issuer);
      if (invalidation && invalidation.serial > (latest?.serial ?? 0)) latest = invalidation;
    }
    if (!latest || latest.serial <= (mark?.invalidationsSeen ?? 0)) return mark;
    return { barredUpTo: Math.max(mark?.barredUpTo ?? -Infinity, withSkew(source, latest.at)) };
  }

  #get(key: string): Mark | undefined {
    return this.#tenants.get(key) ?? this.#visitors.get(key);
  }

  #put({ key, isVisitors }: Address, mark: Mark): void {
    (isVisitors && !this.#tenants.has(key) ? this.#visitors : this.#tenants).put(key, mark);
  }
}

function withSkew({ distrustsPeerClocks }: Address, time: number): number {
  return distrustsPeerClocks ? time + MAX_CLOCK_SKEW_MS : time;
}

/** Whether a stored response is later than our own answer. A peer's clock may be behind, so `Date` can count too. */
export function isLaterThanAnswer<T>(
  { distrustsPeerClocks }: Source<T>,
  stored: Entry<T>,
  answer: Entry<T>,
): boolean {
  return (
    stored.askedAt > answer.askedAt ||
    (distrustsPeerClocks && dateOf(stored.response) > dateOf(answer.response))
  );
}

/** The origin's clock is the only one that a whole fleet shares. NaN if it is unknown. */
function dateOf({ headers, receivedAt }: CachedResponse): number {
  return parseHttpDate(headers.date, receivedAt) ?? Number.NaN;
}
