// An outlook says what callers get while a document fails to load, and until when. Each log line of an outage states
// it.

import { DiscoveryError } from '../errors/discovery-error.js';
import { type DocumentEvent, type Outlook, withOutlook } from '../events/events.js';
import type { Clock } from './clock.js';
import { isMismatch } from './failure.js';
import { lastKnownUrlEnd } from './link.js';
import type { Memory } from './memory.js';
import type { DocumentRecord } from './record.js';
import type { Source } from './source.js';

/** The outlook when a valid but useless document, such as an empty JWKS, has replaced the last good one. */
export const NOTHING_TO_SERVE: Outlook = { servedUntil: -Infinity, isEndedByProvider: true };

/** Returns the event. If it reports a failure, the outlook is attached to it. */
export function withOutlookOf<T>(
  event: DocumentEvent,
  source: Source<T>,
  record: DocumentRecord<T>,
  { memory, clock }: { readonly memory: Memory; readonly clock: Clock },
): DocumentEvent {
  if (event.type === 'warning' || !(event.error instanceof DiscoveryError)) return event;
  return withOutlook(event, outlookOf(source, record, event.error, memory, clock.now()));
}

/** `error` may come from a load that is still running, so the record may not have it yet. */
function outlookOf<T>(
  source: Source<T>,
  record: DocumentRecord<T>,
  error: DiscoveryError,
  memory: Memory,
  now: number,
): Outlook {
  const isGone = error.facts.kind === 'gone';
  const { linksTo } = source;
  if (!linksTo || !source.isReadForItsLink) {
    const isEndedByProvider = isGone || isMismatch(error);
    if (record.cached?.fault) return NOTHING_TO_SERVE;
    return {
      servedUntil: record.failsAtAfter(error, now),
      isEndedByProvider,
      hasNothingCached: !record.cached,
    };
  }

  // The metadata has failed in a key look-up. A token needs it only for its `jwks_uri`, so the outlook depends on the
  // JWKS.
  const jwks = memory.peek(linksTo.address());
  const own = record.cached && linksTo.linkIn(record.cached);
  const { endsAt, isDisowned } = lastKnownUrlEnd(own, jwks.link, linksTo.isDisownedBy(error), linksTo);
  const linkEndsAt = isGone ? -Infinity : endsAt;
  const freshUntil = jwks.cached?.freshUntil ?? -Infinity;
  return {
    servedUntil: isGone ? freshUntil : Math.min(jwks.failsAt, linkEndsAt),
    isEndedByProvider: isGone || isDisowned,
    hasNothingCached: !jwks.cached,
    forKeys: { lastUrlUntil: linkEndsAt, isJwksFailing: jwks.failure?.url !== undefined },
  };
}
