// The one function that decides about an unknown kid, as a table.
import { expect, test } from 'vitest';
import { afterChange, afterFailure, afterMiss, decide, NO_HISTORY } from '../../src/keys/unknown-kid.js';

const NOW = 1_000_000;
const ago = (seconds) => NOW - seconds * 1000;
const budget = (budgetLeft, seconds = 0, history = NO_HISTORY) => ({
  ...history,
  budgetLeft,
  drawnAt: ago(seconds),
});
const missed = (seconds, kid = 'k') => afterMiss(NO_HISTORY, kid, ago(seconds));
const vanished = (seconds, seenSeconds = seconds) =>
  afterChange(NO_HISTORY, { before: ['k'], after: [], seenAt: ago(seenSeconds) }, ago(seconds));
const failed = (seconds) => ({ notes: afterFailure(NO_HISTORY, ago(seconds)), failure: {} });
const [sent, forced] = [{ isSent: true }, { isSent: true, isForced: true }];

test.each([
  ['a new kid', {}, 'refetch'],
  ['a regular load in flight', { load: sent }, 'wait'],
  ['a regular load that is slow', { load: { ...sent, isSlow: true } }, 'refetch'],
  ['a refetch in flight', { load: forced, notes: budget(0) }, 'share'],
  ['a refetch that is about to go out', { load: { isForced: true }, notes: budget(0) }, 'refetch'],
  ['a refetch in flight, after a long wait', { load: forced, waitedMs: 2000 }, 'refetch'],
  ['a Retry-After', { hold: 'retry_after' }, 'refuse'],
  ['a Retry-After, with a store', { hold: 'retry_after', hasStore: true }, 'read_store'],
  [
    'a store that was read just now',
    { notes: { ...budget(0), storeReadAt: ago(0.9) }, hasStore: true },
    'refuse',
  ],
  ['a read of the store in flight', { notes: budget(0), load: {} }, 'wait'],
  ['a back-off', { hold: 'back_off' }, 'refetch'],
  ['a miss of this kid 9 s ago', { notes: missed(9) }, 'refuse'],
  ['a miss of this kid 10 s ago', { notes: missed(10) }, 'refetch'],
  ['a miss before the clock was set back', { notes: missed(1), setBackAt: ago(0.5) }, 'refetch'],
  ['a miss of another kid', { notes: missed(1, 'other') }, 'refetch'],
  ['a failed refetch 9 s ago', failed(9), 'refuse'],
  ['a failed refetch 10 s ago', failed(10), 'refetch'],
  ['a failed refetch, and a good response since', { ...failed(1), failure: undefined }, 'refetch'],
  ['a budget that ran out 3.3 s ago', { notes: budget(0, 3.3) }, 'refuse'],
  ['a budget that ran out 3.4 s ago', { notes: budget(0, 3.4) }, 'refetch'],
  ['no cooldown, and so no budget', { notes: budget(0), cooldownMs: 0 }, 'refetch'],
  ['the last unit, for a new kid', { notes: budget(1) }, 'refetch'],
  ['the last unit, for a kid that was missed before', { notes: budget(1, 0, missed(60)) }, 'refuse'],
  ['the last unit, for a withdrawn kid', { notes: budget(1, 0, vanished(1)) }, 'refuse'],
  ['the last unit, for a library', { notes: budget(1), kid: undefined }, 'refuse'],
  ['a call that has had its refetch', { missedBy: 'refetch' }, 'refuse'],
  ['the same, for a recent kid', { missedBy: 'refetch', notes: vanished(1) }, 'refetch'],
  ['the same, after 2 s', { missedBy: 'refetch', notes: vanished(1), waitedMs: 2000 }, 'refuse'],
  ['a call whose load has lost its key', { missedBy: 'load', notes: vanished(0, 10) }, 'refetch'],
  ['the same, for a key last seen an hour ago', { missedBy: 'load', notes: vanished(0, 3600) }, 'refuse'],
])('%s', (_name, { setBackAt = -Infinity, ...situation }, step) => {
  const all = { kid: 'k', waitedMs: 0, cooldownMs: 10_000, takenAt: { now: NOW, setBackAt }, ...situation };
  expect(decide(all, all, all).step).toBe(step);
});
