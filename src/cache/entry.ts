import type { Copy, Fetched } from '../common/document.js';
import type { Emit } from '../common/events.js';
import type { Flaw } from '../common/flaws.js';
import { parseHttpDate } from '../common/http-date.js';
import { cachingFlaws, type Freshness, type FreshnessPolicy } from './freshness.js';
import { weigh, weighCopy } from './weight.js';

/** Where a document is kept in memory. */
export interface Place {
  readonly key: string;
  /** The key of the document that it depends on. The two are one entry, and are evicted together. */
  readonly parentKey?: string | undefined;
  /** Whether a copy is of this document, by what memory holds of the parent. */
  readonly owns?: ((copy: Copy) => boolean) | undefined;
}

/** A document as the cache sees it: a key, a way to load it and a way to judge it. */
export interface Source<T> extends Place {
  /** Names the document in events. */
  readonly url: string;
  /** Whether it may go into the shared store. */
  readonly shareable: boolean;
  readonly lifetimes: FreshnessPolicy;
  /** The longest that `load` can take while the process runs. */
  readonly maxLoadMs: number;
  readonly emit: Emit;
  load(attempt: Attempt): Promise<Fetched>;
  /** Validates a copy, or throws. An unchanged document keeps its value, on whose identity callers rely. */
  parse(copy: Copy, flaws: Flaw[], previous: Version<T> | undefined): T;
  /** Told of each value that the cache takes in, unless it is the one it had. */
  announce(value: T, previous: T | undefined): void;
  /**
   * Whether `next` takes back something that `previous` granted. Where a document can do that, no caller gets
   * an answer that newer news has overtaken, and nothing older comes back from the store.
   */
  revokes?(previous: T, next: T): boolean;
}

/** One load of a document. */
export interface Attempt {
  /** The copy to revalidate. */
  readonly cached: Copy | undefined;
  /** Whether a copy can stand in if this meets an outage. */
  readonly hasStandIn: boolean;
  /** The origin is known to be down, and nobody is waiting: a retry would only add to its load. */
  readonly isProbe: boolean;
  /** The app itself has asked for it. */
  readonly isDemanded: boolean;
  readonly emit: Emit;
  /** To be called as the request goes out, which is what places its answer in time. */
  onSend(): void;
}

export interface Version<T> {
  readonly copy: Copy;
  readonly value: T;
}

/** Places an answer or a failure in time. */
export interface Stamp {
  /** When its request was sent, as far as this process can tell. */
  readonly requestedAt: number;
  /** The order of this process's own requests and looks into the store, for where the times are equal. */
  readonly serial: number;
}

export interface Entry<T> extends Version<T>, Freshness, Stamp {
  /** Settled once, so that a hit allocates nothing. */
  readonly promise: Promise<T>;
  readonly isFromStore: boolean;
  readonly weight: number;
  /** How many calls it has answered while fresh, and whether it has had its early refresh. */
  readonly use: { calls: number; wasRefreshed: boolean };
  /** Its document is now elsewhere. It is kept only to be compared with the next copy. */
  readonly hasMoved?: boolean;
}

export function createEntry<T>(
  source: Source<T>,
  copy: Copy,
  freshness: Freshness,
  origin: Stamp & { isFromStore: boolean; previous: Version<T> | undefined },
): Entry<T> {
  const { requestedAt, serial, isFromStore, previous } = origin;
  const value = source.parse(copy, cachingFlaws(copy, freshness), previous);
  const { warnings } = Object(value);
  const weight = weighCopy(copy) + (warnings?.length > 0 ? weigh(warnings) : 0);
  return {
    copy,
    value,
    promise: Promise.resolve(value),
    requestedAt,
    serial,
    isFromStore,
    weight,
    use: { calls: 0, wasRefreshed: false },
    ...freshness,
  };
}

export function isNewer(one: Stamp, other: Stamp): boolean {
  return one.requestedAt === other.requestedAt
    ? one.serial > other.serial
    : one.requestedAt > other.requestedAt;
}

/** When the origin made the answer, by its own clock: the only one that a whole fleet shares. NaN if unknown. */
export function originTime({ headers, receivedAt }: Copy): number {
  return parseHttpDate(headers.date, receivedAt) ?? Number.NaN;
}
