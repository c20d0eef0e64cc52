// A record as an operator sees it.
import type { DiscoveryErrorCode } from '../common/errors.js';
import { withoutSecrets } from '../common/text.js';
import type { Clock } from './clock.js';
import { decide, pausingFailure, stateOf, usableUntil } from './decision.js';
import type { CacheRecord } from './record.js';

/**
 * What memory holds of one document. Times are in milliseconds since 1970.
 * @example const keys: DocumentStatus = status(issuer).keys;
 */
export interface DocumentStatus {
  /**
   * - `fresh`: the next call gets the copy, with no wait.
   * - `grace`: the same, and it is refreshed behind the call.
   * - `standby`: the next call gets it if the provider is down or slow.
   * - `spent`, `missing`: the next call needs the provider or the store.
   */
  readonly state: 'missing' | 'fresh' | 'grace' | 'standby' | 'spent';
  readonly url?: string;
  /** When the provider last sent or confirmed the copy. */
  readonly confirmedAt?: number;
  readonly freshUntil?: number;
  /** When the copy stops standing in. Absent if it never does. */
  readonly usableUntil?: number;
  /** The last failure, unless a request has succeeded since. */
  readonly error?: { readonly code: DiscoveryErrorCode; readonly message: string };
  readonly failingSince?: number;
}

export function statusOf(record: CacheRecord<unknown>, clock: Clock): DocumentStatus {
  const { entry, failure } = record;
  const url = entry?.copy.url ?? failure?.error.url;
  const status: DocumentStatus = {
    state: entry ? stateFor(record, clock) : 'missing',
    ...(url && { url: withoutSecrets(url) }),
    ...(failure && {
      error: { code: failure.error.code, message: failure.error.message },
      failingSince: clock.toWall(failure.firstFailedAt),
    }),
  };
  if (!entry) return status;
  // A copy that allows no reuse ends as it arrives.
  const wall = (time: number) => clock.toWall(Math.max(time, entry.copy.receivedAt));
  const times = {
    confirmedAt: wall(-Infinity),
    freshUntil: wall(entry.freshUntil),
    usableUntil: wall(usableUntil(entry)),
  };
  return { ...status, ...Object.fromEntries(Object.entries(times).filter(([, time]) => time < Infinity)) };
}

function stateFor(record: CacheRecord<unknown>, clock: Clock): DocumentStatus['state'] {
  const now = clock.now();
  const state = stateOf(record.entry, now);
  // No copy stands in for a certificate fault, and after a suspension a caller waits as in standby.
  const { action } = decide(record, now, pausingFailure(record, clock) ?? 'pending');
  if (action === 'fail') return 'spent';
  return state === 'grace' && action === 'wait' ? 'standby' : state;
}
