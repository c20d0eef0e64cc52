// A snapshot is what other folders may see of a cached document. It never changes, and taking one has no side effect.

import type { Link } from '../common/document.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import type { Moment } from './clock.js';
import type { DocumentRecord, Hold, State } from './record.js';
import type { Cached } from './source.js';

export { SLOW_LOAD_MS } from './load.js';

export interface Snapshot<T, Notes = unknown> {
  readonly takenAt: Moment;
  readonly state: State;
  /** The last good response, fresh or not. It is absent if the document's URL has changed since. */
  readonly cached: Cached<T> | undefined;
  /** The last failure. A newer response clears it. */
  readonly failure: { readonly error: DiscoveryError; readonly failedAt: number } | undefined;
  readonly hold: Hold | undefined;
  /** True if the origin has answered 410, and no good response has come since. */
  readonly isGone: boolean;
  /** Only for metadata: when the origin disowned its link (see link.ts). */
  readonly disownedAt: number | undefined;
  /** Only for a JWKS: the link in use (see link.ts). */
  readonly link: Link | undefined;
  readonly load: LoadInFlight | undefined;
  readonly notes: Notes | undefined;
}

export interface LoadInFlight {
  /** True once its request has been handed to the HTTP layer, which may still have to queue it. */
  readonly isSent: boolean;
  /** True if it asks the origin even though the cached response may be fresh. */
  readonly isForced: boolean;
  readonly isSlow: boolean;
}

/** Tells where a new response came from between two snapshots, if one came. A 304 counts as `fetched`. */
export function arrivalBetween<T>(
  before: Snapshot<T>,
  { cached }: Snapshot<T>,
): 'fetched' | 'stored' | undefined {
  if (!cached || cached.response === before.cached?.response) return undefined;
  return cached.isFromStore ? 'stored' : 'fetched';
}

export function snapshotOf<T, Notes>(record: DocumentRecord<T>, takenAt: Moment): Snapshot<T, Notes> {
  const { cached, failure, load, isGone, disownedAt, link } = record;
  return {
    takenAt,
    state: record.state(takenAt.now),
    cached: cached?.hasMoved ? undefined : cached,
    failure,
    hold: record.hold(takenAt),
    isGone,
    disownedAt,
    link,
    load: load && { isSent: load.isSent, isForced: load.isForced, isSlow: load.isSlow },
    // The cast is safe because only this document's source writes its notes.
    notes: record.notes as Notes | undefined,
  };
}
