// Three clients on one store, through overlapping calls and faults, held against the rules written out afresh.
// The provider and the store are stand-ins on fake timers, so that every order of events can be played.
import fc from 'fast-check';
import { DiscoveryClient } from 'oidc-discovery-client';
import { expect, test, vi } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { expectEachOutcome, modelRuns } from '../support/model.js';
import { countTimers, useFakeTimers } from '../support/timers.js';

const ISSUER = 'https://op.example';
const SLOW_STORE_MS = 300;
/** A call sets a few timers for each request and each operation of the store. A wait that spins sets hundreds. */
const MAX_TIMERS_PER_CALL = 30;
/** Failures that are neither an outage nor a refusal. They open no stale window, and they end none. */
const MISCONFIGURED = {
  'expired certificate'() {
    const cause = Object.assign(new Error('certificate has expired'), { code: 'CERT_HAS_EXPIRED' });
    throw new TypeError('fetch failed', { cause });
  },
  'redirect loop': () => Response.redirect(`${ISSUER}/loop`),
  'redirect to http': () => Response.redirect('http://op.example/'),
};
/** For each header, the seconds after its request at which each permission ends. */
const POLICIES = {
  'max-age=10': { fresh: 10, revalidating: 0, standby: 110 },
  'max-age=10, stale-while-revalidate=10, stale-if-error=30': { fresh: 10, revalidating: 20, standby: 40 },
  'max-age=10, must-revalidate': { fresh: 10, revalidating: 0, standby: 0 },
  'no-store': { fresh: 0, revalidating: 0, standby: 0 },
};

