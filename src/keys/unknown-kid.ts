// What happens when a token names a key that the cached JWKS lacks. Every rule about that is in this file, and all
// of it is pure: keyring.ts only carries the decision out. Anyone can send a token, so each rule is a limit.

import { isWithin, type Moment } from '../cache/clock.js';
import { SLOW_LOAD_MS, type Snapshot } from '../cache/snapshot.js';

// All refetches of a JWKS draw on one budget. It holds six, and regains one in a little over a third of a cooldown.
// So no cooldown sees more than eight, and in a flood of made-up key IDs there is one every 3.35 s by default.
const BUDGET = 6;
const COOLDOWNS_PER_REFILL = 0.335;

const STORE_READ_INTERVAL_MS = 1000;
const MAX_MISSED_KIDS = 32;
/** A `kid` is a stranger's text, so only its end is remembered. */
const MAX_KID_LENGTH = 128;

// A provider in mid-deployment answers from old and new replicas, so a `kid` that has vanished may come back.
const RECENT_KID_MS = 600_000;
const REFETCHES_FOR_RECENT_KID = 5;
const MAX_RECENT_KIDS = 16;

/** Kept as the notes of the JWKS's cache entry. It remembers times and key IDs, never keys. */
export interface History {
  /** The last draw on the budget, and what was left after it. */
  readonly drawnAt: number;
  readonly budgetLeft: number;
  readonly failedAt: number;
  readonly storeReadAt: number;
  /** The key IDs that a request has not brought, the latest last. */
  readonly missed: readonly { readonly kid: string; readonly askedAt: number }[];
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
  drawnAt: -Infinity,
  budgetLeft: BUDGET,
  failedAt: -Infinity,
  storeReadAt: -Infinity,
  missed: [],
  vanished: [],
};

/** One call's search for its key. */
export interface Search {
  /** Empty for a token without one. Absent for a library that asks for the JWKS without saying why. */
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
 * - `wait`: for a load in flight, and then decide again.
 * - `share`: a refetch that was sent before this call. It may be older than the key, so a miss does not count.
 * - `refetch`: ask the provider, together with all who decide so before the request goes out.
 * - `read_store`: take a newer JWKS that a peer has stored, and otherwise refuse.
 * - `refuse`: answer from what is cached.
 */
export interface Decision {
  readonly step: 'wait' | 'share' | 'refetch' | 'read_store' | 'refuse';
  /** The history to keep, if the step counts against a limit. */
  readonly history?: History;
}

export function decide(search: Search, jwks: Jwks, rules: Rules): Decision {
  const { takenAt: moment, load, hold, notes: history = NO_HISTORY } = jwks;
  if (search.missedBy && !deservesAnother(search, history, moment.now)) return { step: 'refuse' };
  // A made-up `kid` must not have a good request dropped, and that request may bring the key.
  if (load?.isSent && !load.isForced && !load.isSlow) return { step: 'wait' };

  if (hold !== 'retry_after') {
    if (load?.isForced) return { step: load.isSent && search.waitedMs < SLOW_LOAD_MS ? 'share' : 'refetch' };
    const budget = budgetAt(history, moment, rules);
    // The last unit is kept for a `kid` that is new, so that old tokens and libraries never hold a rotation back.
    const needed = isNew(search.kid, history, moment.now) ? 1 : 2;
    if (budget >= needed && !isCoolingDown(search.kid, jwks, rules))
      return { step: 'refetch', history: afterDraw(history, budget, moment.now) };
  }

  // No request is allowed, but a load that is about to ask, or is reading the store, may bring the key.
  if (load && !load.isSlow && search.waitedMs < SLOW_LOAD_MS) return { step: 'wait' };
  if (!rules.hasStore || isWithin(moment, history.storeReadAt, STORE_READ_INTERVAL_MS))
    return { step: 'refuse' };
  return { step: 'read_store', history: { ...history, storeReadAt: moment.now } };
}

/** A call gets one request. Only a key that was published lately gets more, and only while its token can wait. */
function deservesAnother({ kid, missedBy, waitedMs }: Search, history: History, now: number): boolean {
  const recent = recentKids(history, now).find((one) => one.kid === kid);
  if (!recent) return false;
  return missedBy === 'load' ? now < recent.seenAt + RECENT_KID_MS : waitedMs < SLOW_LOAD_MS;
}

/** A `kid` that was missed waits out the cooldown. After a failed refetch, every `kid` does. */
function isCoolingDown(kid: Search['kid'], jwks: Jwks, { cooldownMs }: Rules): boolean {
  const { takenAt, failure, notes: history = NO_HISTORY } = jwks;
  if (failure && isWithin(takenAt, history.failedAt, cooldownMs)) return true;
  return isWithin(takenAt, missOf(kid, history)?.askedAt ?? -Infinity, cooldownMs);
}

function isNew(kid: Search['kid'], history: History, now: number): boolean {
  const wasPublished = history.vanished.some(
    (one) => one.kid === kid && now < one.vanishedAt + RECENT_KID_MS,
  );
  return kid !== undefined && !wasPublished && !missOf(kid, history);
}

function budgetAt({ drawnAt, budgetLeft }: History, moment: Moment, { cooldownMs }: Rules): number {
  const refillMs = cooldownMs * COOLDOWNS_PER_REFILL;
  const isRefilling = isWithin(moment, drawnAt, (BUDGET - budgetLeft) * refillMs);
  return isRefilling ? budgetLeft + (moment.now - drawnAt) / refillMs : BUDGET;
}

/** Any refetch could have brought a recent key back, so it counts for each of them. */
function afterDraw(history: History, budget: number, now: number): History {
  const vanished = recentKids(history, now).map((one) => ({ ...one, refetchesLeft: one.refetchesLeft - 1 }));
  return { ...history, drawnAt: now, budgetLeft: budget - 1, vanished };
}

function recentKids({ vanished }: History, now: number): Vanished[] {
  return vanished.filter((one) => one.refetchesLeft > 0 && now < one.vanishedAt + RECENT_KID_MS);
}

function missOf(kid: Search['kid'], { missed }: History) {
  const end = kid?.slice(-MAX_KID_LENGTH);
  return missed.find((one) => one.kid === end);
}

/** The request of `askedAt` lacked the key. That starts its cooldown, unless it has refetches of its own. */
export function afterMiss(history: History, kid: Search['kid'], askedAt: number): History {
  const isRecent = history.vanished.some(
    (one) => one.kid === kid && askedAt < one.vanishedAt + RECENT_KID_MS,
  );
  if (kid === undefined || isRecent) return history;
  const earlier = missOf(kid, history);
  if (earlier?.askedAt === askedAt) return history;
  // Joining the characters makes a copy, where a slice would keep the whole `kid` alive.
  const miss = { kid: kid.slice(-MAX_KID_LENGTH).split('').join(''), askedAt };
  return {
    ...history,
    missed: [...history.missed.filter((one) => one !== earlier), miss].slice(-MAX_MISSED_KIDS),
  };
}

export function afterFailure(history: History, now: number): History {
  return { ...history, failedAt: now };
}

/** What the old URL answered no longer counts. The budget stays, since a `jwks_uri` may differ in each response. */
export function afterMove({ drawnAt, budgetLeft }: History): History {
  return { ...NO_HISTORY, drawnAt, budgetLeft };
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
  const arrived = new Set(after.map((kid) => missOf(kid, history)));
  const missed = history.missed.filter((one) => !arrived.has(one));
  return { ...history, missed, vanished: vanished.slice(-MAX_RECENT_KIDS) };
}
