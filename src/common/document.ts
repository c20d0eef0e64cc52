// What the HTTP layer hands to the cache. Neither imports the other.
import type { JsonObject } from './json.js';

/** The response headers that caching and validation read; no other is kept. */
export const KEPT_HEADERS = [
  'age',
  'cache-control',
  'content-type',
  'date',
  'etag',
  'expires',
  'last-modified',
  'vary',
] as const;

export type KeptHeaders = { [Name in (typeof KEPT_HEADERS)[number]]?: string | undefined };

/** A JSON object, where it came from, and what was said about it. */
export interface Content {
  /** The URL that was asked for. */
  readonly url: string;
  /** The URL that answered, after redirects. */
  readonly finalUrl: string;
  readonly headers: KeptHeaders;
  /** The headers of each redirect on the way. */
  readonly redirects: readonly KeptHeaders[];
  readonly document: JsonObject;
  /** In bytes. */
  readonly size: number;
}

/** The answer to a GET: a 200 with its content, or a 304 with the content that it confirms. */
export interface Fetched {
  readonly content: Content;
  readonly status: number;
  readonly durationMs: number;
}

/** `gone` is a 410 or its like, and `refused` any other 4xx that is not worth a retry. */
export type Refusal = 'refused' | 'gone';

/** Content with the times of its request and arrival on the cache's clock. */
export interface CachedResponse extends Content {
  readonly requestedAt: number;
  readonly receivedAt: number;
  /** Set once the origin has refused a later request for it. */
  readonly refusal?: Refusal | undefined;
  /** Only in the shared store: when a later answer disowned the links in it. */
  readonly disownedAt?: number | undefined;
  /** Only in the shared store: when a later answer first named another issuer. */
  readonly mismatchAt?: number | undefined;
  /** Only in the shared store, and only for a document whose URL another one gave. */
  readonly link?: Link | undefined;
}

/** A URL as one response of the linking document gave it. Times are on the cache's clock. */
export interface Link {
  /** Empty if that response gave none. */
  readonly url: string;
  /** When that response was requested, and when it expired. */
  readonly askedAt: number;
  readonly expiresAt: number;
  /** Its `Date` header. */
  readonly date?: number | undefined;
  /** Set once a later answer has disowned it. */
  readonly disownedAt?: number | undefined;
}

/** How a load's requests wait for their turn under the SSRF guard. */
export interface Turn {
  /** The look-up began with an address or a resource's URL, and not with an issuer that the app passed or admitted. */
  readonly isVisitors?: boolean | undefined;
  /** They follow a request of the same look-up, which has just been answered. */
  readonly isFollowUp?: boolean | undefined;
  /** Callers get the stale response if these requests take long, so others may go first. */
  readonly canWait?: boolean | undefined;
}
