// The recipes for production and stores, run as they are printed.

import { Console } from 'node:console';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Writable } from 'node:stream';
import { DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import pino from 'pino';
import { register } from 'prom-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { KEYCLOAK_CACHE_CONTROL } from '../drills/keycloak-headers.js';
import { A, B, setOf, warm } from '../keys/support.js';
import { createClient, createClock, failure, setUp, toLoopback, until } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { tempFolder } from '../support/run.js';
import { authority, hang, listen, startServer } from '../support/server.js';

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
  const start = (issuer) => follow('Check at start-up', { keys: client.keysFor(issuer), console });
  await start(op.issuer);
  await failure(start(`${op.issuer}/`), 'issuer_mismatch');
  await op.stop();
  await start(op.issuer);
  expect(console.warn).toHaveBeenCalledOnce();
});

test("the pod's token goes to the API server, and to no other issuer of that client", async () => {
  const [cluster, other] = [await startServer(), await startServer()];
  cluster.route('/openid/v1/jwks', setOf([A]));
  const given = {
    DiscoveryClient: clientClass(),
    readFileSync: (path) => (path.endsWith('ca.crt') ? authority.ca : 'pod\n'),
  };
  const { discovery, keys } = await follow('Kubernetes', given, {
    'https://kubernetes.default.svc.cluster.local': cluster.issuer,
  });
  await Promise.all([keys(A.header), discovery.discover(other.issuer)]);
  expect([cluster, other].map(({ requests }) => requests[0].headers.authorization)).toEqual([
    'Bearer pod',
    undefined,
  ]);
});

const startProbe = async (keys) => probeOf((await follow('A readiness probe', { keys })).app);

async function probeOf(app) {
  const port = await listen(createServer(app));
  return async () => ({ 200: true, 503: false })[(await fetch(`http://127.0.0.1:${port}/ready`)).status];
}

test.each([
  ['no Cache-Control', undefined, 600 + 3600],
  ["Keycloak's headers", 'no-cache', 10 + 600],
])(
  'with %s, the probe is ready exactly while tokens pass, and recovers by itself',
  async (_name, cacheControl, usableSeconds) => {
    const { op, client, clock } = await setUp();
    if (cacheControl) op.publish({}, { 'cache-control': 'no-store' });
    const keys = client.keysFor(op.issuer);
    const isReady = await startProbe(keys);
    const [up, down] = [setOf([A], cacheControl), { status: 503 }];
    for (const [seconds, reply, expected] of [
      [0, down, false],
      [60, up, true],
      [usableSeconds - 5, down, true],
      [10, down, false],
      [60, up, true],
    ]) {
      clock.advance(seconds);
      op.route('/jwks', reply);
      const answers = [await isReady(), await keys(A.header).then(Boolean, () => false)];
      expect(answers, `after ${seconds} s`).toEqual([expected, expected]);
    }
  },
);

test('the probe causes no refetch while it has keys, even if the first is for encryption', async () => {
  const { op, client } = await setUp();
  op.route('/jwks', setOf([{ jwk: { ...B.jwk, use: 'enc' } }, A]));
  const keys = client.keysFor(op.issuer);
  await keys(A.header);
  expect([await (await startProbe(keys))(), op.requests.length]).toEqual([true, 2]);
});

test('the probe starts no cooldown, and keeps the keys of an idle pod ready for an outage', async () => {
  const { op, client, clock } = await setUp();
  op.route('/jwks', setOf([A], 'no-cache'));
  const keys = client.keysFor(op.issuer);
  const isReady = await startProbe(keys);
  await isReady();
  op.route('/jwks', setOf([B], 'no-cache'));
  await keys(B.header);
  for (const seconds of [300, 300, 300]) await isReady(clock.advance(seconds));
  op.route('/jwks', { status: 503 });
  clock.advance(540);
  expect([await isReady(), await keys(B.header)]).toEqual([true, B.jwk]);
});

test('the probe does not wait for a provider that hangs', async () => {
  const { op, keys, clock } = await warm();
  const isReady = await startProbe(keys);
  op.route('/jwks', hang);
  clock.advance(601);
  expect(await isReady()).toBe(true);
  clock.advance(3600);
  expect(await isReady()).toBe(false);
});

