// What the cache needs to know about a kind of document. zone/create-source.ts builds these.
import type { CachedResponse, Fetched, Link, Turn } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Flaw } from '../errors/flaws.js';
import type { Emit } from '../events/events.js';
import type { FreshnessPolicy } from './freshness.js';
import type { LinkLifetimes, LinkPolicy } from './link.js';

/** `Notes` is plain data that a higher layer keeps with the document. It lives and dies with the cache entry. */
export interface Source<T, Notes = unknown> extends PlainSource<T>, Policies<T, Notes> {}

/** Where a document is cached and for how long. That is enough to delete or correct its stored value. */
export interface Address {
  readonly key: string;
  /** The documents of one group, such as a provider's metadata and JWKS, are evicted and deleted together. */
  readonly group: string;
  /** It goes into the shared store, and documents that stay out of the store never evict it. */
  readonly isShared: boolean;
  readonly lifetimes: FreshnessPolicy;
  /** A peer's clock may differ from ours, so a stored response must also be recent by the origin's `Date`. */
  readonly distrustsPeerClocks: boolean;
  /** The caller is a visitor, and not a tenant. Visitors have their own room in memory, and their own slots. */
  readonly isVisitors: boolean;
  readonly emit: Emit;
}

export interface PlainSource<T> extends Address {
  /** The spellings of the issuer under which `invalidate` finds the document. */
  readonly issuers?: readonly string[];
  /** Names the document in events and errors. Not a getter, which would slow down each read of the other members. */
  currentUrl(): string;
  /** The longest that `fetch` can take while the process runs. */
  readonly maxFetchMs: number;
  fetch(attempt: Attempt): Promise<Fetched>;
  /** Validates a response, or throws. An unchanged document keeps its value, on whose identity callers rely. */
  parse(response: CachedResponse, flaws: Flaw[], previous: Parsed<T> | undefined): T;
  /** Emits the events for a value that differs from the cached one. */
  announce(value: T, previous: T | undefined): void;
}

/** The ways in which the cache treats one kind of document differently from another. Each is off unless it is set. */
export interface Policies<T, Notes> {
  /** The app's `refresh` sends a request of its own, since one that was sent earlier may have missed a change. */
  readonly refreshesAnew?: boolean;
  /**
   * Callers are served stale without waiting while a failure is known. This long after a retry became due, the
   * failure is too old for that, and the next caller waits for the origin.
   */
  readonly failureLastsMs?: number;
  /** Whether `next` withdraws something that `previous` granted. The store must then not bring it back. */
  withdraws?(previous: T, next: T): boolean;
  /** The document's URL comes from another document, and it is served only while that link lasts. */
  readonly linkedFrom?: LinkPolicy;
  /** Another document gets its URL from this one. Its stored value is corrected when that link moves or is disowned. */
  readonly linksTo?: LinkTarget<T>;
  /** The notes to keep once `next` has replaced `previous`. */
  notesAfterChange?(notes: Notes | undefined, previous: Parsed<T>, next: T): Notes;
  /** The notes to keep once the document has a new URL. Without this, none are kept. */
  notesAfterMove?(notes: Notes | undefined): Notes;
  /** A response that this source refuses is offered to that one, so that it need not be fetched again. */
  readonly handsOverTo?: Source<T>;
  /**
   * The caller needs this document only for its link. It goes on to the linked document while a fresh response is
   * still being written to the store, and waits for that write later, with `untilStored`.
   */
  readonly isReadForItsLink?: boolean;
  /** For a valid document that fails every caller, such as an empty JWKS: the error to log, and its longest TTL. */
  faultOf?(value: T): { readonly error: DiscoveryError; readonly maxTtlMs: number } | undefined;
  /** A load tries several URLs, so a failure at one that did not have the document is to be expected. */
  readonly triesSeveralUrls?: boolean;
  /** How long an error is repeated, for an error response that may itself be cached. */
  errorTtlMs?(error: DiscoveryError): number;
}

export interface LinkTarget<T> extends LinkLifetimes {
  address(): Address;
  linkIn(cached: Cached<T>): Link;
  /** True if the metadata now names another issuer, or has no `jwks_uri`. */
  isDisownedBy(error: DiscoveryError): boolean;
}

export interface Parsed<T> {
  readonly response: CachedResponse;
  readonly value: T;
}

export interface Cached<T> extends Parsed<T> {
  /** When it was requested, as far as this process can tell. */
  readonly askedAt: number;
  /** Minus infinity if it allows no reuse. */
  readonly freshUntil: number;
  readonly unchangedSince: number;
  readonly isFromStore: boolean;
}

/** What `Source.fetch` is told about one load. */
export interface Attempt {
  /** The response to revalidate. */
  readonly cached: CachedResponse | undefined;
  /** Where the cached response came from, even if it may not be revalidated. */
  readonly lastUrl: string | undefined;
  /** Whether a stale response can be served if this load meets an outage. */
  readonly canServeStale: boolean;
  /** The origin is known to be down and nobody is waiting, so a retry would only add to its load. */
  readonly isProbe: boolean;
  /** The app itself has asked for a refresh. */
  readonly isRefresh: boolean;
  /** A connection check has started the load. Its failure must not affect this document or any other. */
  readonly isCheck: boolean;
  readonly turn: Turn;
  readonly emit: Emit;
  /** With `linkedFrom`: the link as it is known now, and whether it is too old to follow. */
  link(): { readonly url: string; readonly hasLapsed: boolean } | undefined;
  /** Throws if the load has been dropped, so that nothing more is sent for it. */
  throwIfDropped(): void;
  /** Call this as a request goes out. The cache orders responses by the time of their request. */
  onSend(url: string): void;
}
