import { isDeepStrictEqual } from 'node:util';
import type { Copy, Fetched } from '../common/document.js';
import type { DiscoveryError } from '../common/errors.js';
import type { Flaw } from '../common/flaws.js';
import { countValues } from '../common/json.js';
import { cachingFlaws, type Freshness } from './freshness.js';

const USUAL_VALUES = 1000;
const HEAP_BYTES_PER_VALUE = 64;

/** A document as the cache sees it: a key, a way to load it and a way to judge it. */
export interface Source<T> {
  readonly key: string;
  /** Names the document in events. */
  readonly url: string;
  /** Whether it may go into the shared store. */
  readonly shareable: boolean;
  /** Asks the origin, conditionally if there is a copy. */
  load(copy: Copy | undefined): Promise<Fetched>;
  /** Validates a copy, or throws. */
  parse(copy: Copy, flaws: Flaw[]): T;
  /** Told of each value that the cache takes in, unless it is the one it had. */
  announce(value: T, previous: T | undefined): void;
}

export interface Entry<T> extends Freshness {
  readonly copy: Copy;
  readonly value: T;
  /** Settled once, so that a hit allocates nothing. */
  readonly promise: Promise<T>;
  /** Set while refreshes fail in a way that the expired copy may stand in for. */
  outage?: DiscoveryError | undefined;
  /** Set once the origin has refused the document: its copy is never served stale again. */
  refused?: boolean;
}

/** Validates the copy. An unchanged document keeps its value, on whose identity callers rely. */
export function createEntry<T>(
  source: Source<T>,
  copy: Copy,
  freshness: Freshness,
  previous?: Entry<T>,
): Entry<T> {
  const parsed = source.parse(copy, cachingFlaws(freshness));
  const value =
    previous && isDeepStrictEqual(previous.copy.document, copy.document) ? previous.value : parsed;
  return { copy, value, promise: Promise.resolve(value), ...freshness };
}

/** The document's bytes; or more if it is stuffed with tiny values, which take far more heap than text. */
export function weightOf({ copy }: Entry<unknown>): number {
  return Math.max(copy.size, (countValues(copy.document) - USUAL_VALUES) * HEAP_BYTES_PER_VALUE);
}

export function servesWhileRevalidating(entry: Entry<unknown>, now: number): boolean {
  return !entry.refused && now < entry.staleWhileRevalidateUntil;
}

export function servesThroughOutage(entry: Entry<unknown>, now: number): boolean {
  return !entry.refused && entry.outage !== undefined && now < entry.staleIfErrorUntil;
}

/** For how long after its arrival the copy is of use to another process. */
export function sharedLifetimeMs(entry: Entry<unknown>): number {
  if (entry.noStore) return 0;
  return (
    Math.max(entry.freshUntil, entry.staleWhileRevalidateUntil, entry.staleIfErrorUntil) -
    entry.copy.receivedAt
  );
}
