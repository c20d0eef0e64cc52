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

interface Mark {
  /** Responses that were requested up to this time are not read from the store. */
  readonly barredUpTo: number;
  /** The request time of the response that was last in use. That one may be read again. */
  readonly inUse?: number | undefined;
  /** That response's Date header. */
  readonly date?: number;
}

export class Watermarks {
  // Two maps, so that visitors evict no tenant's mark.
  readonly #tenants: BoundedMap<Mark>;
  readonly #visitors: BoundedMap<Mark>;

  constructor(maxBytes: number) {
    const createMap = () =>
      new BoundedMap<Mark>(MAX_MARKS, sideBudget(maxBytes), (_mark, key) => MARK_WEIGHT + key.length);
    [this.#tenants, this.#visitors] = [createMap(), createMap()];
  }

  admits({ key, distrustsPeerClocks }: Source<unknown>, stored: CachedResponse, now: number): boolean {
    const mark = this.#get(key);
    const { requestedAt } = stored;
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
    const barredUpTo = Math.max(this.#get(source.key)?.barredUpTo ?? -Infinity, response.requestedAt);
    this.#put(source, { barredUpTo, inUse: response.requestedAt, date: dateOf(response) });
  }

  /** Bars the response that was last in use as well, after the origin has refused it. */
  retire(document: Address): void {
    const mark = this.#get(document.key);
    if (mark) this.#put(document, { ...mark, inUse: undefined });
  }

  /** Bars all that was requested until `time`. Under `distrustsPeerClocks`, that covers a peer whose clock is ahead. */
  bar(document: Address, time: number): void {
    this.#put(document, { barredUpTo: time + (document.distrustsPeerClocks ? MAX_CLOCK_SKEW_MS : 0) });
  }

  #get(key: string): Mark | undefined {
    return this.#tenants.get(key) ?? this.#visitors.get(key);
  }

  #put({ key, isVisitors }: Address, mark: Mark): void {
    (isVisitors && !this.#tenants.has(key) ? this.#visitors : this.#tenants).put(key, mark);
  }
}

/** Whether a stored response is later than our own answer. A peer's clock may be behind, so `Date` can count too. */
export function isLaterThanAnswer<T>(
  { distrustsPeerClocks }: Source<T>,
  stored: Entry<T>,
  answer: Entry<T>,
): boolean {
  return (
    stored.askedAt > answer.askedAt ||
    (distrustsPeerClocks === true && dateOf(stored.response) > dateOf(answer.response))
  );
}

/** The origin's clock is the only one that a whole fleet shares. NaN if it is unknown. */
function dateOf({ headers, receivedAt }: CachedResponse): number {
  return parseHttpDate(headers.date, receivedAt) ?? Number.NaN;
}
