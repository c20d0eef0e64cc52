// Decides what to do when a token names a `kid` that the cached JWKS lacks. The provider may have rotated its keys, so
// we want to fetch the JWKS again. But anyone can make up a `kid`, so these refetches are limited. The functions here
// are pure, and keyring.ts carries out their decisions.

import { isWithin, type Moment } from '../cache/clock.js';
import { SLOW_LOAD_MS, type Snapshot } from '../cache/snapshot.js';

// The budget is a token bucket that all refetches of one JWKS share. Its capacity is 6 refetches, and it regains one
// every 0.335 cooldowns (3.35 s by default). So any period of `keyCooldownMs` has at most 8 refetches: the 6 in the
// bucket, and 2 that it regains.
const BUDGET_CAPACITY = 6;
const REFILL_INTERVAL_IN_COOLDOWNS = 0.335;

const STORE_READ_INTERVAL_MS = 1000;
const MAX_MISSED_KIDS = 32;
/** A stranger can send a `kid` of any length, so we remember only its end. */
const MAX_KID_LENGTH = 128;

// While a provider is being deployed, old and new replicas answer in turn, so a `kid` that has vanished may come back.
// For ten minutes such a `kid` is "recent": a miss starts no cooldown for it. The sixth refetch of the JWKS, for
// whichever `kid`, ends that early.
const RECENT_KID_MS = 600_000;
const REFETCHES_FOR_RECENT_KID = 5;
const MAX_RECENT_KIDS = 16;

/** What we remember of earlier refetches. The cache keeps it beside the JWKS, as its `notes`. It never holds a key. */
export interface History {
  /** When a refetch was last taken from the budget, and how many were left then. */
  readonly drawnAt: number;
  readonly budgetLeft: number;
  readonly failedAt: number;
  readonly storeReadAt: number;
  /** The key IDs that we fetched the JWKS for and did not find. The latest comes last. */
  readonly missed: readonly { readonly kid: string; readonly askedAt: number }[];
  /** The key IDs that the provider published until recently, and that the cached JWKS lacks. */
  readonly vanished: readonly Vanished[];
}

interface Vanished {
  readonly kid: string;
  /** When we last received a JWKS that had the key. */
  readonly seenAt: number;
  /** When we noticed that it was gone. In an idle process, that can be hours after `seenAt`. */
  readonly vanishedAt: number;
  readonly refetchesLeft: number;
}

export const NO_HISTORY: History = {
  drawnAt: -Infinity,
  budgetLeft: BUDGET_CAPACITY,
  failedAt: -Infinity,
  storeReadAt: -Infinity,
  missed: [],
  vanished: [],
};

/** One call's search for its key. */
export interface Search {
  /**
   * It is empty if the token has no `kid`, and absent if a library asks for the whole JWKS and we have seen no token.
   */
  readonly kid: string | undefined;
  /** Set if this call has already waited for a request that did not bring its key: an ordinary load, or a refetch. */
  readonly missedBy: 'load' | 'refetch' | undefined;
  readonly waitedMs: number;
}

export interface Rules {
  readonly cooldownMs: number;
  readonly hasStore: boolean;
}

type Jwks = Pick<Snapshot<unknown, History>, 'takenAt' | 'failure' | 'hold' | 'load' | 'notes'>;

/**
 * - `wait`: wait for the load in flight, and then decide again.
 * - `share`: join a refetch that was sent before this call began. The key may be newer than that request, so the call
 *   may still get a refetch of its own.
 * - `refetch`: ask the provider. Calls that decide so before the request is sent share it.
 * - `read_store`: look in the shared store, where another process may have put a newer JWKS.
 * - `refuse`: send no refetch. The call gets the JWKS that any other call would get, or the provider's last error.
 */
export interface Decision {
  readonly step: 'wait' | 'share' | 'refetch' | 'read_store' | 'refuse';
  /** The updated history, if this step counts against a limit. */
  readonly history?: History;
}

