// Describes a provider's metadata to the cache.

import type { Source } from '../cache/entry.js';
import type { DiscoveryError } from '../common/errors.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import { changedMembers } from '../common/members.js';
import { metadataKey } from '../zone/cache-keys.js';
import { createSource, download } from '../zone/source.js';
import type { Zone } from '../zone/zone.js';
import { explainMetadataFailure } from './failures.js';
import { internalUrlFlaws } from './internal-names.js';
import { metadataUrls, type Target } from './issuer.js';
import { matchIssuer } from './mismatch.js';
import type { Profile } from './profiles.js';
import type { Provider } from './provider.js';
import { RULES } from './schema.js';
import { applyOverrides, validateMetadata } from './validate.js';

export function metadataSource(zone: Zone, target: Target): Source<Provider<Profile>> {
  const { policy, settings } = zone;
  const urls = metadataUrls(target);
  const mediaTypes = JSON_MEDIA_TYPES;
  const explain = (error: DiscoveryError) => explainMetadataFailure(error, target, zone);
  return createSource(zone, {
    key: metadataKey(target),
    url: urls[0],
    subject: { document: 'metadata', issuer: target.issuer },
    shareable: true,
    mediaTypes,
    rules: RULES,
    load: (attempt) => download(zone, { urls, mediaTypes, explain }, attempt),
    validate(document, context) {
      const { origins } = zone.channel;
      if (typeof document.issuer === 'string')
        matchIssuer(document.issuer, target, context.url, policy, origins);
      const members = applyOverrides(
        origins?.publicDocument(document, new URL(context.url)) ?? document,
        target.overrides,
      );
      return validateMetadata(members, {
        profile: target.profile,
        isFound: target.foundBy !== undefined,
        ...context,
        flaws: policy.guard ? context.flaws : [...internalUrlFlaws(members, target), ...context.flaws],
      });
    },
    onChange({ issuer, metadata }, previous) {
      const members = changedMembers(previous.metadata, metadata, RULES);
      if (members.length > 0) settings.emit({ type: 'changed', issuer, members });
    },
  });
}
