// The types that the HTTP layer and the cache share. They are here because neither may import the other.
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

/** A fetched JSON document, with its URLs and response headers. */
export interface Content {
  /** The URL that was asked for. */
  readonly url: string;
  /** The URL that answered, after redirects. */
  readonly finalUrl: string;
  readonly headers: KeptHeaders;
  /** The headers of each redirect that led to it. */
  readonly redirects: readonly KeptHeaders[];
  readonly document: JsonObject;
  /** The size of the decompressed body, in bytes. */
  readonly size: number;
}

/** The answer to a GET: a 200 with its content, or a 304 with the content that it confirms. */
export interface Fetched {
  readonly content: Content;
  readonly status: number;
  readonly durationMs: number;
}

/**
 * How a provider has refused a request. `gone` means that the document was removed for good, as a 410 says. `refused`
 * is any other 4xx that is not worth a retry.
 */
export type Refusal = 'refused' | 'gone';

/** A document in the cache, with the times at which it was requested and received. Both are on the cache's clock. */
export interface CachedResponse extends Content {
  readonly requestedAt: number;
  readonly receivedAt: number;
  /** Set if the provider has refused a later request for this document. */
  readonly refusal?: Refusal | undefined;
  /**
   * Only in the shared store. The time at which a later response showed that this metadata's `jwks_uri` no longer
   * counts.
   */
  readonly disownedAt?: number | undefined;
  /** Only in the shared store. The time at which a later response first named another issuer. */
  readonly mismatchAt?: number | undefined;
  /** Only in the shared store, and only for a JWKS. It says which metadata response gave the JWKS its URL. */
  readonly link?: Link | undefined;
}

/** The `jwks_uri` as one metadata response gave it. Times are on the cache's clock. */
export interface Link {
  /** This is empty if the metadata had no `jwks_uri`. */
  readonly url: string;
  /** When the metadata was requested, and when it expires. */
  readonly askedAt: number;
  readonly expiresAt: number;
  /** The `Date` header of the metadata response. */
  readonly date?: number | undefined;
  /** The time at which later metadata named another issuer, or had no `jwks_uri`. This URL then no longer counts. */
  readonly disownedAt?: number | undefined;
}

/** Decides which slots an untrusted request uses, and its place in their queue. See http/admission.ts. */
export interface Turn {
  /** True for a visitor's request: one for a check, or for a look-up that began with an address or a resource's URL. */
  readonly isVisitor?: boolean | undefined;
  /** True if an earlier request of the same look-up has just been answered, as when the JWKS follows the metadata. */
  readonly isFollowUp?: boolean | undefined;
  /** True if callers get the stale response when this request takes long, so that others may go first. */
  readonly canWait?: boolean | undefined;
}