const step = (kind, fields, weight = 1) => ({
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
  weight,
});
const who = fc.integer({ min: 0, max: 2 });
const command = fc.oneof(
  step('discover', { who }, 10),
  step('refresh', { who }, 2),
  step('invalidate', { who }),
  step('restart', { who, invalidates: fc.boolean() }),
  step('wait', { ms: fc.constantFrom(100, 1000, 3000, 9000, 11_000, 30_000) }, 6),
  step(
    'provider',
    {
      status: fc.constantFrom(200, 200, 200, 200, 503, 503, 503, 404, 410, ...Object.keys(MISCONFIGURED)),
      ms: fc.constantFrom(5, 5, 1500, 4000, 60_000),
    },
    4,
  ),
  step('publish', { policy: fc.constantFrom('max-age=10', ...Object.keys(POLICIES)) }),
  step('store', { mode: fc.constantFrom('quick', 'quick', 'quick', 'slow', 'failing', 'hanging') }),
);

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function createWorld(graceMs, options, seen) {
  const provider = { status: 200, ms: 5, policy: 'max-age=10' };
  const store = {
    mode: 'quick',
    key: undefined,
    text: undefined,
    changedAt: -Infinity,
    slowAt: -Infinity,
    faultyAt: -Infinity,
  };
  const requests = [];
  const faults = [];
  const check = (holds, rule) => holds || faults.push(rule);
  const storedCopy = () => store.text && requests[JSON.parse(store.text).document.serial];
  const hasEnded = (request, time) => request.sentAt + Math.min(request.ms, 10_000) <= time;
  const isOutage = ({ status, ms }) => status === 503 || ms > 10_000;
  const isRefusal = (request) => !isOutage(request) && [404, 410].includes(request.status);
  const isVerdict = (request) => !isOutage(request) && !(request.status in MISCONFIGURED);

  /** What the rules allow for a copy at a time, given the refusals that count. */
  function allowance(copy, time, refusals) {
    const { fresh, revalidating, standby } = POLICIES[copy.policy];
    const later = refusals.filter(({ sentAt }) => sentAt > copy.sentAt);
    const age = time - copy.sentAt;
    if (age < fresh * 1000) return 'fresh';
    const graceEnd = graceMs && Math.max(fresh * 1000, copy.ms) + graceMs;
    if (age < graceEnd && !later.some(({ status }) => status === 410)) return 'grace';
    if (later.length > 0) return undefined;
    return age < revalidating * 1000 ? 'grace' : age < standby * 1000 ? 'standby' : undefined;
  }

  function setStoreMode(mode) {
    for (const either of [store.mode, mode])
      if (either !== 'quick') store[either === 'slow' ? 'slowAt' : 'faultyAt'] = Date.now();
    store.mode = mode;
  }

  async function operate(apply) {
    const { mode } = store;
    if (mode === 'failing') throw new Error('down');
    if (mode !== 'quick') await (mode === 'slow' ? sleep(SLOW_STORE_MS) : new Promise(() => {}));
    return apply();
  }

  function join() {
    const member = { forgotAt: -Infinity, newest: undefined };
    const ownRequests = () =>
      requests.filter(
        (request) =>
          request.member === member && request.sentAt > member.forgotAt + 300 && !request.isDropped,
      );

    async function fetch(url) {
      if (url.endsWith('/loop')) return MISCONFIGURED['redirect loop']();
      const request = { ...provider, member, sentAt: Date.now(), serial: requests.length };
      // A client has one live load, so a new request replaces the one in flight.
      for (const other of ownRequests()) other.isDropped = !hasEnded(other, request.sentAt - 1);
      requests.push(request);
      await sleep(request.ms);
      if (request.status in MISCONFIGURED) return MISCONFIGURED[request.status]();
      const headers = { 'cache-control': request.policy };
      return Response.json(metadataFor(ISSUER, { serial: request.serial }), {
        status: request.status,
        headers,
      });
    }

    function replace(text) {
      setStoreMode(store.mode);
      const [old, now] = [storedCopy(), Date.now()];
      Object.assign(store, { text, wasChangedAt: store.changedAt, changedAt: now });
      const reason =
        storedCopy() ??
        requests.findLast(
          (request) => request.member === member && isVerdict(request) && hasEnded(request, now),
        );
      // Without compare-and-set, a writer cannot see a copy that came after its last look, nor into a broken store.
      const couldNotSee =
        now - store.faultyAt < 3000 ||
        (now - store.slowAt < 1000 && now - store.wasChangedAt <= 2 * SLOW_STORE_MS);
      const wasAskedFor =
        !text && (now - member.forgotAt <= 4 * SLOW_STORE_MS || old?.sentAt <= member.forgotAt);
      if (!old || couldNotSee || wasAskedFor) return;
      seen.replaced++;
      check(reason?.sentAt >= old.sentAt, 'older news displaced a newer copy in the store');
    }

    const cache = {
      staleIfErrorMs: 100_000,
      ...(graceMs && { graceMs }),
      store: {
        // `invalidate` also deletes the keys of other options, which hold nothing here.
        get: (key) => operate(() => (key === store.key ? store.text : undefined)),
        set(key, text) {
          store.key = key;
          return operate(() => replace(text));
        },
        delete: (key) => operate(() => key === store.key && replace(undefined)),
      },
    };
    const client = new DiscoveryClient({ fetch, retries: 0, cache });

    function served(copy, start, before) {
      if (member.forgotAt >= start) return;
      check(copy.sentAt >= member.forgotAt, 'a copy from before invalidate came back');
      if (before) check(copy.sentAt >= before.sentAt, 'an older copy displaced a newer one in memory');
      // A load ends when its answer is stored, so a call can still join it while a slow store takes that write.
      setStoreMode(store.mode);
      const writeMs = Math.max(store.slowAt, store.faultyAt) >= copy.sentAt ? 2 * SLOW_STORE_MS : 0;
      const isAnswer = copy.member === member && !hasEnded(copy, start - 1 - writeMs);
      if (copy.sentAt > member.forgotAt + 300 && !(member.newest?.sentAt > copy.sentAt)) member.newest = copy;
      const refusals = ownRequests().filter((request) => isRefusal(request) && hasEnded(request, start - 1));
      const state = isAnswer || copy.sentAt >= start ? 'answer' : allowance(copy, start, refusals);
      check(state, 'a copy was served outside its windows');
      // A bounded wait counts from before the look into the store.
      const hadReason = (request) =>
        request.member === member &&
        (isOutage(request) || request.ms >= 1500 || request.sentAt < copy.sentAt) &&
        !hasEnded(request, copy.sentAt);
      if (state === 'standby') check(requests.some(hadReason), 'a copy stood in for nothing');
      seen[state]++;
    }

    function failed(error, start) {
      setStoreMode(store.mode);
      const now = Date.now();
      const refusals = requests.filter((request) => isRefusal(request) && hasEnded(request, now));
      const mayServe = (copy) => {
        const state = copy && copy.sentAt > member.forgotAt + 300 && allowance(copy, now, refusals);
        return state && (state !== 'standby' || error.retryable);
      };
      const answered = ownRequests().findLast(
        (request) => request.status === 200 && !isOutage(request) && hasEnded(request, now - 1),
      );
      const held = member.newest?.sentAt > answered?.sentAt ? member.newest : (answered ?? member.newest);
      const stored = storedCopy();
      // A newer copy replaces an older one even if it may be used for less.
      const isSuperseded = (copy) =>
        requests.some(
          (other) => other.status === 200 && other.sentAt > copy.sentAt && other.policy !== copy.policy,
        );
      const storeAnswered = start - store.faultyAt > 3000 && start - store.changedAt > 3000;
      for (const copy of [held, storeAnswered && stored])
        check(!mayServe(copy) || isSuperseded(copy), 'a call failed beside a copy that the rules allow');
      seen.failed++;
    }

    return {
      discover() {
        const [start, before] = [Date.now(), member.newest];
        return client.discover(ISSUER, options).then(
          ({ metadata }) => served(requests[metadata.serial], start, before),
          (error) => failed(error, start),
        );
      },
      refresh: () =>
        client.refresh(ISSUER, options).catch(({ code }) => check(code, 'refresh threw no DiscoveryError')),
      invalidate() {
        Object.assign(member, { forgotAt: Date.now(), newest: undefined });
        return client.invalidate(ISSUER);
      },
    };
  }

  return { provider, setStoreMode, faults, join };
}

