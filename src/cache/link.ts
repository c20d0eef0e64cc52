// Some documents get their URL from another one, as a JWKS does from its provider's metadata. These rules say which
// link counts when memory and the shared store disagree, and when a link is too old to follow. Pure.

import type { CachedResponse, Link } from '../common/document.js';
import type { Moment } from './clock.js';

export interface LinkLifetimes {
  /** For how long a link is followed after its document has expired. */
  readonly lastsMs: number;
  /** The same, once the origin has disowned it. */
  readonly disownedLastsMs: number;
}

export interface LinkPolicy extends LinkLifetimes {
  /** What memory holds about the linking document. */
  read(): LinkReport;
  /** Resolves when the linking document is no longer being written to the store. It never rejects. */
  untilStored(): Promise<unknown>;
}

export interface LinkReport {
  readonly takenAt: Moment;
  /** From the last good response. It is the same object for as long as that response is. */
  readonly link: Link | undefined;
  /** When the origin last answered with a document that disowns every earlier link. */
  readonly disownedAt: number | undefined;
  /** The linking document has answered 410. */
  readonly isGone: boolean;
}

/** A link that came with a stored response, and when this process first read it. */
export interface StoredLink {
  readonly link: Link;
  readonly readAt: number;
}

/** The link that counts now. It is `previous` itself if nothing has changed. */
export function currentLink(
  { link: own, disownedAt }: LinkReport,
  stored: StoredLink | undefined,
  previous: Link | undefined,
  now: number,
): Link | undefined {
  let link = own ?? stored?.link;
  // Our own link wins if we asked for it after reading the peer's. While it is fresh, a peer cannot change our URL.
  const heedsPeer =
    own && stored && own.askedAt < stored.readAt && (own.url === stored.link.url || now >= own.expiresAt);
  if (heedsPeer) link = laterLink(own, stored.link);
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

/** The later of two links, with what either knows of a disowning since. */
function laterLink(one: Link, other: Link): Link {
  return isLater(other, one) ? disowned(other, one.disownedAt) : disowned(one, other.disownedAt);
}

/** The origin's `Date` comes first, since it is the only clock that a whole fleet shares. */
function isLater(one: Link, other: Link): boolean {
  return ((one.date ?? Number.NaN) - (other.date ?? Number.NaN) || one.askedAt - other.askedAt) > 0;
}

/** What the linking document has just answered: a link, or that the earlier ones are disowned. */
export interface LinkNews {
  /** The latest that is known, if any. */
  readonly link: Link | undefined;
  readonly disownedAt?: number;
}

/** What the news means for a stored response: it is from a URL that no longer counts, it needs this link, or nothing. */
export function correctionOf(
  stored: CachedResponse,
  { link, disownedAt }: LinkNews,
): 'moved' | Link | undefined {
  const theirs = linkOf(stored);
  const latest = disowned(link ? laterLink(link, theirs) : theirs, disownedAt);
  if (latest.url !== stored.url) return 'moved';
  return latest.disownedAt && !theirs.disownedAt ? latest : undefined;
}

/** The news in a new response of the linking document. There is none unless its URL differs from the last one. */
export function newsOfMove(last: Link | undefined, link: Link): LinkNews | undefined {
  return last && last.url !== link.url ? { link } : undefined;
}

/** Whether a stored response lacks something that our link knows: a new URL, or a disowning. */
export function isOutdated(stored: CachedResponse, link: Link): boolean {
  return link.url !== stored.url || (!!link.disownedAt && !linkOf(stored).disownedAt);
}

/** The latest link that has come from the store, once this response has been read. */
export function afterReading(
  known: StoredLink | undefined,
  stored: CachedResponse,
  readAt: number,
): StoredLink {
  const link = known ? laterLink(known.link, linkOf(stored)) : linkOf(stored);
  return link === known?.link ? known : { link, readAt };
}

/** Of two responses from different URLs, the store keeps the one with the later link, however old that response is. */
export function replacesOtherUrl(link: Link, stored: CachedResponse): boolean {
  return !isLater(linkOf(stored), link);
}

/** The link to write over a stored response from the same URL. */
export function linkToStore(link: Link, stored: CachedResponse): Link {
  return laterLink(link, linkOf(stored));
}

/** Until when the linked document is fetched from its last known URL, given each link that is known of it. */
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

/** Releases before 0.5 stored no link. Theirs loses to any other, and expired when the response was requested. */
function linkOf({ link, url, requestedAt }: CachedResponse): Link {
  return link ?? { url, askedAt: 0, expiresAt: requestedAt };
}
