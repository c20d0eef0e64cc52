// Three processes on one store, for days, while the provider moves its JWKS, withdraws keys, fails or names another
// issuer. Every URL that it has left still answers. The limits are those of docs/keys.md, written out afresh.
import fc from 'fast-check';
import { DiscoveryClient } from 'oidc-discovery-client';
import { expect, test, vi } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { expectEachOutcome, modelRuns } from '../support/model.js';
import { after, header, ISSUER, jwk, useFakeTimers } from './fake-provider.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
/** Clocks differ by up to 40 s, and one that is set back counts the step twice. */
const SLACK = 2 * MINUTE;
/** Longer than a token waits for the metadata. */
const SLOW_MS = 1500;
/** For each header, how long the response is fresh, and for a JWKS how long it is of any use. */
const METADATA = { 'no-store': 0, 'max-age=60': MINUTE, 'max-age=3600, stale-if-error=172800': HOUR };
const KEYS = { 'no-cache': 10_000 + 10 * MINUTE, 'max-age=3600, stale-if-error=86400': HOUR + DAY };

const step = (kind, fields, weight = 1) => ({
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
  weight,
});
const who = fc.integer({ min: 0, max: 2 });
const command = fc.oneof(
  step('token', { who, age: fc.constantFrom(0, 0, 0, 1, 1, 2) }, 16),
  step('refresh', { who }, 2),
  step('login', { who }, 3),
  step('restart', { who }, 4),
  step('clear', { who }, 2),
  step('skew', { who, toMs: fc.constantFrom(-20_000, 0, 20_000) }),
  step('move', {}, 2),
  step('rotate', {}, 3),
  step(
    'metadata',
    {
      mode: fc.constantFrom('ok', 'ok', 'ok', 503, 503, 404, 'other issuer', 'no jwks_uri'),
      isSlow: fc.constantFrom(false, false, true),
    },
    6,
  ),
  step('jwks', { status: fc.constantFrom(200, 503) }, 4),
  step('wait', { ms: fc.constantFrom(11_000, 11_000, 2 * MINUTE, 9 * MINUTE, 2 * HOUR, 13 * HOUR) }, 10),
);

