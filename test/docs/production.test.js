// The recipes for production, stores and sign-in, run as they are printed.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { DiscoveryClient } from 'oidc-discovery-client';
import { register } from 'prom-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { A, setOf, warm } from '../keys/support.js';
import { createClient, createClock, failure, setUp, toLoopback } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { tempFolder } from '../support/run.js';
import { authority, hang, startServer } from '../support/server.js';

const follow = (...args) => recipe('guides/production.md', ...args);

/** The class, with the options that a test needs added to a recipe's own. */
const clientClass = (added) =>
  class extends DiscoveryClient {
    constructor(options) {
      super({ ca: authority.ca, lookup: toLoopback, retries: 0, ...added, ...options });
      onTestFinished(() => this.close());
    }
  };

test('Docker Compose', async () => {
  const op = await startServer({ scheme: 'http', name: 'keycloak' });
  const json = metadataFor(`${op.issuer}/realms/main`, { issuer: 'http://localhost:8080/realms/main' });
  op.route(`/realms/main${WELL_KNOWN}`, { json }).set('/realms/main/jwks', setOf([A], 'no-cache'));
  const { secret } = await follow(
    'Docker Compose',
    { DiscoveryClient: clientClass() },
    { 'keycloak:8080': op.host },
  );
  expect((await secret({}, { header: A.header, payload: {} })).asymmetricKeyType).toBe('ec');
});

test('the start-up check stops for a wrong issuer, and not for an outage', async () => {
  const { op, client } = await warm();
  const console = { warn: vi.fn() };
  const start = (issuer) => follow('Check at start-up', { discovery: client, issuer, console });
  await start(op.issuer);
  await failure(start(`${op.issuer}/`), 'issuer_mismatch');
  await op.stop();
  await start(op.issuer);
  expect(console.warn).toHaveBeenCalledOnce();
});

test('the probe is ready while a copy stands in, and becomes ready again by itself', async () => {
  const { op, client, clock } = await setUp();
  const { isReady } = await follow('A readiness probe', { discovery: client, issuer: op.issuer });
  const answers = [];
  for (const [seconds, reply] of [
    [0, { status: 503 }],
    [2, setOf([A])],
    [601, { status: 503 }],
    [3600, { status: 503 }],
    [2, setOf([A])],
    [601, hang],
  ]) {
    clock.advance(seconds);
    op.route('/jwks', reply);
    answers.push(await isReady());
  }
  expect(answers).toEqual([false, true, true, false, true, true]);
});

test('metrics', async () => {
  const op = await startServer();
  op.route('/jwks', setOf([A]));
  onTestFinished(() => register.clear());
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { discovery } = await follow('Metrics', { DiscoveryClient: clientClass(), issuer: op.issuer });
  expect(await register.metrics()).toContain('oidc_keys_usable_seconds 0');
  await discovery.discoverKeys(op.issuer);
  vi.advanceTimersByTime(50_000);
  expect(await register.metrics()).toMatch(
    /type="fetch",document="keys"} 1.*oidc_keys_usable_seconds 4150\b/s,
  );
});

test('the diagnostics channel', async () => {
  const console = { debug: vi.fn() };
  const subscribing = (...args) => subscribe(...args) ?? onTestFinished(() => unsubscribe(...args));
  await follow('Debug', { console, subscribe: subscribing });
  const { op, client } = await setUp({ onEvent: undefined });
  await client.discover(op.issuer);
  expect(console.debug).toHaveBeenCalledWith(expect.objectContaining({ type: 'fetch', issuer: op.issuer }));
});

test('a cold start during an outage, from disk', async () => {
  const [op, clock, folder] = [await startServer(), createClock(), tempFolder()];
  op.route('/jwks', setOf([A], 'no-store'));
  async function startProcess() {
    const given = { DiscoveryClient: clientClass({ now: clock.now }) };
    const { discovery } = await follow('A cold start during an outage', given, { '/var/cache/oidc': folder });
    return discovery.keysFor(op.issuer)(A.header);
  }
  await startProcess();
  await op.stop();
  clock.advance(1800);
  expect(await startProcess()).toEqual(A.jwk);
  clock.advance(3600);
  await failure(startProcess(), 'network_error');
});

async function expectSharing(store, cacheControl) {
  const op = await startServer();
  op.publish({}, { 'cache-control': cacheControl });
  const members = [createClient({ cache: { store } }), createClient({ cache: { store } })];
  for (const { client } of members) await client.discover(op.issuer);
  expect([op.requests.length, members.flatMap(({ eventsOf }) => eventsOf('error'))]).toEqual([1, []]);
  await members[0].client.invalidate(op.issuer);
  await members[0].client.discover(op.issuer);
  expect([op.requests.length, members.flatMap(({ eventsOf }) => eventsOf('error'))]).toEqual([2, []]);
}

test("Upstash's client, against a stand-in for its REST service", async () => {
  const [service, values, ttls] = [await startServer({ scheme: 'http', name: '127.0.0.1' }), new Map(), []];
  const commands = {
    get: (key) => values.get(key) ?? null,
    set: (key, text, ...expiry) => values.set(key, text) && ttls.push(expiry) && 'OK',
    del: (key) => Number(values.delete(key)),
  };
  service.route('/pipeline', ({ body }) => ({
    json: JSON.parse(body).map(([name, ...args]) => ({ result: commands[name](...args) })),
  }));
  vi.stubEnv('UPSTASH_REDIS_REST_URL', service.issuer).stubEnv('UPSTASH_REDIS_REST_TOKEN', 'token');
  // Its first request loads fetch, which takes longer than a store may.
  const { store } = await recipe('stores.md', 'Upstash');
  await store.get('warm');
  await expectSharing(store, 'max-age=60, must-revalidate');
  expect([ttls[0], values.size]).toEqual([['px', 60_000], 1]);
});

test('Workers KV, with a stand-in that refuses a short time to live', async () => {
  const values = new Map();
  const put = async (key, text, { expirationTtl }) =>
    Number.isInteger(expirationTtl) && expirationTtl >= 60
      ? values.set(key, text)
      : Promise.reject(new Error('400'));
  const { storeIn } = await recipe('stores.md', 'Workers KV');
  await expectSharing(storeIn(Object.assign(values, { put })), 'max-age=5, must-revalidate');
});

test("openid-client's configuration is kept, and follows a change", async () => {
  const [op, clock] = [await startServer(), createClock()];
  const given = { DiscoveryClient: clientClass({ now: clock.now }), issuer: op.issuer };
  const { configuration } = await recipe('guides/sign-in.md', 'openid-client', given);
  expect(await configuration()).toBe(await configuration());
  op.publish({ token_endpoint: `${op.issuer}/moved` });
  clock.advance(601);
  expect((await configuration()).serverMetadata().token_endpoint).toBe(`${op.issuer}/moved`);
});
