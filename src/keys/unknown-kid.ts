// What happens when a token names a key that the cached JWKS lacks. Every rule about that is in this file, and all
// of it is pure: keyring.ts only carries the decision out. Anyone can send a token, so each rule is a limit.

import { isWithin, type Moment } from '../cache/clock.js';
import { SLOW_LOAD_MS, type Snapshot } from '../cache/snapshot.js';

/** This holds however the provider answers, and whatever the tokens say. */
const MAX_REFETCHES_PER_COOLDOWN = 8;
const STORE_READ_INTERVAL_MS = 1000;
// A provider in mid-deployment answers from old and new replicas, so a `kid` that has vanished may come back.
const RECENT_KID_MS = 600_000;
const REFETCHES_FOR_RECENT_KID = 5;
const MAX_RECENT_KIDS = 16;

/** Kept as the notes of the JWKS's cache entry. It remembers times and key IDs, never keys. */
export interface History {
  readonly missedAt: number;
  readonly storeReadAt: number;
  readonly refetchTimes: readonly number[];
  /** The key IDs that the provider published lately and the cached JWKS lacks. */
  readonly vanished: readonly Vanished[];
}

interface Vanished {
  readonly kid: string;
  readonly seenAt: number;
  readonly vanishedAt: number;
  readonly refetchesLeft: number;
}

export const NO_HISTORY: History = {
  missedAt: -Infinity,
  storeReadAt: -Infinity,
  refetchTimes: [],
  vanished: [],
};

/** One call's search for its key. */
export interface Search {
  readonly kid: string | undefined;
  /** The request that this call has already waited for in vain, if any. */
  readonly missedBy: 'load' | 'refetch' | undefined;
  readonly waitedMs: number;
}

export interface Rules {
  readonly cooldownMs: number;
  readonly hasStore: boolean;
}

type Jwks = Pick<Snapshot<unknown, History>, 'takenAt' | 'failure' | 'hold' | 'load' | 'notes'>;

/**
 * - `wait`: for the request in flight, and then decide again.
 * - `refetch`: ask the provider, or share the refetch in flight.
 * - `read_store`: take a newer JWKS that a peer has stored, and otherwise refuse.
 * - `refuse`: answer from what is cached.
 */
export interface Decision {
  readonly step: 'wait' | 'refetch' | 'read_store' | 'refuse';
  /** The history to keep, if the step counts against a limit. */
  readonly history?: History;
}

export function decide(search: Search, jwks: Jwks, { cooldownMs, hasStore }: Rules): Decision {
  const { takenAt: moment, load, hold, failure, notes: history = NO_HISTORY } = jwks;
  const recent = recentKid(history, search.kid, moment.now);
  if (search.missedBy && !deservesAnother(search, recent, moment.now)) return { step: 'refuse' };
  // A made-up `kid` must not have a good request dropped, and that request may bring the key.
  if (load?.isSent && !load.isForced && !load.isSlow) return { step: 'wait' };
  if (load?.isForced && hold !== 'retry_after') return { step: 'refetch' };

  const refetchTimes = history.refetchTimes.filter((time) => isWithin(moment, time, cooldownMs));
  const vanished = history.vanished.filter(({ kid }) => recentKid(history, kid, moment.now));
  const mayRefetch =
    hold !== 'retry_after' &&
    // After a failed refetch, the cooldown holds for every `kid`.
    !(isCoolingDown(history, moment, cooldownMs) && (failure || !recent)) &&
    refetchTimes.length < MAX_REFETCHES_PER_COOLDOWN;
  if (mayRefetch) {
    const spent = vanished.map((one) => ({ ...one, refetchesLeft: one.refetchesLeft - 1 }));
    return {
      step: 'refetch',
      history: { ...history, refetchTimes: [...refetchTimes, moment.now], vanished: spent },
    };
  }

  if (load) return { step: 'read_store' };
  if (!hasStore || isWithin(moment, history.storeReadAt, STORE_READ_INTERVAL_MS)) return { step: 'refuse' };
  return { step: 'read_store', history: { ...history, storeReadAt: moment.now } };
}

/** A call gets one request. Only a key that was published lately gets more, and only while its token can wait. */
function deservesAnother({ missedBy, waitedMs }: Search, recent: Vanished | undefined, now: number): boolean {
  if (!recent) return false;
  return missedBy === 'load' ? now < recent.seenAt + RECENT_KID_MS : waitedMs < SLOW_LOAD_MS;
}

function recentKid({ vanished }: History, kid: string | undefined, now: number): Vanished | undefined {
  return vanished.find(
    (one) => one.kid === kid && one.refetchesLeft > 0 && now < one.vanishedAt + RECENT_KID_MS,
  );
}

export function isCoolingDown({ missedAt }: History, moment: Moment, cooldownMs: number): boolean {
  return isWithin(moment, missedAt, cooldownMs);
}

/** A miss starts the cooldown, unless the `kid` is a recent one: tokens of a withdrawn key must not hold a new key back. */
export function afterMiss(history: History, kid: string | undefined, askedAt: number): History {
  const isRecent = history.vanished.some(
    (one) => one.kid === kid && askedAt < one.vanishedAt + RECENT_KID_MS,
  );
  return isRecent ? history : { ...history, missedAt: askedAt };
}

export function afterFailure(history: History, now: number): History {
  return { ...history, missedAt: now };
}

/** The JWKS with the key IDs `before`, received at `seenAt`, has been replaced by one with the IDs `after`. */
export function afterChange(
  history: History,
  { before, after, seenAt }: { before: readonly string[]; after: readonly string[]; seenAt: number },
  now: number,
): History {
  const published = new Set(after);
  const gone = before.map((kid) => ({
    kid,
    seenAt,
    vanishedAt: now,
    refetchesLeft: REFETCHES_FOR_RECENT_KID,
  }));
  const vanished = [...history.vanished, ...gone].filter(({ kid }) => !published.has(kid));
  return { ...history, vanished: vanished.slice(-MAX_RECENT_KIDS) };
}
