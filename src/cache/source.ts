// What the cache needs to know about a kind of document. zone/create-source.ts builds these.
import type { CachedResponse, Fetched, Turn } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Flaw } from '../errors/flaws.js';
import type { Emit } from '../events/events.js';
import type { FreshnessPolicy } from './freshness.js';

export interface Source<T> {
  readonly key: string;
  /** The documents of one group, such as a provider's metadata and JWKS, are evicted and deleted together. */
  readonly group: string;
  /** Metadata and keys. Only they go into the shared store, and other documents never evict them. */
  readonly isProvider: boolean;
  /** Names the document in events. */
  readonly url: string;
  readonly lifetimes: FreshnessPolicy;
  /** The longest that `fetch` can take while the process runs. */
  readonly maxFetchMs: number;
  readonly mayQueue?: boolean;
  readonly emit: Emit;
  fetch(attempt: Attempt): Promise<Fetched>;
  /** Validates a response, or throws. An unchanged document keeps its value, on whose identity callers rely. */
  parse(response: CachedResponse, flaws: Flaw[], previous: Parsed<T> | undefined): T;
  /** Emits the events for a value that differs from the cached one. */
  announce(value: T, previous: T | undefined): void;
  /** Whether `next` withdraws something that `previous` granted. The store must then not bring it back. */
  revokes?(previous: T, next: T): boolean;
  /** Whether the document that links to this one now names another URL than `url`, or has answered 410. */
  checkLink?(url: string): 'moved' | 'gone' | undefined;
  /** Lets a higher layer note a change in the slot's `limits`. */
  beforeChange?(slot: { limits: SlotLimits | undefined }, previous: T, next: T): void;
  /** For an error response that may itself be cached. */
  errorTtlMs?(error: DiscoveryError): number;
}

export interface Parsed<T> {
  readonly response: CachedResponse;
  readonly value: T;
}

/** A higher layer's limits on its own refetches, which live and die with the document's slot. */
export interface SlotLimits {
  /** Counts under `maxBytes`. */
  readonly weight: number;
  /** While this is set, the document is not refreshed ahead of expiry. */
  readonly isCoolingDown?: boolean;
}

/** What `Source.fetch` is told about one load. */
export interface Attempt {
  /** The response to revalidate. */
  readonly cached: CachedResponse | undefined;
  /** Where the cached response came from, even if it may not be revalidated. */
  readonly lastUrl: string | undefined;
  /** Whether a stale response can be served if this load meets an outage. */
  readonly canServeStale: boolean;
  /** The origin is known to be down, and nobody is waiting: a retry would only add to its load. */
  readonly isProbe: boolean;
  /** The app has called `refresh` or `refreshKeys`. */
  readonly isRefresh: boolean;
  readonly turn: Turn;
  readonly emit: Emit;
  /** Throws if the load has been dropped, so that nothing more is sent for it. */
  throwIfDropped(): void;
  /** Call this as a request goes out, which is what places its answer in time. */
  onSend(url: string): void;
}
