// Requests a provider's metadata. If the profile has several URLs, it tries them in turn.

import type { Attempt } from '../cache/source.js';
import type { Fetched } from '../common/document.js';
import type { JsonObject } from '../common/json.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { ValidationContext } from '../errors/flaws.js';
import { download } from '../zone/download.js';
import type { Zone } from '../zone/zone.js';
import type { Target } from './issuer.js';
import { explainMetadataFailure } from './metadata-errors.js';

export function downloadMetadata(
  zone: Zone,
  target: Target,
  urls: readonly [string, ...string[]],
  validate: (document: JsonObject, context: ValidationContext & { url: string }) => unknown,
  attempt: Attempt,
): Promise<Fetched> {
  const explain = (error: DiscoveryError) => explainMetadataFailure(error, target, zone);
  const request = { urls, mediaTypes: JSON_MEDIA_TYPES, explain };
  if (urls.length === 1) return download(zone, request, attempt);
  const { cached, canServeStale } = attempt;
  const search = {
    skipsPages: true,
    // If the URL of the cached document is down, serve that document stale. Another URL may have a different one.
    skipsFailing: (url: string) => !canServeStale || (cached !== undefined && cached.url !== url),
    checkKind(document: JsonObject, url: string) {
      if (typeof document.issuer !== 'string')
        validate(document, { strict: false, policy: zone.policy, url, flaws: [] });
    },
  };
  return download(zone, { ...request, ...search }, attempt);
}
