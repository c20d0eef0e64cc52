// What other folders see of a cached document. A snapshot never changes, and taking one changes nothing.

import type { Link } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Moment } from './clock.js';
import type { Hold, Slot, State } from './slot.js';
import type { Cached } from './source.js';

/** After this long, callers who can be served stale stop waiting. The load goes on. */
export { SLOW_LOAD_MS } from './load.js';

export interface Snapshot<T, Notes = unknown> {
  readonly takenAt: Moment;
  readonly state: State;
  /** The last good response, fresh or not, unless the document has moved since. */
  readonly cached: Cached<T> | undefined;
  /** The last failure, unless a response is newer. */
  readonly failure: { readonly error: DiscoveryError; readonly failedAt: number } | undefined;
  readonly hold: Hold | undefined;
  /** The origin has answered 410, with no good response since. */
  readonly isGone: boolean;
  /** See `LinkTarget.isDisownedBy`. */
  readonly disownedAt: number | undefined;
  /** See `Policies.linkedFrom`. */
  readonly link: Link | undefined;
  readonly load: LoadInFlight | undefined;
  readonly notes: Notes | undefined;
}

export interface LoadInFlight {
  /** Its request has gone out, or is waiting for its turn. */
  readonly isSent: boolean;
  /** It asks the origin whether or not the cached response is fresh. */
  readonly isForced: boolean;
  readonly isSlow: boolean;
}

/** How a document got a new response between two snapshots, if it got one. A 304 counts as `fetched`. */
export function arrivalBetween<T>(
  before: Snapshot<T>,
  { cached }: Snapshot<T>,
): 'fetched' | 'stored' | undefined {
  if (!cached || cached.response === before.cached?.response) return undefined;
  return cached.isFromStore ? 'stored' : 'fetched';
}

export function snapshotOf<T, Notes>(slot: Slot<T>, takenAt: Moment): Snapshot<T, Notes> {
  const { entry, failure, load, isGone, disownedAt, link } = slot;
  return {
    takenAt,
    state: slot.state(takenAt.now),
    cached: entry?.hasMoved ? undefined : entry,
    failure,
    hold: slot.hold(takenAt),
    isGone,
    disownedAt,
    link,
    load: load && { isSent: load.isSent, isForced: load.isForced, isSlow: load.isSlow },
    // A key always belongs to one kind of source, and only that source writes its notes.
    notes: slot.notes as Notes | undefined,
  };
}