test('the start-up check and the probe reach the entry of a resolver with options', async () => {
  const { op, client } = await setUp();
  op.route('/keys', setOf([A]));
  const keys = client.keysFor('my-service', { jwksUri: `${op.issuer}/keys` });
  expect(await (await startProbe(keys))()).toBe(true);
  op.route('/keys', setOf([B]));
  await follow('Check at start-up', { keys });
  await failure(keys(A.header), 'key_not_found');
});

test.each(['pino', 'console'])('the log, with %s', async (name) => {
  const [op, lines] = [await startServer(), []];
  const write = (line) => lines.push(line);
  const console = new Console(
    new Writable({ write: (chunk, _encoding, done) => done(void write(`${chunk}`)) }),
  );
  const given = { DiscoveryClient: clientClass(), console, pino: () => pino({}, { write }) };
  const start = () => follow('A log', given, { 'pino();': name === 'pino' ? 'pino();' : 'console;' });
  vi.stubEnv('OIDC_ISSUER', undefined);
  await failure(start, 'invalid_issuer');
  vi.stubEnv('OIDC_ISSUER', op.issuer);
  const { discovery } = await start();
  op.reply({ status: 503 });
  await failure(discovery.discover(op.issuer), 'http_error');
  op.publish();
  await discovery.refresh(op.issuer);
  expect(lines).toEqual([expect.stringContaining('HTTP 503'), expect.stringContaining('has ended')]);
});

/** Lets a recipe register its metrics, and puts it on a fake clock. */
function useMetrics() {
  onTestFinished(() => register.clear());
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  return { DiscoveryClient: clientClass({ now: () => Date.now() }), pino: () => pino({ enabled: false }) };
}

const valuesOf = async (name) =>
  (await register.getSingleMetric(name).get()).values.map(({ value }) => value);

/** The names of the metrics whose alert, as the page prints it, fires now. */
async function firingAlerts() {
  const alerts = [
    ...readFileSync('docs/guides/production.md', 'utf8').matchAll(/`(oidc_\w+) ([<>]) (\d+)`/g),
  ];
  const firing = [];
  for (const [, name, operator, limit] of alerts) {
    const [value] = await valuesOf(name);
    if (operator === '>' ? value > limit : value < limit) firing.push(name);
  }
  return firing;
}

async function startWithMetrics() {
  const op = await startServer();
  op.route('/jwks', setOf([A], KEYCLOAK_CACHE_CONTROL.jwks));
  const { keys } = await follow('Metrics and an alert', { ...useMetrics(), issuer: op.issuer });
  await keys(A.header);
  return { op, keys };
}

test("with Keycloak's headers, both alerts fire before tokens fail, and end with the outage", async () => {
  const { op, keys } = await startWithMetrics();
  expect(await firingAlerts()).toEqual([]);
  op.route('/jwks', { status: 503 });
  const firstMinute = {};
  for (let minute = 1; minute <= 11; minute++) {
    vi.advanceTimersByTime(60_000);
    await keys(A.header).catch(() => (firstMinute.tokensFail ??= minute));
    for (const name of await firingAlerts()) firstMinute[name] ??= minute;
  }
  expect(firstMinute).toEqual({ oidc_failing_seconds: 4, oidc_keys_usable_seconds: 6, tokensFail: 11 });
  expect(await register.metrics()).toMatch(/result="ok"} \d.*result="http_error"} 11/s);
  op.route('/jwks', setOf([A]));
  vi.advanceTimersByTime(60_000);
  await keys(A.header);
  expect(await firingAlerts()).toEqual([]);
});

test('an empty JWKS shows in the counter and the alerts', async () => {
  const { op, keys } = await startWithMetrics();
  op.route('/jwks', setOf([]));
  vi.advanceTimersByTime(10_000);
  await failure(keys(A.header), 'key_not_found');
  expect(await register.metrics()).toContain('oidc_requests_total{result="key_not_found"}');
  expect(await firingAlerts()).toEqual(['oidc_keys_usable_seconds']);
  vi.advanceTimersByTime(121_000);
  expect(await firingAlerts()).toHaveLength(2);
});

test('with several issuers, the pod is ready while one is, and the gauge tells them apart', async () => {
  const [a, b] = [await startServer(), await startServer()];
  for (const op of [a, b]) op.route('/jwks', setOf([A], KEYCLOAK_CACHE_CONTROL.jwks));
  const discovery = new (useMetrics().DiscoveryClient)();
  const swaps = { 'https://a.example': a.issuer, 'https://b.example': b.issuer };
  const { app, keys } = await follow('Several issuers', { discovery }, swaps);
  const isReady = await probeOf(app);
  const state = async () => [await isReady(), await valuesOf('oidc_keys_usable_seconds')];
  for (const { issuer } of [a, b]) await keys.refresh(issuer);
  expect(await state()).toEqual([true, [610, 610]]);
  await a.stop();
  vi.advanceTimersByTime(700_000);
  await keys.refresh(b.issuer);
  expect(await state()).toEqual([true, [0, 610]]);
  await b.stop();
  vi.advanceTimersByTime(700_000);
  expect(await state()).toEqual([false, [0, 0]]);
});