useFakeTimers();

test.each([0, 25_000])('a fleet with graceMs %i keeps the rules', async (graceMs) => {
  const seen = { answer: 0, fresh: 0, grace: 0, standby: 0, failed: 0, replaced: 0 };
  const timers = countTimers();

  async function play(commands, options) {
    const { provider, setStoreMode, faults, join } = createWorld(graceMs, options, seen);
    const members = [join(), join(), join()];
    const calls = [];
    timers.count = 0;
    for (const { kind, who, mode, invalidates, ...fields } of commands) {
      if (kind === 'store') setStoreMode(mode);
      else if (kind === 'restart') {
        members[who] = join();
        if (invalidates) calls.push(members[who].invalidate());
      } else if (kind === 'provider' || kind === 'publish') Object.assign(provider, fields);
      else if (kind !== 'wait') calls.push(members[who][kind]());
      await vi.advanceTimersByTimeAsync(kind === 'wait' ? fields.ms : 7);
    }
    await vi.runAllTimersAsync();
    await Promise.all(calls);
    expect(faults).toEqual([]);
    expect(timers.count).toBeLessThanOrEqual(MAX_TIMERS_PER_CALL * calls.length);
  }

  const runs = fc.array(command, { minLength: 40, maxLength: 60 });
  // With a `metadataUrl`, a process that has just started cannot know the key that `invalidate(issuer)` must delete.
  const options = fc.constantFrom({}, { metadataUrl: `${ISSUER}/metadata.json` });
  await fc.assert(fc.asyncProperty(runs, options, play), {
    seed: 20_261_221,
    numRuns: modelRuns(30),
  });
  expectEachOutcome(seen);
});
