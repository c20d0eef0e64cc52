// The world of rotation-model.test.js: a provider, a store, and three clients that check each rule as they go.
import { DiscoveryClient } from 'oidc-discovery-client';
import { vi } from 'vitest';
import { metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';
const [COOLDOWN_MS, TIMEOUT_MS, FLOOD_MS] = [10_000, 10_000, 25_000];
export const DAY_MS = 86_400_000;
const BUSY_MS = 45_000;
/** The clients' `staleIfErrorMs`, which also limits the ten minutes. */
const STALE_MS = 100_000;
/** For each header, the longest that a JWKS is of use. */
export const POLICIES = {
  'max-age=30': 130_000,
  'max-age=30, stale-while-revalidate=20': 130_000,
  'max-age=300, must-revalidate': 400_000,
  'no-store': 110_000,
};

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export function createWorld({ policy, metadataPolicy, clocksDiffer }, seen) {
  const provider = { status: 200, ms: 5, path: '/keys-0', troubledAt: -Infinity, movedAt: -Infinity };
  /** A fault of the metadata alone. */
  const metadata = { status: 200, ms: 5, troubledAt: -Infinity };
  /** The key IDs of each version of the set. A withdrawn key is never published again. */
  const versions = [[0]];
  const keys = [{ from: 0, until: Infinity, publishedAt: Date.now() }];
  const store = { mode: 'quick', values: new Map() };
  const faults = [];
  const check = (holds, rule) => holds || faults.push(rule);
  const isUpSince = (part, time) => part.status === 200 && part.ms === 5 && part.troubledAt < time;
  const isHealthySince = (time) => isUpSince(provider, time) && isUpSince(metadata, time);

  function answer(url) {
    // Where clocks differ, only the provider's own tells which of two peers asked first.
    const headers = (rule) => ({
      'cache-control': rule,
      ...(clocksDiffer && { date: new Date().toUTCString() }),
    });
    if (provider.status !== 200) return new Response(null, provider);
    const document = metadataFor(new URL(url).origin, { jwks_uri: ISSUER + provider.path });
    if (!url.includes('/keys-'))
      return Response.json(document, { status: metadata.status, headers: headers(metadataPolicy) });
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
        await sleep(url.includes('/keys-') ? provider.ms : Math.max(provider.ms, metadata.ms));
        return response;
      },
      onEvent({ type, removed }) {
        // A set without a key that is withdrawn by now is a later one than any with it, or else older than the key.
        if (type !== 'keys_changed' || member.isInvalidating) return;
        for (const kid of removed) check(keys[kid].until < Infinity, 'an older set displaced a newer one');
        const versions = removed.map((kid) => keys[kid].until).filter(Number.isFinite);
        // A key that was chosen a moment ago may still be on its way to its caller.
        setTimeout(() => Object.assign(member, { reached: Math.max(member.reached, ...versions) }));
      },
      cache: {
        maxEntries: 1,
        staleIfErrorMs: STALE_MS,
        store: {
          get: (key) => ++member.reads && operate(false, () => store.values.get(key)),
          set: (key, text) => operate(true, () => store.values.set(key, text)),
          delete: (key) => operate(true, () => store.values.delete(key)),
        },
      },
    });
    const resolve = (kid) => client.keysFor(ISSUER)({ alg: 'ES256', kid: `${kid}` });
    const forget = () => Object.assign(member, { forgotAt: Date.now(), heldSince: undefined });

    async function asStatusSays(kid) {
      const [{ metadata: link, keys: before }, start, { skewMs }] = [
        client.status(ISSUER),
        Date.now(),
        member,
      ];
      const call = resolve(kid);
      const code = await call.then(
        () => undefined,
        (error) => error.code,
      );
      const { state, ids, confirmedAt, usableUntil } = before;
      const after = client.status(ISSUER).keys;
      if (!ids.includes(`${kid}`) || member.forgotAt >= start || member.skewMs !== skewMs) return call;
      const isAtOnce = !code && Date.now() === start;
      const holds = {
        fresh: isAtOnce || link.state !== 'fresh',
        grace: isAtOnce,
        // A set that has moved, or whose time ran out meanwhile, stands in no longer.
        standby:
          !code || code === 'key_not_found' || after.state === 'spent' || after.usableUntil !== usableUntil,
        spent: code || after.confirmedAt !== confirmedAt || after.state !== 'spent',
      };
      check(holds[state], `status said ${state}`);
      // Worked out afresh, and not from `usableUntil`. A peer's newer JWKS may lack the key.
      const isCovered =
        start + 2000 < before.freshUntil + STALE_MS && !clocksDiffer && after.ids.includes(`${kid}`);
      if (isCovered && before.url === ISSUER + provider.path && before.freshUntil > confirmedAt) {
        check(!code && Date.now() - start <= 2000, `a token failed or waited beside a stale JWKS: ${code}`);
        if (provider.status === 404 && state === 'standby') seen.covered++;
      }
      seen[state]++;
      return call;
    }

    function handedOut(kid, start) {
      const { from, until, withdrawnAt = Infinity } = keys[kid];
      check(until > member.reached, 'a withdrawn key came back');
      // A slow answer's least lifetime counts from its arrival, and a peer's clock may be 40 s ahead.
      const slackMs = TIMEOUT_MS + (clocksDiffer ? 40_000 : 0);
      check(start < withdrawnAt + POLICIES[policy] + slackMs, 'a key outlived every set that held it');
      member.reached = Math.max(member.reached, from);
      if (start > member.forgotAt + 4 * TIMEOUT_MS) member.heldSince ??= Date.now();
      if (metadata.status !== 200 && keys[kid].publishedAt > metadata.troubledAt) seen.outlived++;
      seen[until < Infinity ? 'lingered' : 'verified']++;
    }

    return {
      token({ age }) {
        const [kid, start] = [Math.max(keys.length - 1 - age, 0), Date.now()];
        const { publishedAt } = keys[kid];
        return asStatusSays(kid).then(
          () => handedOut(kid, start),
          ({ code, message }) => {
            const since = start - COOLDOWN_MS - 2 * TIMEOUT_MS;
            // Keys outlive their metadata.
            const knowsUrl = member.heldSince < start && provider.movedAt < member.forgotAt;
            const isDue =
              start > publishedAt + COOLDOWN_MS &&
              (knowsUrl ? isUpSince(provider, since) : isHealthySince(since));
            check(code, 'a look-up threw no DiscoveryError');
            check(
              !isDue || keys[kid].until < Infinity || member.forgotAt >= start,
              `a published key failed: ${message}`,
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
      async flood({ withdrawn }) {
        // What earlier commands began has ended by then.
        await vi.advanceTimersByTimeAsync(2 * TIMEOUT_MS + 5000);
        const [{ requests, reads, heldSince }, calls] = [{ ...member }, []];
        for (let ms = 0; ms < FLOOD_MS; ms += 250) {
          calls.push(withdrawn && ms % 500 ? this.token({ age: 1 + ((ms % 1000) >> 9) }) : this.madeUp());
          await vi.advanceTimersByTimeAsync(250);
        }
        // With no JWKS of the current jwks_uri, a failing provider is asked once per errorTtlMs.
        const isCurrent = client.status(ISSUER).keys.url === ISSUER + provider.path;
        if (!heldSince || !isCurrent) return;
        // The budget of six, and three more in each cooldown. A moved jwks_uri costs one more.
        const most = 6 + Math.floor((3 * FLOOD_MS) / COOLDOWN_MS) + 1;
        // Good tokens may be among those, and their retries follow the back-off.
        if (withdrawn && !isHealthySince(Date.now() - 2 * FLOOD_MS)) return;
        check(member.requests - requests <= most, 'a flood cost more than the budget');
        check(member.reads - reads <= FLOOD_MS / 1000 + 2 * most, 'a flood cost more than a look a second');
        seen.flooded++;
      },
      async busy() {
        await vi.advanceTimersByTimeAsync(2 * TIMEOUT_MS + 5000);
        const kid = keys.length - 1;
        const first = this.token({ age: 0 });
        await vi.advanceTimersByTimeAsync(10);
        const [{ requests }, before, calls] = [member, client.status(ISSUER).keys, [first]];
        // Only what this client fetched just now has had a whole lifetime of calls.
        const isNew = before.state === 'fresh' && Date.now() + member.skewMs - before.confirmedAt <= 10;
        let waits = 0;
        for (let ms = 0; ms < BUSY_MS; ms += 250) {
          if (client.status(ISSUER).keys.state !== 'fresh') waits++;
          calls.push(this.token({ age: 0 }));
          await vi.advanceTimersByTimeAsync(250);
        }
        await vi.advanceTimersByTimeAsync(TIMEOUT_MS);
        if (!before.ids.includes(`${kid}`)) return;
        if (isNew && isHealthySince(Date.now() - 2 * BUSY_MS) && store.mode !== 'slow' && !clocksDiffer) {
          check(waits === 0, 'a busy set expired');
          check(member.requests - requests <= 1 + BUSY_MS / 9000, 'the early refresh cost too many requests');
          seen.ahead++;
        }
        if (provider.status === 503 && before.usableUntil > Date.now() + member.skewMs) {
          check(member.requests - requests <= 10, 'a failing provider was not left alone');
          seen.backedOff++;
        }
      },
      refresh() {
        const [start, current] = [Date.now(), versions.length - 1];
        const listed = (set) => {
          for (const { kid } of set.keys) {
            handedOut(kid, start);
            check(keys[kid].until > current, 'a refresh gave a key that was withdrawn before it');
          }
        };
        return client.refreshKeys(ISSUER).then(listed, () => {});
      },
      invalidate() {
        forget().reached = versions.length - 1;
        // This reports every cached key as removed, at once.
        member.isInvalidating = true;
        const invalidated = client.invalidate(ISSUER);
        member.isInvalidating = false;
        return invalidated;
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
    move: () =>
      Object.assign(provider, { path: `/keys-${Date.now()}`, troubledAt: Date.now(), movedAt: Date.now() }),
    provider: ({ status, ms }) =>
      Object.assign(provider, { status, ms }, !isUpSince(provider, Infinity) && { troubledAt: Date.now() }),
    metadata: ({ status, ms }) => Object.assign(metadata, { status, ms, troubledAt: Date.now() }),
    store: ({ mode }) => Object.assign(store, { mode }),
    wait() {},
  };
  return { world, faults, members: [join(), join(), join()] };
}
