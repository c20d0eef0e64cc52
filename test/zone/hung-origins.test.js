// Tenants whose origins hang hold up no login of the others. The benchmark part `hung-origins` does this on sockets.
import { checkConnection } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { advance, header, jwk, useFakeTimers } from '../keys/fake-provider.js';
import { createClient } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { seededRandom } from '../support/random.js';

useFakeTimers();
/** Each scenario is played to scale: with fewer slots than the default of 256, and as many fewer tenants. */
const SLOTS = process.env.MODEL_RUNS ? 32 : 16;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const many = (length, make) => Array.from({ length }, (_, n) => make(n));

/** `world.answer(host)` resolves when that host answers. */
function setUpWorld(maxPendingLookups) {
  const world = { open: 0, mostOpen: 0, hosts: [], answer: () => sleep(50) };
  async function fetch(url, { signal }) {
    const { origin, hostname } = new URL(url);
    world.hosts.push(hostname);
    world.mostOpen = Math.max(world.mostOpen, ++world.open);
    await new Promise((resolve) => {
      signal.onabort = () => resolve(world.open--);
      world.answer(hostname).then(resolve);
    });
    signal.throwIfAborted();
    signal.onabort = null;
    world.open--;
    const json = url.endsWith(WELL_KNOWN)
      ? metadataFor(origin, world.members?.(origin))
      : { keys: [jwk('a')] };
    return Response.json(json, { headers: { 'cache-control': 'max-age=60' } });
  }
  const cache = { maxEntries: 20_000, maxBytes: 2 ** 28 };
  const { client } = createClient({ fetch, maxPendingLookups, cache, now: undefined, onEvent: undefined });
  const keys = client.keysForAny(() => true);
  const outcomeOf = (call) => call.then(() => 'ok').catch((error) => error);
  const token = (host) => outcomeOf(keys(header('a'), { payload: { iss: `https://${host}` } }));
  const post = (host) =>
    outcomeOf(
      client.fetchFor(`https://${host}`, { untrusted: true })(`https://${host}/token`, { method: 'POST' }),
    );
  const hang = () => {
    world.answer = (host) => (host.startsWith('hung') ? new Promise(() => {}) : sleep(50));
  };
  return { client, world, token, post, hang };
}

/** Plays tokens for the hung tenants beside three cold logins a second. Gives how long each login took. */
async function play({ hungAt256Slots, blockMs = 0, seconds }) {
  const { world, token, post, hang } = setUpWorld(SLOTS);
  const hosts = many((hungAt256Slots * SLOTS) / 256, (n) => `hung${n}.example`);
  await Promise.all([...hosts.map(token), advance(61)]);
  await advance(10);
  hang();

  const random = seededRandom('hung origins');
  for (const host of hosts) {
    const firstAt = random() * 10_000;
    for (let at = firstAt; at < seconds * 1000; at += 10_000) setTimeout(token, at, host);
  }
  const logins = many(seconds * 3, async (n) => {
    await sleep((n + random()) * 333);
    const start = Date.now();
    const outcomes = [await token(`op${n}.example`), await post(`op${n}.example`)];
    return outcomes.every((outcome) => outcome === 'ok') ? Date.now() - start : Infinity;
  });
  for (const end = Date.now() + (seconds + 20) * 1000; Date.now() < end; ) {
    // `jump` moves the clock without running the timers on the way, as a busy CPU does.
    setTimeout.clock.jump(blockMs);
    await advance(blockMs ? 0.01 : 1);
  }
  return { slowestMs: Math.max(...(await Promise.all(logins))), mostOpen: world.mostOpen };
}

test.each([
  { hungAt256Slots: 2000, seconds: 30 },
  { hungAt256Slots: 1200, seconds: 30, blockMs: 100 },
  { hungAt256Slots: 300, seconds: 30, blockMs: 150 },
  ...(process.env.MODEL_RUNS ? [{ hungAt256Slots: 8000, seconds: 20 }] : []),
])(
  'no login takes over 2.5 s, and open requests stay bounded: %j',
  { timeout: 120_000 },
  async (scenario) => {
    const { slowestMs, mostOpen } = await play(scenario);
    expect(slowestMs).toBeLessThan(2500);
    expect(mostOpen).toBeLessThanOrEqual(4 * SLOTS);
  },
);

