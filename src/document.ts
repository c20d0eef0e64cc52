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

/** Where a document came from, and what was said about it. */
export interface Provenance {
  /** The URL that was asked for. */
  readonly url: string;
  /** The URL that answered, after redirects. */
  readonly finalUrl: string;
  readonly headers: KeptHeaders;
  /** The headers of each redirect on the way. */
  readonly redirects: readonly KeptHeaders[];
}

/** A JSON object with its size in bytes. */
export interface Body {
  readonly document: JsonObject;
  readonly size: number;
}

/** The answer to a GET: a 200 with its body, or a 304 with the body that it confirms. */
export interface Fetched extends Provenance, Body {
  readonly status: 200 | 304;
  readonly durationMs: number;
}

/** A document with the times of its request and arrival on the cache's clock. */
export interface Copy extends Provenance, Body {
  readonly requestedAt: number;
  readonly receivedAt: number;
}
