// Describes the two documents to the cache: for each a key, an HTTP request and a validation.
import type { Source } from '../cache/entry.js';
import type { Copy, Fetched } from '../common/document.js';
import { DiscoveryError, type DiscoveryWarning } from '../common/errors.js';
import { canonicalJson } from '../common/json.js';
import { mediaTypeFlaws } from '../common/media-type.js';
import { type DocumentRequest, getDocument } from '../http/get-document.js';
import { explainMetadataFailure, metadataUrls, type Target } from '../metadata/issuer.js';
import { matchIssuer } from '../metadata/mismatch.js';
import type { Profile } from '../metadata/profiles.js';
import { changedMembers, type Provider } from '../metadata/provider.js';
import { applyOverrides, METADATA_MEDIA_TYPES, validateMetadata } from '../metadata/validate.js';
import type { NormalizedIdentifier } from '../webfinger/identifier.js';
import {
  explainWebfingerFailure,
  type IssuerLink,
  JRD_MEDIA_TYPES,
  readJrd,
  webfingerUrl,
} from '../webfinger/jrd.js';
import type { Zone } from './zone.js';

/**
 * Without options, the key is the issuer itself, so that a hit needs no parsing. Every other key starts
 * with a space, which no trimmed input does. Stored keys derive from this, so it must not change.
 */
export function metadataKey({ issuer, alternative, profile, metadataUrl, overrides }: Target): string {
  if (profile === 'oidc' && !alternative && !metadataUrl && !overrides) return issuer;
  return ` ${JSON.stringify([issuer, alternative, profile, metadataUrl])}${overrides ? canonicalJson(overrides) : ''}`;
}

export function metadataSource(zone: Zone, target: Target): Source<Provider<Profile>> {
  const { policy, settings } = zone;
  const urls = metadataUrls(target);
  const [url] = urls;
  return {
    key: metadataKey(target),
    url,
    shareable: true,
    load: (cached) =>
      load(zone, urls, cached, METADATA_MEDIA_TYPES, (error) =>
        explainMetadataFailure(error, target, policy),
      ),
    parse({ document, headers, url }, caching) {
      if (typeof document.issuer === 'string') matchIssuer(document.issuer, target, url, policy);
      const flaws = [...mediaTypeFlaws(headers['content-type'], METADATA_MEDIA_TYPES), ...caching];
      const rules = { profile: target.profile, strict: settings.strict, policy, url, flaws };
      return validateMetadata(applyOverrides(document, target.overrides), rules);
    },
    announce(provider, previous) {
      announceWarnings(zone, url, provider.warnings);
      const members = previous ? changedMembers(previous.metadata, provider.metadata) : [];
      if (members.length > 0) settings.emit({ type: 'changed', issuer: provider.issuer, members });
    },
  };
}

export function webfingerSource(zone: Zone, identifier: NormalizedIdentifier): Source<IssuerLink> {
  const url = webfingerUrl(identifier);
  return {
    key: ` ${url}`,
    url,
    // The answers name people.
    shareable: false,
    load: (cached) =>
      load(zone, [url], cached, JRD_MEDIA_TYPES, (error) => explainWebfingerFailure(error, url)),
    parse({ document, headers }, caching) {
      const flaws = [...mediaTypeFlaws(headers['content-type'], JRD_MEDIA_TYPES), ...caching];
      return readJrd(document, { strict: zone.settings.strict, policy: zone.policy, url, flaws });
    },
    announce: ({ warnings }) => announceWarnings(zone, url, warnings),
  };
}

function load(
  { channel, headers, settings: { retries, maxResponseBytes: maxBytes, emit } }: Zone,
  urls: DocumentRequest['urls'],
  cached: Copy | undefined,
  mediaTypes: readonly string[],
  explain: (error: DiscoveryError) => DiscoveryError,
): Promise<Fetched> {
  const request = { urls, cached, accept: mediaTypes.join(', '), headers, retries, maxBytes, emit };
  return getDocument(channel, request).catch((error: unknown) => {
    throw error instanceof DiscoveryError ? explain(error) : error;
  });
}

function announceWarnings({ settings }: Zone, url: string, warnings: readonly DiscoveryWarning[]): void {
  for (const warning of warnings) settings.emit({ type: 'warning', url, warning });
}