test('the shutdown ends a hung refresh', async () => {
  const { op, client, keys } = await warm(undefined, { timeoutMs: 60_000 });
  const [server, process] = [createServer(), new EventEmitter()];
  await listen(server);
  await follow('Shut down', { server, process, discovery: client });
  op.route('/jwks', hang);
  const refresh = failure(keys.refresh(), 'network_error');
  await until(() => op.requests.length === 3);
  process.emit('SIGTERM');
  await refresh;
  await until(() => op.sockets.size === 0);
});

test('the diagnostics channel gets the events', async () => {
  const listener = vi.fn();
  subscribe('oidc-discovery-client', listener);
  onTestFinished(() => unsubscribe('oidc-discovery-client', listener));
  const { op, client } = await setUp({ onEvent: undefined });
  await client.discover(op.issuer);
  expect(listener.mock.calls[0][0]).toMatchObject({ type: 'fetch', issuer: op.issuer, level: 'debug' });
});

test('a cold start during an outage, from disk', async () => {
  const [op, clock, folder] = [await startServer(), createClock(), tempFolder()];
  op.route('/jwks', setOf([A], 'no-store'));
  const readiness = [];
  async function startProcess() {
    const given = { DiscoveryClient: clientClass({ now: clock.now }) };
    const { discovery } = await follow('A cold start during an outage', given, { '/var/cache/oidc': folder });
    const keys = discovery.keysFor(op.issuer);
    readiness.push(await (await startProbe(keys))());
    return keys(A.header);
  }
  await startProcess();
  await op.stop();
  clock.advance(1800);
  expect(await startProcess()).toEqual(A.jwk);
  clock.advance(3600);
  await failure(startProcess(), 'network_error');
  expect(readiness).toEqual([true, true, false]);
});

const everywhere = (reply) => (op) => op.reply(reply).set('/jwks', reply);

test.each([
  [
    'a maintenance page',
    everywhere({ headers: { 'content-type': 'text/html' }, body: '<h1>Back soon</h1>' }),
  ],
  ['a 404', everywhere({ status: 404 })],
  ['an expired certificate', (op) => op.useCertificate(authority.issue({ expired: true }))],
])('during %s, the start-up check stops only a pod whose store has no keys', async (_name, breakProvider) => {
  const [op, clock, folder] = [await startServer(), createClock(), tempFolder()];
  op.publish({}, { 'cache-control': KEYCLOAK_CACHE_CONTROL.metadata });
  op.route('/jwks', setOf([A], KEYCLOAK_CACHE_CONTROL.jwks));
  async function startPod(base) {
    const given = { DiscoveryClient: clientClass({ now: clock.now }) };
    const { discovery } = await follow('A cold start during an outage', given, { '/var/cache/oidc': base });
    const keys = discovery.keysFor(op.issuer);
    await follow('Check at start-up', { keys, console: { warn() {} } });
    return keys(A.header);
  }
  await startPod(folder);
  breakProvider(op);
  for (const seconds of [1, 1800, 60]) {
    clock.advance(seconds);
    expect(await startPod(folder)).toEqual(A.jwk);
  }
  const given = { keys: createClient().client.keysFor(op.issuer) };
  await expect(follow('Check at start-up', given)).rejects.toThrow(DiscoveryError);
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

test('the Workers KV client writes no-store metadata once a minute, even under graceMs', async () => {
  const provider = await createTestProvider({
    issuer: 'https://op.example',
    headers: { 'cache-control': 'no-store' },
  });
  const kv = Object.assign(new Map(), { put: vi.fn() });
  function DiscoveryClient({ cache }) {
    return createTestClient([provider], { cache: { ...cache, graceMs: 3_600_000 } });
  }
  const client = (await recipe('stores.md', 'Workers KV', { DiscoveryClient })).clientFor(kv);
  for (let call = 0; call < 5; call++) await client.discover(provider.issuer);
  expect(kv.put).toHaveBeenCalledTimes(1);
});
