// Sends the request for a JWKS, and adds to its errors the hints that apply to a JWKS.

import type { Attempt } from '../cache/source.js';
import type { Fetched } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Trail } from '../errors/trail.js';
import { explainUnreachable } from '../metadata/internal-names.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import { download } from '../zone/download.js';
import type { Zone } from '../zone/zone.js';
import { explainKeysFailure, explainUnreachableJwksUri, type UrlOption } from './jwks-errors.js';
import { KEY_SET_MEDIA_TYPES as mediaTypes } from './key-set.js';

/** Downloads the JWKS from the URL that the app passed as `jwksUri`. */
export function downloadDirectKeys(zone: Zone, url: string, attempt: Attempt): Promise<Fetched> {
  const explain = (error: DiscoveryError) => explainKeysFailure(error, 'jwksUri');
  return download(zone, { urls: [url], mediaTypes, explain }, attempt);
}

/** Downloads the JWKS from the `jwks_uri` in the provider's metadata. */
export function downloadProviderKeys(
  lookup: ProviderLookup,
  url: string,
  attempt: Attempt,
): Promise<Fetched> {
  const { zone } = lookup;
  // The app's `headers` are sent only if the JWKS is on the same origin as this URL, which is the metadata's.
  const home = lookup.source.currentUrl();
  const trail = jwksTrail(lookup);
  function explain(error: DiscoveryError): DiscoveryError {
    const isElsewhere = trail.length > 0 && new URL(url).host !== new URL(home).host;
    const explained = explainKeysFailure(
      isElsewhere ? explainUnreachableJwksUri(error) : error,
      urlOptionOf(lookup),
    );
    return explainUnreachable(explained, lookup, zone);
  }
  return download(zone, { urls: [url], mediaTypes, home, trail, explain }, attempt);
}

/** The option with which the app can correct this provider's `jwks_uri`. */
export function urlOptionOf({ metadata }: ProviderLookup): UrlOption {
  return metadata ? 'metadata' : 'overrides';
}

/** Lets an error say that its URL came from the provider's `jwks_uri`. It is empty if the app supplied that URL. */
export function jwksTrail({ issuer, overrides, metadata }: ProviderLookup): Trail {
  return metadata || overrides?.jwks_uri ? [] : [{ by: 'jwks_uri', from: issuer }];
}
