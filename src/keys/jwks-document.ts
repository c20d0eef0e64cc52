// Builds the `Source` that tells the cache how to fetch and validate a JWKS.

import { arrivalBetween } from '../cache/snapshot.js';
import type { Attempt, Policies, Source } from '../cache/source.js';
import type { Fetched } from '../common/document.js';
import * as z from '../common/schemas.js';
import { isRefusal } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { linkIn } from '../metadata/jwks-uri.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import { spellingsOf } from '../metadata/metadata-document.js';
import { directKeySetKey, keySetKey } from '../zone/cache-keys.js';
import { createSource, type DocumentKind } from '../zone/create-source.js';
import type { Zone } from '../zone/zone.js';
import { downloadDirectKeys, downloadProviderKeys, jwksTrail, urlOptionOf } from './download.js';
import { noSigningKeyError, notAKeySet, type UrlOption } from './jwks-errors.js';
import type { JwksLink } from './jwks-link.js';
import { hasSigningKey, type KeySet, keyIds, readKeySet, rotation, withdraws } from './key-set.js';
import { afterChange, afterMove, type History, NO_HISTORY } from './unknown-kid.js';

/**
 * We retry a failed load only when a call arrives. If the retry is overdue by this long, the provider may be back and
 * may have withdrawn a key. So the next token waits for a new JWKS, rather than getting the stale one at once.
 */
const FAILURE_LASTS_MS = 10_000;

export type JwksSource = Source<KeySet, History>;

const JWKS = z.object({ keys: z.array(z.unknown()) });

/** The JWKS at the URL that the app passed as `jwksUri`. */
export function directKeySource(zone: Zone, issuer: string, url: string): JwksSource {
  const fetch = (attempt: Attempt) => downloadDirectKeys(zone, url, attempt);
  const kind = { key: directKeySetKey(issuer, url), url, fetch };
  return Object.assign(keySource(zone, kind, issuer, 'jwksUri'), { issuers: [issuer.trim()] });
}

/**
 * The JWKS at a provider's `jwks_uri`. The metadata is fetched as a step of this source's `fetch`. So when the store
 * has the JWKS, a new process can use it without any metadata.
 */
export function providerKeySource(lookup: ProviderLookup, link: JwksLink): JwksSource {
  const { zone, source: metadata } = lookup;

  async function fetch(attempt: Attempt): Promise<Fetched> {
    const before = link.snapshot();
    const url = await link.resolve(attempt);
    // True if this load has just fetched the metadata. The JWKS request then goes first in the queue for slots. If it
    // fails, we do not recheck its URL, which cannot be out of date.
    const isFollowUp = arrivalBetween(before, link.snapshot()) === 'fetched';
    try {
      return await downloadProviderKeys(lookup, url, {
        ...attempt,
        turn: { isFollowUp, canWait: attempt.turn.canWait },
      });
    } catch (error) {
      // The URL has answered with a 4xx, or with a body that is not a JWKS, which is the kind `unusable`.
      const isMissing =
        error instanceof DiscoveryError && (isRefusal(error) || error.facts.kind === 'unusable');
      // If the metadata now has a new `jwks_uri`, the cache drops this load, and its callers start over with that URL.
      if (isMissing && !isFollowUp && !attempt.isCheck) await link.recheckUrl();
      throw error;
    }
  }

  const kind = {
    key: keySetKey(metadata.key),
    url: metadata.currentUrl(),
    // Up to three requests for the metadata, one for each of its sources, and then one for the JWKS.
    maxRequests: 4,
    fetch,
    trail: () => jwksTrail(lookup),
  };
  const source = keySource(zone, kind, lookup.issuer, urlOptionOf(lookup), () => link.cached?.value.issuer);
  return Object.assign(source, {
    currentUrl() {
      const { cached } = link;
      return (cached && linkIn(cached).url) || kind.url;
    },
    group: metadata.group,
    issuers: spellingsOf(lookup),
    linkedFrom: link,
  });
}

function keySource(
  zone: Zone,
  kind: Pick<DocumentKind<KeySet>, 'key' | 'url' | 'maxRequests' | 'fetch' | 'trail'>,
  issuer: string,
  urlOption: UrlOption,
  publishedIssuer?: () => string | undefined,
): JwksSource {
  const { cache, clock } = zone.settings;
  const source = createSource<KeySet>(zone, {
    subject: { document: 'keys', issuer },
    validate(document, context, previous) {
      if (!z.matches(JWKS, document)) throw notAKeySet(document, context.url, urlOption);
      return readKeySet(document.keys, context, previous);
    },
    isVisitor: false,
    changeEvent(set, previous) {
      const change = rotation(previous, set);
      return change && { type: 'keys_changed', issuer: publishedIssuer?.() ?? issuer, ...change };
    },
    ...kind,
  });
  const policies: Policies<KeySet, History> = {
    refreshesAnew: true,
    failureLastsMs: FAILURE_LASTS_MS,
    withdraws,
    // Every token fails on a JWKS that has no signing key, so we cache it for one cooldown at most, whatever its
    // headers say.
    faultOf: (set) =>
      hasSigningKey(set) ? undefined : { error: noSigningKeyError(set), maxTtlMs: cache.keyCooldownMs },
    notesAfterMove: (history = NO_HISTORY) => afterMove(history),
    notesAfterChange(history = NO_HISTORY, { value, response }, next) {
      const change = { before: keyIds(value.keys), after: keyIds(next.keys), seenAt: response.receivedAt };
      return afterChange(history, change, clock.now());
    },
  };
  return Object.assign(source, policies);
}
