// The two documents on the way to a provider: WebFinger's answer and the metadata.
import type { Source } from '../cache/entry.js';
import type { DiscoveryError } from '../common/errors.js';
import { canonicalJson } from '../common/json.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import { changedMembers } from '../common/members.js';
import { explainMetadataFailure } from '../metadata/failures.js';
import { metadataUrls, type Target } from '../metadata/issuer.js';
import { matchIssuer } from '../metadata/mismatch.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { RULES } from '../metadata/schema.js';
import { applyOverrides, validateMetadata } from '../metadata/validate.js';
import type { NormalizedIdentifier } from '../webfinger/identifier.js';
import {
  explainWebfingerFailure,
  type IssuerLink,
  JRD_MEDIA_TYPES,
  readJrd,
  webfingerUrl,
} from '../webfinger/jrd.js';
import { createSource, download } from './sources.js';
import type { Zone } from './zone.js';

/**
 * Without options, the key is the issuer itself, so that a hit needs no parsing. Every other key starts
 * with a space, which no trimmed input does. Stored keys derive from this, so it must not change.
 */
function metadataKey({ issuer, alternative, profile, metadataUrl, overrides }: Target): string {
  if (profile === 'oidc' && !alternative && !metadataUrl && !overrides) return issuer;
  return ` ${JSON.stringify([issuer, alternative, profile, metadataUrl])}${overrides ? canonicalJson(overrides) : ''}`;
}

export function metadataSource(zone: Zone, target: Target): Source<Provider<Profile>> {
  const { policy, settings } = zone;
  const urls = metadataUrls(target);
  const mediaTypes = JSON_MEDIA_TYPES;
  const explain = (error: DiscoveryError) => explainMetadataFailure(error, target, policy, zone.headers);
  return createSource(zone, {
    key: metadataKey(target),
    url: urls[0],
    shareable: true,
    mediaTypes,
    rules: RULES,
    load: (cached) => download(zone, { urls, mediaTypes, explain }, cached),
    validate(document, context) {
      if (typeof document.issuer === 'string') matchIssuer(document.issuer, target, context.url, policy);
      return validateMetadata(applyOverrides(document, target.overrides), {
        profile: target.profile,
        isFound: target.foundBy !== undefined,
        ...context,
      });
    },
    onChange({ issuer, metadata }, previous) {
      const members = changedMembers(previous.metadata, metadata, RULES);
      if (members.length > 0) settings.emit({ type: 'changed', issuer, members });
    },
  });
}

export function webfingerSource(zone: Zone, identifier: NormalizedIdentifier): Source<IssuerLink> {
  const url = webfingerUrl(identifier);
  const mediaTypes = JRD_MEDIA_TYPES;
  const explain = (error: DiscoveryError) => explainWebfingerFailure(error, url);
  return createSource(zone, {
    key: ` ${url}`,
    url,
    // The answers name people.
    shareable: false,
    mediaTypes,
    load: (cached) => download(zone, { urls: [url], mediaTypes, explain }, cached),
    validate: readJrd,
  });
}
