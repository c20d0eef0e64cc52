import type { Copy, Fetched } from '../common/document.js';
import type { Flaw } from '../common/flaws.js';
import { countValues } from '../common/json.js';
import { cachingFlaws, type Freshness, type FreshnessPolicy } from './freshness.js';

const USUAL_VALUES = 1000;
const HEAP_BYTES_PER_VALUE = 64;

/** A document as the cache sees it: a key, a way to load it and a way to judge it. */
export interface Source<T> {
  readonly key: string;
  /** Names the document in events. */
  readonly url: string;
  /** Whether it may go into the shared store. */
  readonly shareable: boolean;
  readonly lifetimes: FreshnessPolicy;
  /** The longest that `load` can take while the process runs. */
  readonly maxLoadMs: number;
  /** Asks the origin, conditionally if there is a copy. */
  load(copy: Copy | undefined): Promise<Fetched>;
  /** Whether a stored copy is of this document, where the key alone does not say. */
  owns?(copy: Copy): boolean;
  /** Validates a copy, or throws. An unchanged document keeps its value, on whose identity callers rely. */
  parse(copy: Copy, flaws: Flaw[], previous: Version<T> | undefined): T;
  /** Told of each value that the cache takes in, unless it is the one it had. */
  announce(value: T, previous: T | undefined): void;
}

export interface Version<T> {
  readonly copy: Copy;
  readonly value: T;
}

/** Places an answer or a failure in time. */
export interface Stamp {
  /** When its request was sent, by the clock of whoever sent it. */
  readonly requestedAt: number;
  /** The number of the flight that brought it to this process. */
  readonly serial: number;
}

export interface Entry<T> extends Version<T>, Freshness, Stamp {
  /** Settled once, so that a hit allocates nothing. */
  readonly promise: Promise<T>;
  readonly isFromStore: boolean;
  readonly weight: number;
}

export function createEntry<T>(
  source: Source<T>,
  copy: Copy,
  freshness: Freshness,
  origin: { serial: number; isFromStore: boolean; previous: Version<T> | undefined },
): Entry<T> {
  const { serial, isFromStore, previous } = origin;
  const value = source.parse(copy, cachingFlaws(freshness), previous);
  // Tiny values take far more heap than their text.
  const weight = Math.max(copy.size, (countValues(copy.document) - USUAL_VALUES) * HEAP_BYTES_PER_VALUE);
  const { requestedAt } = copy;
  return {
    copy,
    value,
    promise: Promise.resolve(value),
    requestedAt,
    serial,
    isFromStore,
    weight,
    ...freshness,
  };
}

/** By the clock. Where that cannot tell, being equal or ahead of ours, by the order in which we learnt. */
export function isNewer(one: Stamp, other: Stamp, now: number): boolean {
  const clockTells =
    one.requestedAt !== other.requestedAt && Math.max(one.requestedAt, other.requestedAt) <= now;
  return clockTells ? one.requestedAt > other.requestedAt : one.serial > other.serial;
}
