// The link from a provider's metadata to its JWKS.

import type { LinkLifetimes } from '../cache/link.js';
import type { Cached, LinkTarget } from '../cache/source.js';
import type { Link } from '../common/document.js';
import { parseHttpDate } from '../common/http-date.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { keySetKey } from '../zone/cache-keys.js';
import { addressOf } from '../zone/document-kinds.js';
import type { Zone } from '../zone/zone.js';
import type { Profile } from './profiles.js';
import type { Provider } from './provider.js';

/** How long after the metadata has expired its `jwks_uri` is still used. */
const LAST_KNOWN_URL_MS = 86_400_000;
/** How long that `jwks_uri` is still used once the metadata names another issuer, or has no `jwks_uri`. */
const DISOWNED_URL_MS = 600_000;

export function jwksUriLifetimes({ settings }: Zone): LinkLifetimes {
  return { lastsMs: Math.max(LAST_KNOWN_URL_MS, settings.cache.graceMs), disownedLastsMs: DISOWNED_URL_MS };
}

/** The link of each cached response is kept, so that a warm token parses no URL or date. */
const links = new WeakMap<Cached<Provider<Profile>>, Link>();

export function linkIn(cached: Cached<Provider<Profile>>): Link {
  let link = links.get(cached);
  if (!link) {
    const { value, askedAt, freshUntil, response } = cached;
    const { jwks } = value.endpoints;
    const expiresAt = Math.max(freshUntil, response.receivedAt);
    const date = parseHttpDate(response.headers.date, response.receivedAt);
    link = { url: jwks ? new URL(jwks).href : '', askedAt, expiresAt, date };
    links.set(cached, link);
  }
  return link;
}

export function jwksOfGroup(zone: Zone, group: string, issuer: string): LinkTarget<Provider<Profile>> {
  return {
    address: () => addressOf(zone.settings, { key: keySetKey(group), group }, { document: 'keys', issuer }),
    linkIn,
    isDisownedBy,
    ...jwksUriLifetimes(zone),
  };
}

/** Whether the URL has answered with a document that names an issuer, and we have rejected that document. */
export function isRejectedMetadata({ code, issues }: DiscoveryError): boolean {
  return code === 'issuer_mismatch' || (!!issues && !issues.some(({ member }) => member === 'issuer'));
}

/** Unlike an outage, such an answer says that the last known `jwks_uri` is no longer this issuer's. */
function isDisownedBy(error: DiscoveryError): boolean {
  return isRejectedMetadata(error) && (error.issues?.some(({ member }) => member === 'jwks_uri') ?? true);
}
