// Describes a protected resource's metadata to the cache.

import type { Attempt, Source } from '../cache/source.js';
import type { Fetched } from '../common/document.js';
import type { JsonObject } from '../common/json.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import { printable, quote } from '../common/text.js';
import { inputFault, parseUrl } from '../common/url.js';
import { isClosed, isOutage } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Flaw } from '../errors/flaws.js';
import { redirectedTo, type Trail } from '../errors/trail.js';
import { changedMembers } from '../metadata/member-kinds.js';
import { resourceKey } from '../zone/cache-keys.js';
import { createSource } from '../zone/create-source.js';
import { download } from '../zone/download.js';
import type { Zone } from '../zone/zone.js';
import { SET_RULES } from './members.js';
import { type ChallengeMiss, explainResourceFailure, type ResourceTarget } from './target.js';
import { type ResourceDocument, resourceIn, validateResource } from './validate.js';

export function resourceSource(zone: Zone, target: ResourceTarget): Source<ResourceDocument> {
  const { url, urlInChallenge, wellKnownUrls } = target;
  const shared = { mediaTypes: JSON_MEDIA_TYPES, skipsPages: true, home: url };
  const key = resourceKey(url, urlInChallenge, target.expected);
  let whyIgnored: string | undefined;

  function trailTo(documentUrl: string): Trail {
    const isFromChallenge = urlInChallenge !== undefined && parseUrl(urlInChallenge)?.href === documentUrl;
    return isFromChallenge ? [{ by: 'challenge', from: url }] : [];
  }

  async function followChallenge(to: string, attempt: Attempt): Promise<Fetched | ChallengeMiss> {
    const fault = inputFault(to, zone.policy);
    if (fault) return { reason: `${quote(to)} ${fault.reason}` };
    try {
      const trail = trailTo(new URL(to).href);
      const fetched = await download(
        zone,
        { ...shared, urls: [to], trail, explain: (error) => error },
        attempt,
      );
      return resourceIn(fetched.content.document)
        ? fetched
        : { reason: `the document at ${printable(to)} names no resource` };
    } catch (error) {
      if (!(error instanceof DiscoveryError) || isClosed(error)) throw error;
      // The root well-known URL may describe another API, so in an outage it is better to serve this document stale.
      if (isOutage(error) && attempt.canServeStale && attempt.lastUrl === new URL(to).href) throw error;
      const target = redirectedTo(error.facts.trail);
      const request = `the request to ${printable(to)}${target ? `, redirected to ${printable(target)},` : ''}`;
      return { reason: `${request} ${error.facts.outcome}`, error };
    }
  }

  async function fetch(attempt: Attempt): Promise<Fetched> {
    // If the challenge names the first well-known URL, the search below requests it anyway.
    const followed =
      urlInChallenge === undefined || urlInChallenge === wellKnownUrls[0]
        ? undefined
        : await followChallenge(urlInChallenge, attempt);
    if (followed && 'content' in followed) return followed;
    whyIgnored = followed?.reason;
    const explain = (error: DiscoveryError) => explainResourceFailure(error, target, followed);
    return download(zone, { ...shared, urls: wellKnownUrls, explain, checkKind }, attempt);
  }

  // A catch-all route may answer with unrelated JSON. Validating it throws, and the search goes on to the next URL.
  function checkKind(document: JsonObject, url: string): void {
    if (!('resource' in document || 'authorization_servers' in document))
      validateResource(document, target, { strict: false, policy: zone.policy, url, flaws: [] });
  }

  function challengeFlaws(fetchedFrom: string): Flaw[] {
    if (urlInChallenge === undefined || parseUrl(urlInChallenge)?.href === fetchedFrom) return [];
    const reason = whyIgnored ?? `${quote(urlInChallenge)} leads to no document`;
    return [
      { code: 'pointer_ignored', clause: `The resource_metadata in the challenge was ignored: ${reason}` },
    ];
  }

  return createSource(zone, {
    key,
    url: wellKnownUrls[0],
    isVisitor: true,
    subject: { document: 'resource' },
    mediaTypes: JSON_MEDIA_TYPES,
    isSame: (before, after) => changedMembers(before, after, SET_RULES).length === 0,
    maxRequests: 2,
    fetch,
    trail: trailTo,
    validate: (document, context) =>
      validateResource(document, target, {
        ...context,
        flaws: [...challengeFlaws(context.url), ...context.flaws],
      }),
  });
}
