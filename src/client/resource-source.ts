// Describes a protected resource's metadata to the cache.
import type { Source } from '../cache/entry.js';
import type { Copy, Fetched } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import { circumstancesOf, problemOf } from '../common/failure.js';
import type { Flaw } from '../common/flaws.js';
import { JSON_MEDIA_TYPES } from '../common/media-type.js';
import { quote } from '../common/text.js';
import { inputFault } from '../common/url.js';
import { SET_RULES } from '../resource/members.js';
import { explainResourceFailure, type ResourceTarget } from '../resource/target.js';
import { type ResourceDocument, resourceIn, validateResource } from '../resource/validate.js';
import { createSource, download } from './sources.js';
import type { Zone } from './zone.js';

export function resourceSource(zone: Zone, target: ResourceTarget): Source<ResourceDocument> {
  const { url, pointer, builtUrls } = target;
  const shared = { mediaTypes: JSON_MEDIA_TYPES, skipsPages: true, home: url };
  /** Why the pointer was passed over. */
  let ignored: string | undefined;

  async function load(cached: Copy | undefined): Promise<Fetched> {
    let failure: DiscoveryError | undefined;
    const fault = pointer === undefined ? undefined : inputFault(pointer, zone.policy);
    ignored = fault && `it ${fault.reason}`;
    // A pointer to the first built URL is tried there.
    if (pointer !== undefined && !fault && pointer !== builtUrls[0]) {
      try {
        const fetched = await download(
          zone,
          { ...shared, urls: [pointer], explain: (error) => error },
          cached,
        );
        if (resourceIn(fetched.content.document)) return fetched;
        ignored = 'the document there names no resource';
      } catch (error) {
        if (!(error instanceof DiscoveryError) || circumstancesOf(error).closed) throw error;
        failure = error;
        ignored = problemOf(error).replace(/^T|\.$/g, (mark) => (mark === 'T' ? 't' : ''));
      }
    }
    const explain = (error: DiscoveryError) => explainResourceFailure(error, target, failure);
    return download(zone, { ...shared, urls: builtUrls, explain }, cached);
  }

  function pointerFlaws(fetchedFrom: string): Flaw[] {
    if (pointer === undefined || (!ignored && new URL(pointer).href === fetchedFrom)) return [];
    const clause = `The challenge's pointer ${quote(pointer)} was passed over: ${ignored ?? 'it leads to no document'}`;
    return [{ code: 'pointer_ignored', clause }];
  }

  return createSource(zone, {
    key: ` resource ${url} ${pointer ?? ''}`,
    url: builtUrls[0],
    // Such URLs can hold secrets.
    shareable: false,
    mediaTypes: JSON_MEDIA_TYPES,
    rules: SET_RULES,
    deadlines: 2,
    load,
    validate: (document, context) =>
      validateResource(document, target, {
        ...context,
        flaws: [...pointerFlaws(context.url), ...context.flaws],
      }),
  });
}