function createWorld(metadataHeader, keysHeader, seen) {
  const provider = { mode: 'ok', status: 200, changedAt: -Infinity };
  /** Each URL that the JWKS has had, with its one key, and what the fleet has been told about it. */
  const places = [];
  const keys = [];
  const values = new Map();
  const faults = [];
  const check = (holds, rule) => holds || faults.push(rule);
  const change = (fields) => Object.assign(provider, fields, { changedAt: Date.now() });
  const store = {
    get: (key) => (values.get(key)?.until > Date.now() ? values.get(key).text : undefined),
    set: (key, text, ttlMs) => values.set(key, { text, until: Date.now() + ttlMs }),
    delete: (key) => values.delete(key),
  };

  function publish(place) {
    if (place.key) place.key.withdrawnAt = Date.now();
    place.key = { kid: `k${keys.length}`, place, withdrawnAt: Infinity };
    keys.push(place.key);
    change();
  }

  function move() {
    places.push({ url: `${ISSUER}/jwks-${places.length}`, namedAt: -Infinity, disownings: [], leavings: [] });
    publish(places.at(-1));
  }

  function answer(url, process) {
    const json = (document, rule) =>
      Response.json(document, { headers: { 'cache-control': rule, date: new Date().toUTCString() } });
    const place = places.find((one) => one.url === url);
    if (place) {
      if (provider.status !== 200) return new Response(null, provider);
      for (const key of keys) if (key.place === place && key !== place.key) process.sawWithdrawn.add(key);
      return json({ keys: [jwk(place.key.kid)] }, keysHeader);
    }
    const { mode } = provider;
    if (!url.endsWith('/openid-configuration')) return new Response(null, { status: 404 });
    if (typeof mode === 'number') return new Response(null, { status: mode });
    const news = { process, at: Date.now(), reachesFleet: true };
    if (mode !== 'ok') {
      for (const one of places) one.disownings.push(news);
      const issuer = mode === 'other issuer' ? 'https://other.example' : ISSUER;
      return json(metadataFor(issuer, { jwks_uri: undefined }), metadataHeader);
    }
    Object.assign(places.at(-1), { namedAt: Date.now(), disownings: [] });
    // A login notices a move only if its process has seen another URL.
    news.reachesFleet = !process.isInLogin || ![undefined, places.at(-1)].includes(process.lastPlace);
    process.lastPlace = places.at(-1);
    for (const one of places.slice(0, -1)) one.leavings.push(news);
    return json(metadataFor(ISSUER, { jwks_uri: places.at(-1).url }), metadataHeader);
  }

  function startProcess() {
    const process = { startedAt: Date.now(), skewMs: 0, sawWithdrawn: new Set() };
    const delayOf = (url) => (provider.isSlow && url.endsWith('/openid-configuration') ? SLOW_MS : 1);
    const fetch = (url) => after(delayOf(url), () => answer(url, process))();
    const now = () => Date.now() + process.skewMs;
    const client = new DiscoveryClient({ fetch, now, retries: 0, cache: { store } });
    return Object.assign(process, { client, keys: client.keysFor(ISSUER) });
  }

  function accepted(process, key) {
    const { namedAt, disownings, leavings } = key.place;
    const expiredFor = Date.now() - namedAt - METADATA[metadataHeader];
    // A process knows what it saw itself, and what the fleet had seen before it started or cleared its memory.
    const knows = (news) => (news.at < process.startedAt ? news.reachesFleet : news.process === process);
    check(expiredFor < DAY + SLACK, 'a key worked for over a day after its metadata expired');
    check(
      !disownings.some(knows) || expiredFor < 10 * MINUTE + SLACK,
      'a disowned URL worked for over ten minutes',
    );
    check(!leavings.some(knows), 'a key came from a URL that the provider is known to have left');
    check(!process.sawWithdrawn.has(key), 'a withdrawn key came back');
    check(Date.now() < key.withdrawnAt + KEYS[keysHeader] + SLACK, 'a key outlived every set that held it');
    process.workedWith = key;
    seen.accepted++;
    if (expiredFor > HOUR) seen.unconfirmed++;
    if (key.withdrawnAt < Date.now() - HOUR) seen.lingered++;
  }

  function refused(process, key, { message }) {
    const { namedAt, disownings, leavings } = key.place;
    const expiredFor = Date.now() - namedAt - METADATA[metadataHeader];
    const isPublished = key === keys.at(-1) && provider.status === 200;
    const isSettled = provider.changedAt < Date.now() - METADATA[metadataHeader] - SLACK;
    check(
      !(isPublished && isSettled && provider.mode === 'ok' && !provider.isSlow),
      `a healthy provider's key failed: ${message}`,
    );
    // Its own metadata may be older than the fleet's last.
    const isWithinDay =
      process.workedWith === key && !provider.wasDisowned && Date.now() < key.firstUsedAt + DAY - SLACK;
    check(!(isPublished && isSettled && isWithinDay), `a key failed with its metadata: ${message}`);
    if (leavings.length > 0) seen.left++;
    else if (disownings.length > 0 && expiredFor < DAY) seen.disowned++;
    else if (expiredFor > DAY && namedAt > -Infinity) seen.lapsed++;
  }

  move();
  const processes = [startProcess(), startProcess(), startProcess()];
  const steps = {
    token({ who, age }) {
      const [process, key] = [processes[who], keys[Math.max(keys.length - 1 - age, 0)]];
      return process.keys(header(key.kid)).then(
        () => {
          key.firstUsedAt ??= Math.min(Date.now(), key.place.namedAt);
          accepted(process, key);
        },
        (error) => refused(process, key, error),
      );
    },
    refresh: ({ who }) => processes[who].keys.refresh().catch(() => {}),
    login({ who }) {
      processes[who].isInLogin = true;
      return processes[who].client.discover(ISSUER).catch(() => {});
    },
    clear({ who }) {
      processes[who].client.clear();
      Object.assign(processes[who], { startedAt: Date.now(), lastPlace: undefined, workedWith: undefined });
    },
    restart: ({ who }) => processes.splice(who, 1, startProcess()),
    skew: ({ who, toMs }) => Object.assign(processes[who], { skewMs: toMs }),
    move,
    rotate: () => publish(places.at(-1)),
    metadata: ({ mode, isSlow }) =>
      change({ mode, isSlow, wasDisowned: provider.wasDisowned || /issuer|jwks/.test(mode) }),
    jwks: ({ status }) => change({ status }),
    wait() {},
  };

  async function run(command) {
    const done = steps[command.kind](command);
    // A Date header tells whole seconds only.
    await vi.advanceTimersByTimeAsync(command.ms ?? (provider.isSlow ? 4 * SLOW_MS : 1000));
    await done;
    for (const process of processes) process.isInLogin = false;
  }

  return { run, faults };
}

useFakeTimers();

test('no key outlives the limits of its jwks_uri', { timeout: 600_000 }, async () => {
  const seen = { accepted: 0, unconfirmed: 0, lingered: 0, left: 0, disowned: 0, lapsed: 0 };

  async function play(metadataHeader, keysHeader, commands) {
    vi.setSystemTime(Date.UTC(2030, 0, 1));
    const { run, faults } = createWorld(metadataHeader, keysHeader, seen);
    for (const command of commands) await run(command);
    expect(faults).toEqual([]);
  }

  const runs = [
    fc.constantFrom(...Object.keys(METADATA)),
    fc.constantFrom(...Object.keys(KEYS)),
    fc.array(command, { maxLength: 90, size: 'max' }),
  ];
  const numRuns = 4 * modelRuns(8);
  await fc.assert(fc.asyncProperty(...runs, play), { seed: 20_261_224, numRuns });
  expectEachOutcome(seen);
});