test('at the limit of open requests, the oldest slow one ends, and its error says why', async () => {
  const { world, post, hang } = setUpWorld(1);
  hang();
  const ended = [];
  many(4, (n) => post(`hung${n}.example`).then((error) => ended.push(error)));
  await advance(5);
  expect([world.open, ended]).toEqual([4, []]);
  const [outcome] = await Promise.all([post('op.example'), advance(0.06)]);
  expect([outcome, world.mostOpen]).toEqual(['ok', 4]);
  expect(ended).toMatchObject([{ code: 'timeout', retryable: true, url: 'https://hung0.example/token' }]);
  expect(ended[0].message).toMatch(/after 5000 ms.*maxPendingLookups/s);
});

test('an origin that has hung queues behind the others, until it answers again', async () => {
  const { world, post, hang } = setUpWorld(1);
  const orderOf = async (...hosts) => {
    world.hosts.length = 0;
    await Promise.all([...hosts.map(post), advance(1)]);
    return world.hosts;
  };
  hang();
  await Promise.all([post('hung.example'), advance(60)]);
  world.answer = () => sleep(50);
  expect(await orderOf('hung.example', 'op.example')).toEqual(['op.example', 'hung.example']);
  expect(await orderOf('hung.example', 'op.example')).toEqual(['hung.example', 'op.example']);
});

test('a refresh whose callers get the stale response queues behind a login', async () => {
  const { world, token, post } = setUpWorld(1);
  await Promise.all([token('warm.example'), advance(61)]);
  world.hosts.length = 0;
  await Promise.all([post('first.example'), token('warm.example'), post('op.example'), advance(3)]);
  expect(world.hosts.slice(0, 3)).toEqual(['first.example', 'op.example', 'warm.example']);
});

test('refreshes leave room in the queue for logins, and their tokens get the stale keys', async () => {
  const { token, post, hang } = setUpWorld(1);
  const hosts = many(50, (n) => `hung${n}.example`);
  for (const host of hosts) await Promise.all([token(host), advance(0.2)]);
  await advance(61);
  hang();
  const tokens = hosts.map(token);
  await advance(1.5);
  const logins = many(5, (n) => post(`op${n}.example`));
  await advance(3);
  expect(await Promise.all([...logins, ...tokens])).toEqual(Array(55).fill('ok'));
});

test('hung origins fill at most half of the queue, and end no other request', async () => {
  const { world, post, hang } = setUpWorld(1);
  hang();
  for (let n = 0; n < 50; n++) await Promise.all([post(`hung${n}.example`), advance(10)]);
  const codes = [];
  many(50, (n) => post(`hung${n}.example`).then(({ code }) => codes.push(code)));
  const [outcome] = await Promise.all([post('op.example'), advance(5)]);
  expect([outcome, codes, world.open]).toEqual(['ok', Array(30).fill('overloaded'), 1]);
});

test('when all requests wait for one slow resolver, none is ended just before its answer', async () => {
  const { world, post } = setUpWorld(8);
  let previous = Promise.resolve();
  world.answer = () => {
    previous = previous.then(() => sleep(450));
    return previous;
  };
  const outcomes = many(60, (n) => post(`op${n}.example`));
  await advance(10);
  // That is all that it can answer within timeoutMs.
  expect((await Promise.all(outcomes)).filter((outcome) => outcome === 'ok')).toHaveLength(
    Math.floor(10_000 / 450),
  );
});

test("128 checks of a document with endpoints on ten hung origins hold up no tenant's login", async () => {
  const { client, world, token, post, hang } = setUpWorld(undefined);
  const names = ['authorization', 'token', 'userinfo', 'end_session', 'revocation', 'introspection'];
  names.push(
    'registration',
    'device_authorization',
    'pushed_authorization_request',
    'backchannel_authentication',
  );
  const endpoints = names.map((name, n) => [`${name}_endpoint`, `https://hung${n}.example/`]);
  world.members = (origin) => (origin.includes('pasted') ? Object.fromEntries(endpoints) : {});
  hang();
  many(128, (n) => checkConnection(`https://pasted${n}.example`, { client }));
  await advance(0.5);
  expect(world.open).toBeGreaterThan(100);

  let outcomes;
  (async () => (outcomes = [await token('op.example'), await post('op.example')]))();
  await advance(0.3);
  expect(outcomes).toEqual(['ok', 'ok']);
});
