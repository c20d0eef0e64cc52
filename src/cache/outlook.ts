// What callers get while a document fails to load, and until when. The log says this in each line of an outage.

import { DiscoveryError } from '../errors/discovery-error.js';
import { type DocumentEvent, type Outlook, withOutlook } from '../events/events.js';
import type { Clock } from './clock.js';
import { lastKnownUrlEnd } from './link.js';
import type { Memory } from './memory.js';
import { isMismatch, type Slot } from './slot.js';
import type { Source } from './source.js';

/** For a valid document that fails every caller. It has replaced the last good one. */
export const NOTHING_TO_SERVE: Outlook = { servedUntil: -Infinity, isWithdrawn: true };

/** The same event. If it is about a failure, it now carries the outlook. */
export function withOutlookOf<T>(
  event: DocumentEvent,
  source: Source<T>,
  slot: Slot<T>,
  { memory, clock }: { readonly memory: Memory; readonly clock: Clock },
): DocumentEvent {
  if (event.type === 'warning' || !(event.error instanceof DiscoveryError)) return event;
  return withOutlook(event, outlookOf(source, slot, event.error, memory, clock.now()));
}

/** `error` may be that of a request in flight, which the slot has not recorded yet. */
function outlookOf<T>(
  source: Source<T>,
  slot: Slot<T>,
  error: DiscoveryError,
  memory: Memory,
  now: number,
): Outlook {
  const isGone = error.facts.kind === 'gone';
  const { linksTo } = source;
  if (!linksTo || !source.isReadForItsLink) {
    const isWithdrawn = isGone || isMismatch(error);
    if (slot.entry?.fault) return NOTHING_TO_SERVE;
    return { servedUntil: slot.failsAtAfter(error, now), isWithdrawn };
  }

  // A token needs the metadata only for its `jwks_uri`, so what it gets depends on the JWKS.
  const jwks = memory.peek(linksTo.address());
  const own = slot.entry && linksTo.linkIn(slot.entry);
  const { endsAt, isDisowned } = lastKnownUrlEnd(own, jwks.link, linksTo.isDisownedBy(error), linksTo);
  const linkEndsAt = isGone ? -Infinity : endsAt;
  const freshUntil = jwks.entry?.freshUntil ?? -Infinity;
  return {
    servedUntil: isGone ? freshUntil : Math.min(jwks.failsAt, linkEndsAt),
    isWithdrawn: isGone || isDisowned,
    forKeys: { lastUrlUntil: linkEndsAt, isJwksFailing: jwks.failure?.url !== undefined },
  };
}