export function decide(search: Search, jwks: Jwks, rules: Rules): Decision {
  const { takenAt: moment, load, hold, notes: history = NO_HISTORY } = jwks;
  if (search.missedBy && !deservesAnother(search, history, moment.now)) return { step: 'refuse' };
  // An ordinary load is in flight, and may bring the key. A refetch would replace it, which a made-up `kid` must not
  // cause.
  if (load?.isSent && !load.isForced && !load.isSlow) return { step: 'wait' };

  if (hold !== 'retry_after') {
    if (load?.isForced) return { step: load.isSent && search.waitedMs < SLOW_LOAD_MS ? 'share' : 'refetch' };
    const budget = budgetAt(history, moment, rules);
    // The last refetch in the budget is reserved for a `kid` that we have not seen. So a client that keeps sending an
    // old token cannot delay a rotation.
    const needed = isNew(search.kid, history, moment.now) ? 1 : 2;
    if (budget >= needed && !isCoolingDown(search.kid, jwks, rules))
      return { step: 'refetch', history: afterDraw(history, budget, moment.now) };
  }

  // This call may not send a request. But a load that is about to send one, or is reading the store, may still bring
  // the key.
  if (load && !load.isSlow && search.waitedMs < SLOW_LOAD_MS) return { step: 'wait' };
  if (!rules.hasStore || isWithin(moment, history.storeReadAt, STORE_READ_INTERVAL_MS))
    return { step: 'refuse' };
  return { step: 'read_store', history: { ...history, storeReadAt: moment.now } };
}

/**
 * A call normally gets one request. If its `kid` is recent, that request may have reached an old replica, so it gets
 * more:
 * - after an ordinary load, if a JWKS had the key within the last ten minutes (`seenAt`).
 * - after a refetch, if the token has not yet waited too long.
 */
function deservesAnother({ kid, missedBy, waitedMs }: Search, history: History, now: number): boolean {
  const recent = recentKids(history, now).find((one) => one.kid === kid);
  if (!recent) return false;
  return missedBy === 'load' ? now < recent.seenAt + RECENT_KID_MS : waitedMs < SLOW_LOAD_MS;
}

/**
 * A `kid` that a refetch did not find causes no other for one cooldown. After a failed refetch, that applies to every
 * `kid`.
 */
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
  const refillMs = cooldownMs * REFILL_INTERVAL_IN_COOLDOWNS;
  const isRefilling = isWithin(moment, drawnAt, (BUDGET_CAPACITY - budgetLeft) * refillMs);
  return isRefilling ? budgetLeft + (moment.now - drawnAt) / refillMs : BUDGET_CAPACITY;
}

/**
 * Takes one refetch from the budget. That refetch could bring back any recent `kid`, so each one's `refetchesLeft` goes
 * down too.
 */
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

/**
 * Records that the JWKS requested at `askedAt` lacked this `kid`. That starts its cooldown, unless it is a recent one.
 */
export function afterMiss(history: History, kid: Search['kid'], askedAt: number): History {
  const isRecent = history.vanished.some(
    (one) => one.kid === kid && askedAt < one.vanishedAt + RECENT_KID_MS,
  );
  if (kid === undefined || isRecent) return history;
  const earlier = missOf(kid, history);
  if (earlier?.askedAt === askedAt) return history;
  // In V8, a slice keeps the whole string alive. Splitting and joining makes a real copy.
  const miss = { kid: kid.slice(-MAX_KID_LENGTH).split('').join(''), askedAt };
  return {
    ...history,
    missed: [...history.missed.filter((one) => one !== earlier), miss].slice(-MAX_MISSED_KIDS),
  };
}

export function afterFailure(history: History, now: number): History {
  return { ...history, failedAt: now };
}

/**
 * The JWKS has a new URL, so we forget which key IDs the old one lacked. We keep the budget, because a provider whose
 * `jwks_uri` differs in each response would otherwise get unlimited refetches.
 */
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
