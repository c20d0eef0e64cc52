// The cache parses no OIDC document itself. A `Source` tells it how to fetch and validate one document, and which
// policies apply to it. zone/create-source.ts builds sources.
//
// In this folder, the "origin" is the server that has the document, as in RFC 9111. A "load" is one attempt to get a
// new response, from the shared store or from the origin.
import type { CachedResponse, Fetched, Link, Turn } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Flaw } from '../errors/flaws.js';
import type { Emit } from '../events/events.js';
import type { FreshnessPolicy } from './freshness.js';
import type { LinkLifetimes, LinkPolicy } from './link.js';

/** `Notes` is data that a higher layer keeps beside the cached document. It is evicted with the document. */
export interface Source<T, Notes = unknown> extends PlainSource<T>, Policies<T, Notes> {}

/** Where a document is cached, and for how long. Code that only deletes or corrects a stored value needs no more. */
export interface Address {
  readonly key: string;
  /**
   * A provider's metadata and JWKS form one group, which the manual calls a cache entry. A group is evicted as a whole.
   */
  readonly group: string;
  /** True if the document goes into the shared store. */
  readonly isShared: boolean;
  readonly lifetimes: FreshnessPolicy;
  /**
   * The process that stored a response may have a wrong clock, which can make an old response look new. If this is
   * true, the cache also compares the origin's `Date` headers before it takes a stored response.
   */
  readonly distrustsWriterClocks: boolean;
  /**
   * True if a visitor asked for the document, rather than a tenant. Visitors have their own room in memory, and their
   * own request slots, so that they cannot crowd out tenants.
   */
  readonly isVisitor: boolean;
  readonly emit: Emit;
}

export interface PlainSource<T> extends Address {
  /**
   * The issuer, with and without a final slash if both are accepted. `invalidate(issuer)` finds the document by these.
   */
  readonly issuers?: readonly string[];
  /**
   * The URL to show in events and errors. It is a method because a getter would make V8 read all other members slower.
   */
  currentUrl(): string;
  /** The longest that `fetch` can take, unless the process is suspended. */
  readonly maxFetchMs: number;
  fetch(attempt: Attempt): Promise<Fetched>;
  /**
   * Validates a response, or throws. If the document has not changed, it returns the previous value itself, because
   * callers compare values by identity.
   */
  parse(response: CachedResponse, flaws: Flaw[], previous: Parsed<T> | undefined): T;
  /** Emits the warnings of a new value, and an event for what has changed. */
  announce(value: T, previous: T | undefined): void;
}

/** Rules that apply only to some kinds of document. Each is off unless it is set. */
export interface Policies<T, Notes> {
  /**
   * When the app calls `refresh` while a request is in flight, send a new request. The one in flight may be older than
   * the change that the app wants to see.
   */
  readonly refreshesAnew?: boolean;
  /**
   * For how long a failure still counts once its pause and its back-off have ended. While it counts, callers get the
   * stale response at once. After that the origin may be back, so the next caller waits for a new load.
   */
  readonly failureLastsMs?: number;
  /**
   * Whether `next` lacks something that `previous` granted, such as a key. The cache then stops taking older responses
   * from the store, since they would bring it back.
   */
  withdraws?(previous: T, next: T): boolean;
  /** For a JWKS: its URL comes from the metadata, and it is served only while that link lasts (see link.ts). */
  readonly linkedFrom?: LinkPolicy;
  /** For metadata: the JWKS that it links to. When the link changes or is disowned, the stored JWKS is corrected. */
  readonly linksTo?: LinkTarget<T>;
  /** The notes to keep once `next` has replaced `previous`. */
  notesAfterChange?(notes: Notes | undefined, previous: Parsed<T>, next: T): Notes;
  /** The notes to keep once the document has a new URL. Without this, none are kept. */
  notesAfterMove?(notes: Notes | undefined): Notes;
  /**
   * A second source, which is given any response that this one rejects. If it accepts the response, it caches it, and
   * that saves a request. This is how metadata with no login endpoints reaches a source that needs only `jwks_uri`.
   */
  readonly handsOverTo?: Source<T>;
  /**
   * True if the caller reads the metadata only to find the JWKS. It then does not wait for the metadata to be written
   * to the store, but fetches the JWKS first, and waits afterwards with `untilStored`.
   */
  readonly isReadForItsLink?: boolean;
  /**
   * A document can be valid and still useless to every caller, as an empty JWKS is. The cache calls that a "fault". For
   * such a document, this returns the error to log and the longest TTL to allow.
   */
  faultOf?(value: T): { readonly error: DiscoveryError; readonly maxTtlMs: number } | undefined;
  /**
   * True if a load tries several URLs in turn. A 404 from one of them is then normal, and is not logged as an outage.
   */
  readonly triesSeveralUrls?: boolean;
  /** For how long an error is cached, if the error response's own headers allow caching. */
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
  /**
   * When the request was sent, by this process's clock. It equals the response's `requestedAt`, unless another process
   * stored that response with a time that is in our future.
   */
  readonly askedAt: number;
  /** Minus infinity if the response was already stale when it arrived. */
  readonly freshUntil: number;
  readonly unchangedSince: number;
  readonly isFromStore: boolean;
}

/** What the cache tells `Source.fetch` about the load that it is part of. */
export interface Attempt {
  /** The response to revalidate. */
  readonly cached: CachedResponse | undefined;
  /** The URL of the cached response. It is set even if `cached` is not, as after `no-store`. */
  readonly lastUrl: string | undefined;
  /** Whether a stale response can be served if this load meets an outage. */
  readonly canServeStale: boolean;
  /**
   * True if the origin is known to be down and callers are being served stale. `fetch` should then not retry, since
   * that would only burden the origin.
   */
  readonly isProbe: boolean;
  /** True if the app itself has asked for a refresh. */
  readonly isRefresh: boolean;
  /** A connection check has started the load. Its failure must not affect this document or any other. */
  readonly isCheck: boolean;
  /** Tells the HTTP layer how urgent the request is, in case it has to queue for a request slot. */
  readonly turn: Turn;
  readonly emit: Emit;
  /** For a JWKS: the URL that is known for it now, and whether that link is too old to follow. */
  link(): { readonly url: string; readonly hasLapsed: boolean } | undefined;
  /** Throws if this load has been dropped (see `Outcome`). Call it before each request. */
  throwIfDropped(): void;
  /** Call this when you hand a request to the HTTP layer. The cache orders responses by the time of that call. */
  onSend(url: string): void;
}
