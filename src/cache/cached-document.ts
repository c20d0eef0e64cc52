// A validated response in memory, and the times until which it may be served.

import type { CachedResponse, Refusal } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { cachingFlaws, type Freshness, freshnessOf } from './freshness.js';
import type { Parsed, Source } from './source.js';
import { weighResponse } from './weight.js';

export interface CachedDocument<T> extends Parsed<T>, Freshness {
  /** When the request was sent, by this process's clock. The cache orders responses and failures by this time. */
  readonly askedAt: number;
  readonly isFromStore: boolean;
  /** When this value first arrived. Later responses with the same content keep that time. */
  readonly unchangedSince: number;
  /** How much of `maxBytes` it takes. */
  readonly weight: number;
  /** Set if the document is valid but of no use to any caller, such as an empty JWKS. See `Policies.faultOf`. */
  readonly fault: DiscoveryError | undefined;
  /** When the origin began to answer with the metadata of another issuer, if it has since this response. */
  readonly mismatchAt: number | undefined;
  /** Set if the origin has since refused a request for this document with a 4xx. That ends most stale windows. */
  readonly refusal: Refusal | undefined;
  /** The document now has another URL. This response is never served, and is kept only to compare the next one with. */
  readonly hasMoved: boolean;
}

/** @throws DiscoveryError if the response is not a valid document */
export function createCachedDocument<T>(
  source: Source<T>,
  response: CachedResponse,
  previous: CachedDocument<T> | undefined,
  arrival: Pick<CachedDocument<T>, 'askedAt' | 'isFromStore'>,
): CachedDocument<T> {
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
    ...arrival,
    ...freshness,
  };
}

/** Memory and the store may each have recorded a refusal. A 410 (`gone`) is the stricter one, so it wins. */
export function mergeRefusals(one: Refusal | undefined, other: Refusal | undefined): Refusal | undefined {
  return other === 'gone' ? other : (one ?? other);
}

/** The end of the last window, fresh or stale, in which the response can be served. */
export function usableUntil(cached: CachedDocument<unknown>): number {
  if (cached.hasMoved) return -Infinity;
  return Math.min(Math.max(cached.freshUntil, graceEnd(cached), standbyEnd(cached)), mismatchEnd(cached));
}

/** Once the origin names another issuer, the old response is served only until this time. */
export function mismatchEnd({ mismatchAt, afterMismatchMs }: CachedDocument<unknown>): number {
  return mismatchAt === undefined ? Infinity : mismatchAt + afterMismatchMs;
}

/**
 * Until when the shared store should keep the response. A `no-store` response is stored only if the app set `graceMs`.
 */
export function storableUntil(cached: CachedDocument<unknown>): number {
  return !cached.noStore || cached.graceUntil > -Infinity ? usableUntil(cached) : -Infinity;
}

/**
 * False if the origin's headers keep this document out of the shared store. Reading the store is then a waste of time.
 */
export function mayBeStored(cached: CachedDocument<unknown> | undefined): boolean {
  return !cached || cached.hasMoved || !!cached.refusal || storableUntil(cached) > cached.response.receivedAt;
}

/** Until this time, an expired response is served at once while it is revalidated in the background. */
export function graceEnd({
  refusal,
  graceUntil,
  staleWhileRevalidateUntil,
}: CachedDocument<unknown>): number {
  if (refusal === 'gone') return -Infinity;
  return refusal ? graceUntil : Math.max(graceUntil, staleWhileRevalidateUntil);
}

/** Until this time, an expired response is served if the origin fails or is slow. */
export function standbyEnd({
  refusal,
  staleIfErrorUntil,
  staleIfAnyErrorUntil,
}: CachedDocument<unknown>): number {
  if (refusal === 'gone') return -Infinity;
  return refusal ? staleIfAnyErrorUntil : Math.max(staleIfAnyErrorUntil, staleIfErrorUntil);
}
