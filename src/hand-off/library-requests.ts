// Recognises the requests that a library makes through `fetchFor` for a provider's metadata and keys.

import { propertyOf } from '../common/guards.js';
import { wellKnownUrls } from '../common/issuers.js';
import { parseUrl, type UrlPolicy, withoutFinalDot } from '../common/url.js';
import { invalidMetadata } from '../errors/flaws.js';
import { metadataUrls, type Target } from '../metadata/issuer.js';
import type { MetadataTarget } from '../metadata/metadata-document.js';
import { matchIssuer } from '../metadata/mismatch.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { CREDENTIAL_HEADER } from './relay.js';

const WELL_KNOWN = /\/\.well-known\/(openid-configuration|oauth-authorization-server)(\.json)?(?=\/|$)/;

/** Returns the URLs at which `fetchFor` answers with the provider's cached metadata. */
export function urlsAskedByLibraries(target: MetadataTarget): Set<string> {
  const fetched = metadataUrls(target).flatMap((url) => [url, url.replace(/\?.*/, '')]);
  // If the app has supplied the metadata, a library must not get the provider's own. So we answer at every well-known
  // URL, and the `oauth` profile lists them all.
  const profile = target.metadata ? 'oauth' : target.profile;
  return new Set([...fetched, ...wellKnownUrls(target.issuer, profile)]);
}

/**
 * True for a plain GET of the provider's JWKS. If the request has credentials of its own, the cache cannot answer it.
 */
export function asksForJwks(request: Request, { endpoints }: Provider<Profile>): boolean {
  return (
    request.method === 'GET' &&
    endpoints.jwks !== undefined &&
    parseUrl(endpoints.jwks)?.href === request.url.replace(/#.*/s, '') &&
    ![...request.headers.keys()].some((name) => CREDENTIAL_HEADER.test(name))
  );
}

/**
 * Whether a library could take the document at `url` for this provider's metadata. That covers both well-known paths,
 * whether they stand before or after the issuer's path.
 */
export function mayBeMetadataOf({ issuer, metadataUrl }: Target, url: string): boolean {
  const asked = normalizeLoosely(url);
  const document = metadataUrl === undefined ? undefined : normalizeLoosely(metadataUrl);
  if (!asked.isWellKnown) return document?.isWellKnown === false && document.name === asked.name;
  // A path above the issuer's counts too. Some libraries fall back to the root of the host, and others build a relative
  // URL, which loses the issuer's last segment.
  return [normalizeLoosely(issuer), document].some((own) => own?.name.startsWith(asked.name));
}

/** Checks the issuer in a document that a library has asked for at such a URL, and returns that issuer. */
export function checkPassedDocument(
  document: unknown,
  url: string,
  target: Target,
  policy: UrlPolicy,
): string {
  const issuer = propertyOf(document, 'issuer');
  if (typeof issuer !== 'string') {
    const issues = [{ member: 'issuer', message: 'issuer is missing' }];
    throw invalidMetadata(issues, url, 'The provider must name its issuer there, or answer 404.');
  }
  if (!isIssuerAbove(issuer, url, target)) matchIssuer(issuer, target, url, policy);
  return issuer;
}

// A path above the provider's may belong to another issuer, as the root of the host does at Okta. A document there may
// name that issuer.
function isIssuerAbove(issuer: string, url: string, target: Target): boolean {
  const [asked, own] = [normalizeLoosely(url).name, normalizeLoosely(target.issuer).name];
  return (
    asked !== own &&
    own.startsWith(asked) &&
    [issuer, `${issuer}/`].some((name) => name.toLowerCase() === asked)
  );
}

/**
 * Normalises a URL as the most lenient server would: case, escapes, path parameters and extra slashes make no
 * difference. The returned `name` is the URL without its well-known part, and ends in a slash.
 */
function normalizeLoosely(url: string) {
  const { protocol, hostname, port, pathname } = new URL(url);
  const plain = pathname
    .replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    .toLowerCase()
    .replace(/;[^/]*/g, '')
    .replace(/[/\\]+/g, '/');
  const origin = `${protocol}//${withoutFinalDot(hostname)}${port && `:${port}`}`;
  return {
    name: origin + plain.replace(WELL_KNOWN, '').replace(/\/?$/, '/'),
    isWellKnown: WELL_KNOWN.test(plain),
  };
}
