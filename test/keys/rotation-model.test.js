// Three clients on one store, while a provider rotates its keys. The provider and the store are stand-ins on fake
// timers, so that every order of events can be played.
import fc from 'fast-check';
import { DiscoveryClient } from 'oidc-discovery-client';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';
const [COOLDOWN_MS, TIMEOUT_MS, FLOOD_MS, DAY_MS] = [10_000, 10_000, 25_000, 86_400_000];
/** For each header, the longest that a copy is of use. */
const POLICIES = { 'max-age=30': 130_000, 'max-age=300, must-revalidate': 300_000, 'no-store': 10_000 };

const step = (kind, fields, weight = 1) => ({
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
  weight,
});
const who = fc.constantFrom(0, 0, 0, 1, 1, 2);
const command = fc.oneof(
  step('token', { who, age: fc.constantFrom(0, 0, 1, 1, 2) }, 16),
  step('list', { who }, 3),
  step('madeUp', { who }, 4),
  step('flood', { who }),
  step('rotate', { adds: fc.boolean(), withdraws: fc.constantFrom(true, true, false) }, 6),
  step('move'),
  step(
    'provider',
    { status: fc.constantFrom(200, 200, 200, 503), ms: fc.constantFrom(5, 5, 5, 1500, 4000, 60_000) },
    6,
  ),
  step('store', { mode: fc.constantFrom('quick', 'quick', 'slow', 'read-only', 'failing') }, 2),
  step('invalidate', { who }, 2),
  step('clear', { who }, 2),
  step('close', { who }),
  step('evict', { who }),
  step('jump', { who, toMs: fc.constantFrom(-20_000, 0, 20_000, 20_000, -DAY_MS) }, 2),
  step('wait', { ms: fc.constantFrom(100, 1000, 3000, 11_000, 31_000, 140_000) }, 9),
);

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function createWorld({ policy, metadataPolicy, clocksDiffer }, seen) {
  const provider = { status: 200, ms: 5, path: '/keys-0', troubledAt: -Infinity };
  /** The key IDs of each version of the set. A withdrawn key is never published again. */
  const versions = [[0]];
  const keys = [{ from: 0, until: Infinity, publishedAt: Date.now() }];
  const store = { mode: 'quick', values: new Map() };
  const faults = [];
  const check = (holds, rule) => holds || faults.push(rule);
  const isHealthySince = (time) => provider.status === 200 && provider.ms === 5 && provider.troubledAt < time;

  function answer(url) {
    // Where clocks differ, only the provider's own tells which of two peers asked first.
    const headers = (rule) => ({
      'cache-control': rule,
      ...(clocksDiffer && { date: new Date().toUTCString() }),
    });
    if (provider.status !== 200) return new Response(null, provider);
    const document = metadataFor(new URL(url).origin, { jwks_uri: ISSUER + provider.path });
    if (!url.includes('/keys-')) return Response.json(document, { headers: headers(metadataPolicy) });
    if (url !== document.jwks_uri) return new Response(null, { status: 404 });
    const set = {
      keys: versions.at(-1).map((kid) => ({ kty: 'EC', crv: 'P-256', x: `${kid}`, y: 'y', kid: `${kid}` })),
    };
    return Response.json(set, { headers: headers(policy) });
  }

  async function operate(isWrite, apply) {
    const { mode } = store;
    if (mode === 'failing' || (isWrite && mode === 'read-only')) throw new Error('down');
    if (mode === 'slow') await sleep(isWrite ? 900 : 300);
    return apply();
  }

  function join() {
    const member = {
      skewMs: 0,
      reached: 0,
      forgotAt: Date.now(),
      heldSince: undefined,
      requests: 0,
      reads: 0,
    };
    const saw = (kids) => {
      const version = versions.findIndex((set) => `${set}` === `${kids}`);
      member.reached = Math.max(member.reached, version);
    };
    const client = new DiscoveryClient({
      retries: 0,
      now: () => Date.now() + member.skewMs,
      async fetch(url) {
        if (url.includes('/keys-')) member.requests++;
        const response = answer(url);
        await sleep(provider.ms);
        return response;
      },
      onEvent({ type, removed }) {
        // A set without a key that is withdrawn by now is a later one than any with it, or else older than the key.
        if (type !== 'keys_changed') return;
        for (const kid of removed) check(keys[kid].until < Infinity, 'an older set displaced a newer one');
        member.reached = Math.max(
          member.reached,
          ...removed.map((kid) => keys[kid].until).filter(Number.isFinite),
        );
      },
      cache: {
        maxEntries: 1,
        staleIfErrorMs: 100_000,
        store: {
          get: (key) => ++member.reads && operate(false, () => store.values.get(key)),
          set: (key, text) => operate(true, () => store.values.set(key, text)),
          delete: (key) => operate(true, () => store.values.delete(key)),
        },
      },
    });
    const resolve = (kid) => client.keysFor(ISSUER)({ alg: 'ES256', kid: `${kid}` });
    const forget = () => Object.assign(member, { forgotAt: Date.now(), heldSince: undefined });

    function handedOut(kid, start) {
      const { from, until, withdrawnAt = Infinity } = keys[kid];
      check(until > member.reached, 'a withdrawn key came back');
      // A slow answer's least lifetime counts from its arrival, and a peer's clock may be 40 s ahead.
      const slackMs = TIMEOUT_MS + (clocksDiffer ? 40_000 : 0);
      check(start < withdrawnAt + POLICIES[policy] + slackMs, 'a key outlived every set that held it');
      member.reached = Math.max(member.reached, from);
      if (start > member.forgotAt + 4 * TIMEOUT_MS) member.heldSince ??= Date.now();
      seen[until < Infinity ? 'lingered' : 'verified']++;
    }

    return {
      token({ age }) {
        const [kid, start] = [Math.max(keys.length - 1 - age, 0), Date.now()];
        const { publishedAt } = keys[kid];
        return resolve(kid).then(
          () => handedOut(kid, start),
          ({ code }) => {
            const isDue =
              start > publishedAt + COOLDOWN_MS && isHealthySince(start - COOLDOWN_MS - 2 * TIMEOUT_MS);
            check(code, 'a look-up threw no DiscoveryError');
            check(
              !isDue || keys[kid].until < Infinity || member.forgotAt >= start,
              `a published key failed: ${code}`,
            );
            seen[code === 'key_not_found' ? 'refused' : 'unavailable']++;
          },
        );
      },
      list() {
        const start = Date.now();
        const listed = ({ keys }) => {
          for (const { kid } of keys) handedOut(kid, start);
          saw(keys.map(({ kid }) => kid));
        };
        return client.discoverKeys(ISSUER).then(listed, () => {});
      },
      madeUp: () =>
        resolve('made-up').then(
          () => check(false, 'a made-up key was found'),
          () => {},
        ),
      async flood() {
        // What earlier commands began has ended by then.
        await vi.advanceTimersByTimeAsync(2 * TIMEOUT_MS + 5000);
        const [{ requests, reads, heldSince }, calls] = [{ ...member }, []];
        for (let ms = 0; ms < FLOOD_MS; ms += 250) {
          calls.push(this.madeUp());
          await vi.advanceTimersByTimeAsync(250);
        }
        if (!heldSince) return;
        const cooldowns = Math.ceil(FLOOD_MS / COOLDOWN_MS);
        // A moved jwks_uri costs one more.
        check(member.requests - requests <= cooldowns + 1, 'a flood cost more than a request a cooldown');
        check(
          member.reads - reads <= FLOOD_MS / 1000 + 6 * cooldowns,
          'a flood cost more than a look a second',
        );
        seen.flooded++;
      },
      invalidate() {
        forget().reached = versions.length - 1;
        return client.invalidate(ISSUER);
      },
      clear: () => forget() && client.clear(),
      close: () => forget() && client.close(),
      evict: () => forget() && client.discover('https://other.example').then(forget, () => {}),
      jump({ toMs }) {
        // The store asks for clocks within a minute of each other, so one that is a day behind stays there.
        if (clocksDiffer && member.skewMs > -DAY_MS) member.skewMs = toMs;
      },
    };
  }

  const world = {
    rotate({ adds, withdraws }) {
      const set = [...versions.at(-1)];
      if (adds || set.length === 1) {
        set.push(keys.length);
        keys.push({ from: versions.length, until: Infinity, publishedAt: Date.now() });
      }
      if (withdraws) Object.assign(keys[set.shift()], { until: versions.length, withdrawnAt: Date.now() });
      versions.push(set);
    },
    move: () => Object.assign(provider, { path: `/keys-${Date.now()}`, troubledAt: Date.now() }),
    provider: ({ status, ms }) =>
      Object.assign(provider, { status, ms }, !isHealthySince(Infinity) && { troubledAt: Date.now() }),
    store: ({ mode }) => Object.assign(store, { mode }),
    wait() {},
  };
  return { world, faults, members: [join(), join(), join()] };
}

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test.each([false, true])(
  'rotation keeps the rules; clocks differ and jump: %s',
  { timeout: 600_000 },
  async (clocksDiffer) => {
    const seen = { verified: 0, lingered: 0, refused: 0, unavailable: 0, flooded: 0 };

    async function play(policy, metadataPolicy, commands) {
      vi.setSystemTime(Date.UTC(2030, 0, 1));
      const { world, faults, members } = createWorld({ policy, metadataPolicy, clocksDiffer }, seen);
      const calls = [];
      for (const { kind, who, ...fields } of commands) {
        // A Date header tells whole seconds only.
        if (kind === 'rotate' && clocksDiffer) await vi.advanceTimersByTimeAsync(1000);
        calls.push((members[who] ?? world)[kind](fields));
        if (kind === 'flood') await calls.at(-1);
        await vi.advanceTimersByTimeAsync(kind === 'wait' ? fields.ms : 7);
      }
      await vi.runAllTimersAsync();
      await Promise.all(calls);
      expect(faults).toEqual([]);
    }

    const runs = [
      fc.constantFrom(...Object.keys(POLICIES)),
      fc.constantFrom('max-age=60', 'max-age=3600', 'no-store'),
      fc.array(command, { minLength: 50, maxLength: 80 }),
    ];
    const numRuns = Number(process.env.MODEL_RUNS ?? 100);
    await fc.assert(fc.asyncProperty(...runs, play), { seed: 20_261_223, numRuns, endOnFailure: true });
    for (const [outcome, count] of Object.entries(seen)) expect(count, outcome).toBeGreaterThan(5);
  },
);
