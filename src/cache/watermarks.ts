// Keeps the shared store from taking this client back in time, for example to a JWKS that still has a withdrawn key.
//
// For each document, a mark records the newest response that this client has seen. Older stored responses are "barred":
// the client ignores them. Marks outlive the cached responses, because the client reads the store again after `clear()`
// or an eviction.

import { BoundedMap } from '../common/bounded-map.js';
import type { CachedResponse } from '../common/document.js';
import { parseHttpDate } from '../common/http-date.js';
import type { CachedDocument } from './cached-document.js';
import type { Address, Source } from './source.js';
import { MAX_CLOCK_SKEW_MS } from './stored-value.js';
import { sideTableBytes } from './weight.js';

const MAX_MARKS = 100_000;
const MARK_WEIGHT = 64;
const MAX_INVALIDATIONS = 10_000;

interface Mark {
  /** A stored response is ignored if it was requested at or before this time. */
  readonly barredUpTo: number;
  /** The request time of the last response that this client used. That one response is exempt from the bar. */
  readonly inUse?: number | undefined;
  /** The `Date` header of that response. */
  readonly date?: number;
  /**
   * How many invalidations there had been when `inUse` was set. If this issuer is invalidated after that, the `inUse`
   * response is barred too.
   */
  readonly invalidationsSeen?: number;
}

/**
 * One call of `invalidate(issuer)`. It bars all of that issuer's documents, even those that this process has never
 * loaded.
 */
interface Invalidation {
  readonly at: number;
  /** Numbers the invalidations in order, from 1. */
  readonly serial: number;
}

export class Watermarks {
  // There are two maps, so that visitors cannot evict a tenant's mark.
  readonly #tenants: BoundedMap<Mark>;
  readonly #visitors: BoundedMap<Mark>;
  /** The last invalidation of each issuer. The oldest comes first. */
  readonly #invalidations = new Map<string, Invalidation>();
  /**
   * When that map is full, its oldest invalidation moves here and then applies to every issuer. So no bar is ever lost.
   */
  #overflow: Invalidation | undefined;
  #serial = 0;

  constructor(maxBytes: number) {
    const createMap = () =>
      new BoundedMap<Mark>(MAX_MARKS, sideTableBytes(maxBytes), (_mark, key) => MARK_WEIGHT + key.length);
    [this.#tenants, this.#visitors] = [createMap(), createMap()];
  }

  /** Whether this client may use a stored response. */
  admits(source: Source<unknown>, stored: CachedResponse, now: number): boolean {
    const { distrustsWriterClocks } = source;
    const { requestedAt } = stored;
    const mark = this.#currentMark(source);
    if (!mark || requestedAt === mark.inUse) return true;
    // If the writer's clock is ahead of ours, an old response looks new. A request time in the future gives that away,
    // and so does a `Date` header older than the one that we have seen.
    const mayBeOlder =
      distrustsWriterClocks && (requestedAt > now || dateOf(stored) < (mark.date ?? -Infinity));
    return requestedAt > mark.barredUpTo && !mayBeOlder;
  }

  /** Moves the mark to a response that has just come into use. */
  advance<T>(
    source: Source<T>,
    { response, value }: CachedDocument<T>,
    previous: CachedDocument<T> | undefined,
    now: number,
  ): void {
    if (previous && source.withdraws?.(previous.value, value)) this.bar(source, now);
    const barredUpTo = Math.max(this.#currentMark(source)?.barredUpTo ?? -Infinity, response.requestedAt);
    const inUse = { inUse: response.requestedAt, date: dateOf(response), invalidationsSeen: this.#serial };
    this.#put(source, { barredUpTo, ...inUse });
  }

  /** Also bars the response that this client last used. Call it after the origin has refused that document. */
  retire(document: Address): void {
    const mark = this.#get(document.key);
    if (mark) this.#put(document, { ...mark, inUse: undefined });
  }

  /**
   * Bars every response that was requested up to `time`. Under `distrustsWriterClocks`, it adds the most that another
   * process's clock may be ahead.
   */
  bar(document: Address, time: number): void {
    this.#put(document, { barredUpTo: withSkew(document, time) });
  }

  /** Like `bar`, for every document of an issuer. */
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

  /** The document's mark. If its issuer has been invalidated since the mark was set, a stricter one is returned. */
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

  #put({ key, isVisitor }: Address, mark: Mark): void {
    (isVisitor && !this.#tenants.has(key) ? this.#visitors : this.#tenants).put(key, mark);
  }
}

function withSkew({ distrustsWriterClocks }: Address, time: number): number {
  return distrustsWriterClocks ? time + MAX_CLOCK_SKEW_MS : time;
}

/**
 * Whether a stored response is newer than the origin's answer to our own request. The writer's clock may be behind
 * ours, so under `distrustsWriterClocks` a later `Date` header also makes it newer.
 */
export function isLaterThanAnswer<T>(
  { distrustsWriterClocks }: Source<T>,
  stored: CachedDocument<T>,
  answer: CachedDocument<T>,
): boolean {
  return (
    stored.askedAt > answer.askedAt ||
    (distrustsWriterClocks && dateOf(stored.response) > dateOf(answer.response))
  );
}

/**
 * The `Date` header, or NaN if there is none. It comes from the origin's clock, the only one that all processes share.
 */
function dateOf({ headers, receivedAt }: CachedResponse): number {
  return parseHttpDate(headers.date, receivedAt) ?? Number.NaN;
}
