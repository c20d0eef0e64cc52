// The requests that other libraries make for a provider's metadata through `fetchFor`.

import { propertyOf } from '../common/guards.js';
import { wellKnownUrls } from '../common/issuers.js';
import type { UrlPolicy } from '../common/url.js';
import { invalidMetadata } from '../errors/flaws.js';
import { metadataUrls, type Target } from '../metadata/issuer.js';
import { matchIssuer } from '../metadata/mismatch.js';

const WELL_KNOWN = /\/\.well-known\/(openid-configuration|oauth-authorization-server)(?=\/|$)/;

/** The URLs that the provider's cached document answers. */
export function urlsAskedByLibraries(target: Target): Set<string> {
  const fetched = metadataUrls(target).flatMap((url) => [url, url.replace(/\?.*/, '')]);
  return new Set([...fetched, ...wellKnownUrls(target.issuer, target.profile)]);
}

/** Whether a library may take the document at `url` for this provider's: by either name, in any position. */
export function isWellKnownUrlOf(target: Target, url: string): boolean {
  const asked = placeOf(url);
  if (!asked.isWellKnown) return false;
  const own = [target.issuer, target.metadataUrl ?? target.issuer].map(placeOf);
  // Some libraries fall back to the root of the host.
  return own.some(({ origin, path }) => origin === asked.origin && [path, ''].includes(asked.path));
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
  // The root of a host may belong to an issuer of its own, as at Okta.
  const { origin, path } = placeOf(url);
  const isRootIssuer =
    path === '' && placeOf(target.issuer).path !== '' && [origin, `${origin}/`].includes(issuer);
  if (!isRootIssuer) matchIssuer(issuer, target, url, policy);
  return issuer;
}

// As loosely as a server may read it: whatever the case, escapes and extra slashes.
function placeOf(url: string) {
  const { origin, pathname } = new URL(url);
  const plain = pathname
    .replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    .toLowerCase()
    .replace(/\/+/g, '/');
  return {
    origin,
    path: plain.replace(WELL_KNOWN, '').replace(/\/$/, ''),
    isWellKnown: WELL_KNOWN.test(plain),
  };
}
