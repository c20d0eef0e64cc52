// The requests that other libraries make for a provider's metadata and keys through `fetchFor`.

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

/** The URLs that the provider's cached document answers. */
export function urlsAskedByLibraries(target: MetadataTarget): Set<string> {
  const fetched = metadataUrls(target).flatMap((url) => [url, url.replace(/\?.*/, '')]);
  // Where the app has supplied the metadata, no library may get another document from the provider.
  const profile = target.metadata ? 'oauth' : target.profile;
  return new Set([...fetched, ...wellKnownUrls(target.issuer, profile)]);
}

/** A request with credentials of its own is not one that the cache can make or answer. */
export function asksForJwks(request: Request, { endpoints }: Provider<Profile>): boolean {
  return (
    request.method === 'GET' &&
    endpoints.jwks !== undefined &&
    parseUrl(endpoints.jwks)?.href === request.url.replace(/#.*/s, '') &&
    ![...request.headers.keys()].some((name) => CREDENTIAL_HEADER.test(name))
  );
}

/** Whether a library may take the document at `url` for this provider's: by either name, in any position. */
export function mayBeMetadataOf({ issuer, metadataUrl }: Target, url: string): boolean {
  const asked = placeOf(url);
  const document = metadataUrl === undefined ? undefined : placeOf(metadataUrl);
  if (!asked.isWellKnown) return document?.isWellKnown === false && document.name === asked.name;
  // Some libraries fall back to the root of the host, and a relative URL loses the issuer's last segment.
  return [placeOf(issuer), document].some((own) => own?.name.startsWith(asked.name));
}

/** The issuer check, for a document at such a URL. Gives the issuer that it names. */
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

// A folder above the provider's may belong to an issuer of its own, as the root of the host does at Okta.
function isIssuerAbove(issuer: string, url: string, target: Target): boolean {
  const [asked, own] = [placeOf(url).name, placeOf(target.issuer).name];
  return (
    asked !== own &&
    own.startsWith(asked) &&
    [issuer, `${issuer}/`].some((name) => name.toLowerCase() === asked)
  );
}

/**
 * A URL as loosely as a server may read it: whatever the case, escapes, path parameters and extra slashes.
 * The name has no well-known path, and ends in a slash.
 */
function placeOf(url: string) {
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
