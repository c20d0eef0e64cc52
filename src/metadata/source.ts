// Describes a provider's metadata to the cache.

import type { Attempt, Source } from '../cache/entry.js';
import type { DiscoveryError } from '../common/errors.js';
import type { ValidationContext } from '../common/flaws.js';
import type { JsonObject } from '../common/json.js';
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
  function validate(document: JsonObject, context: ValidationContext & { url: string }) {
    const { origins } = zone.channel;
    if (typeof document.issuer === 'string')
      matchIssuer(document.issuer, target, context.url, policy, origins);
    const members = applyOverrides(
      origins?.publicDocument(document, new URL(context.url)) ?? document,
      target.overrides,
    );
    return validateMetadata(members, {
      profile: target.profile,
      isFound: target.foundBy === 'WebFinger',
      ...context,
      flaws: policy.guard ? context.flaws : [...internalUrlFlaws(members, target), ...context.flaws],
    });
  }

  function load(attempt: Attempt) {
    if (urls.length === 1) return download(zone, { urls, mediaTypes, explain }, attempt);
    const { cached, hasStandIn } = attempt;
    const search = {
      skipsPages: true,
      // Where the copy's own URL is down, the copy is a better answer than another URL's document.
      skipsFailing: (url: string) => !hasStandIn || (cached !== undefined && cached.url !== url),
      checkKind(document: JsonObject, url: string) {
        if (typeof document.issuer !== 'string')
          validate(document, { strict: false, policy, url, flaws: [] });
      },
    };
    return download(zone, { urls, mediaTypes, explain, ...search }, attempt);
  }

  return createSource(zone, {
    key: metadataKey(target),
    url: urls[0],
    subject: { document: 'metadata', issuer: target.issuer },
    shareable: true,
    mediaTypes,
    rules: RULES,
    load,
    validate,
    onChange({ issuer, metadata }, previous) {
      const members = changedMembers(previous.metadata, metadata, RULES);
      if (members.length > 0) settings.emit({ type: 'changed', issuer, members });
    },
  });
}
