// Decides which URL a JWKS is fetched from, when memory and the shared store disagree. These functions are pure.
//
// A "link" is the `jwks_uri` as one metadata response gave it, with the times of that response. The metadata is the
// "linking" document, and the JWKS the "linked" one. A stored JWKS carries its link, so a new process can use the keys
// while the metadata is down.
//
// A link outlives its metadata for a while, and then "lapses". It lapses much sooner once it is "disowned", which means
// that the metadata URL has since answered with another issuer, or with no `jwks_uri`.

import type { CachedResponse, Link } from '../common/document.js';
import type { Moment } from './clock.js';

export interface LinkLifetimes {
  /** For how long a link is still followed after its metadata has expired. */
  readonly lastsMs: number;
  /** The shorter time that applies to a disowned link. */
  readonly disownedLastsMs: number;
}

export interface LinkPolicy extends LinkLifetimes {
  /** Reports what memory holds about the metadata. */
  read(): LinkReport;
  /** Resolves when the metadata is no longer being written to the store. It never rejects. */
  untilStored(): Promise<unknown>;
}

export interface LinkReport {
  readonly takenAt: Moment;
  /** The link in the last good metadata. It stays the same object until a new response arrives. */
  readonly link: Link | undefined;
  /** When the origin last disowned the link, if it has. */
  readonly disownedAt: number | undefined;
  /** True if the metadata URL has answered 410. */
  readonly isGone: boolean;
}

/** A link that came with a stored response, and when this process first read it. */
export interface StoredLink {
  readonly link: Link;
  readonly readAt: number;
}

/**
 * Chooses between the link in our own metadata and the one from the store. It returns `previous` if that is unchanged.
 */
export function currentLink(
  { link: own, disownedAt }: LinkReport,
  stored: StoredLink | undefined,
  previous: Link | undefined,
  now: number,
): Link | undefined {
  let link = own ?? stored?.link;
  // If we fetched our metadata after we read the store, our link wins. And while our metadata is fresh, another process
  // cannot make us change the URL.
  const mayBeNewer =
    own && stored && own.askedAt < stored.readAt && (own.url === stored.link.url || now >= own.expiresAt);
  if (mayBeNewer) link = laterLink(own, stored.link);
  if (link) link = disowned(link, disownedAt);
  return link && previous && isSame(link, previous) ? previous : link;
}

function isSame(one: Link, other: Link): boolean {
  return (
    one.url === other.url &&
    one.askedAt === other.askedAt &&
    one.expiresAt === other.expiresAt &&
    one.disownedAt === other.disownedAt
  );
}

/**
 * Returns the newer of two links. It inherits the older link's `disownedAt` if that disowning happened after the newer
 * link was requested.
 */
function laterLink(one: Link, other: Link): Link {
  return isLater(other, one) ? disowned(other, one.disownedAt) : disowned(one, other.disownedAt);
}

/** Compares by the origin's `Date` header if possible, since that is the only clock that all processes share. */
function isLater(one: Link, other: Link): boolean {
  return ((one.date ?? Number.NaN) - (other.date ?? Number.NaN) || one.askedAt - other.askedAt) > 0;
}

/** What this process has just learned from the metadata URL, and must pass on to the stored JWKS. */
export interface LinkNews {
  /** The latest link that this process knows, if any. */
  readonly link: Link | undefined;
  readonly disownedAt?: number;
}

/**
 * How the stored JWKS must be corrected:
 * - `'moved'`: it came from a URL that the metadata no longer names, so it must be removed.
 * - a link: its link has been disowned, so it must be stored again with this one.
 * - `undefined`: it is right as it is.
 */
export function correctionOf(
  stored: CachedResponse,
  { link, disownedAt }: LinkNews,
): 'moved' | Link | undefined {
  const theirs = linkOf(stored);
  const latest = disowned(link ? laterLink(link, theirs) : theirs, disownedAt);
  if (latest.url !== stored.url) return 'moved';
  return latest.disownedAt && !theirs.disownedAt ? latest : undefined;
}

/** Returns the new link if its URL differs from the last one. Otherwise the store needs no correction. */
export function newsOfMove(last: Link | undefined, link: Link): LinkNews | undefined {
  return last && last.url !== link.url ? { link } : undefined;
}

/** True if we know more than the stored JWKS does: its URL has changed, or its link has been disowned. */
export function isOutdated(stored: CachedResponse, link: Link): boolean {
  return link.url !== stored.url || (!!link.disownedAt && !linkOf(stored).disownedAt);
}

/** Call this after reading a stored JWKS. It returns the latest of all links that have come from the store. */
export function afterReading(
  known: StoredLink | undefined,
  stored: CachedResponse,
  readAt: number,
): StoredLink {
  const link = known ? laterLink(known.link, linkOf(stored)) : linkOf(stored);
  return link === known?.link ? known : { link, readAt };
}

/**
 * Whether our JWKS may overwrite a stored one from another URL. The newer link decides, not the newer JWKS.
 */
export function replacesOtherUrl(link: Link, stored: CachedResponse): boolean {
  return !isLater(linkOf(stored), link);
}

/** When we replace a stored JWKS from the same URL, this is the link to store with ours. */
export function linkToStore(link: Link, stored: CachedResponse): Link {
  return laterLink(link, linkOf(stored));
}

/** For the log: until when the JWKS will still be fetched from its last known URL. */
export function lastKnownUrlEnd(
  own: Link | undefined,
  other: Link | undefined,
  isDisownedNow: boolean,
  lifetimes: LinkLifetimes,
): { endsAt: number; isDisowned: boolean } {
  const link = own && other ? laterLink(own, other) : (own ?? other);
  const isDisowned = isDisownedNow || link?.disownedAt !== undefined;
  return { endsAt: link?.url ? linkEnd(link, lifetimes, isDisowned) : -Infinity, isDisowned };
}

function disowned(link: Link, disownedAt: number | undefined): Link {
  const isNews = disownedAt !== undefined && disownedAt >= link.askedAt && link.disownedAt === undefined;
  return isNews ? { ...link, disownedAt } : link;
}

export function linkEnd(
  link: Link,
  lifetimes: LinkLifetimes,
  isDisowned = link.disownedAt !== undefined,
): number {
  return link.expiresAt + (isDisowned ? lifetimes.disownedLastsMs : lifetimes.lastsMs);
}

/**
 * Releases before 0.5 stored no link. We make one up that loses to any real link, and that expired when the JWKS was
 * requested.
 */
function linkOf({ link, url, requestedAt }: CachedResponse): Link {
  return link ?? { url, askedAt: 0, expiresAt: requestedAt };
}
