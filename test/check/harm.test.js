// Any customer can paste another's issuer, and providers count our probes as failed logins from the app's address.
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { cli } from '../cli/support.js';
import { createClient, until } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { hang, inTurn } from '../support/server.js';
import { codesOf, KEY, OPEN, OTHER_KEY, startHealthy } from './support.js';

const methodsAt = (op, wanted) =>
  op.requests.filter(({ path }) => path === wanted).map(({ method }) => method);
const postsTo = (op) => op.requests.filter(({ method }) => method === 'POST').length;
const CHECKS = [
  ['checkConnection', checkConnection],
  ['checkProvider', checkProvider],
];

describe('the authorization endpoint', () => {
  test('gets only OPTIONS from both checks and the command, and a 404 for that is no finding', async () => {
    const op = await startHealthy({ name: '127.0.0.1' });
    op.route('/authorize', { status: 404 });
    for (const [, check] of CHECKS) expect(codesOf(await check(op.issuer, createOptions()))).toEqual([]);
    expect((await cli('--check', op.issuer)).status).toBe(0);
    expect(methodsAt(op, '/authorize')).toEqual(['OPTIONS', 'OPTIONS', 'OPTIONS']);
  });

  test.each(['/authorize/', '/'])('at %s, alone on its origin, gets no HEAD', async (path) => {
    const [op, login] = [await startHealthy(), await startHealthy()];
    op.publish({ authorization_endpoint: login.issuer + path });
    expect((await checkConnection(op.issuer, createOptions())).ok).toBe(true);
    expect(new Set(login.requests.map(({ method }) => method))).toEqual(new Set(['OPTIONS']));
  });

  test.each(['/protocol/openid-connect/auth', '/as/authorization.oauth2', '/start?client_id=a'])(
    'is not read as metadata when %s is pasted and no guess works',
    async (end) => {
      const op = await startHealthy();
      expect((await checkConnection(op.issuer + end, createOptions())).ok).toBe(false);
      expect(methodsAt(op, end.split('?')[0])).toEqual([]);
    },
  );
});

const createOptions = (options) => ({ client: createClient(options).client });

describe('a token endpoint that has passed', () => {
  test('gets one POST an hour from a client, whichever check asks and however many at once', async () => {
    const [op, { client, clock }] = [await startHealthy(), createClient()];
    const results = await Promise.all([1, 2, 3].map(() => checkConnection(op.issuer, { client })));
    clock.advance(3599);
    results.push(
      await checkProvider(op.issuer, { client }),
      await checkConnection(op.metadataUrl, { client }),
    );
    expect([results.map(({ ok }) => ok), postsTo(op)]).toEqual([Array(5).fill(true), 1]);
    clock.advance(2);
    await checkConnection(op.issuer, { client });
    expect(postsTo(op)).toBe(2);
  });

  test("gets no POST under the other spellings in a customer's own settings", async () => {
    const [op, options] = [await startHealthy(), createOptions()];
    for (const path of ['/token', '/token?a=1', '/%74oken', '/TOKEN', '/token;a']) {
      const metadata = metadataFor(op.issuer, { token_endpoint: op.issuer + path });
      await checkConnection({ issuer: op.issuer, metadata }, options);
    }
    expect(postsTo(op)).toBe(1);
  });

  test('is remembered although the check was aborted after the POST', async () => {
    const [op, options, controller] = [await startHealthy(), createOptions(), new AbortController()];
    op.route('/token', () => {
      controller.abort('left');
      return { status: 400 };
    });
    await expect(checkConnection(op.issuer, { ...options, signal: controller.signal })).rejects.toBe('left');
    expect([(await checkConnection(op.issuer, options)).ok, postsTo(op)]).toEqual([true, 1]);
  });

  test('with a note keeps that note, and a limiter that has begun to refuse gets no more', async () => {
    const [op, options] = [await startHealthy(), createOptions()];
    op.route('/token', { status: 429 });
    for (const _ of [1, 2])
      expect(codesOf(await checkConnection(op.issuer, options))).toEqual(['token_endpoint_unusual']);
    expect(postsTo(op)).toBe(1);
  });

  test.each([
    ['502', { status: 502 }, ['token_endpoint_down']],
    ['503', { status: 503 }, ['token_endpoint_down']],
    ['504', { status: 504 }, ['token_endpoint_down']],
    ['a reset', (_request, response) => void response.destroy(), ['token_endpoint_down']],
    ['404', { status: 404 }, []],
    ['405', { status: 405 }, []],
    ['500', { status: 500 }, []],
  ])('and then answers OPTIONS with %s gives %3$j', async (_name, reply, codes) => {
    const [op, options] = [await startHealthy(), createOptions()];
    await checkConnection(op.issuer, options);
    op.route('/token', reply);
    expect([codesOf(await checkConnection(op.issuer, options)), postsTo(op)]).toEqual([codes, 1]);
  });
});

test.each(CHECKS)(
  'a token endpoint that failed in %s is asked again, so that a repair shows',
  async (_name, check) => {
    const [op, options] = [await startHealthy(), createOptions()];
    op.route('/token', inTurn({ status: 405 }, { status: 400 }));
    expect(codesOf(await check(op.issuer, options))).toEqual(['token_endpoint_blocked']);
    expect([codesOf(await checkConnection(op.issuer, options)), postsTo(op)]).toEqual([[], 2]);
  },
);

test("checks of hung endpoints leave a tenant's login its slots", async () => {
  const [op, hung, tenant] = [await startHealthy(), await startHealthy(), await startHealthy()];
  const { client } = createClient({ untrusted: true, maxPendingLookups: 4, timeoutMs: 60_000 });
  const hosts = ['a', 'b', 'c', 'd'].map((name) => `https://${name}.op.test:${hung.port}`);
  const members = ['token', 'userinfo', 'revocation', 'introspection'];
  op.publish(Object.fromEntries(members.map((name, at) => [`${name}_endpoint`, `${hosts[at]}/${name}`])));
  hung.route('/', hang);
  const controller = new AbortController();
  const checks = [1, 2].map(() =>
    checkConnection(op.issuer, { client, signal: controller.signal }).catch(() => {}),
  );
  await until(() => hung.requests.length > 0);
  // The timers that would free a tenant's slot after a second never fire here.
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  expect((await client.discover(tenant.issuer)).issuer).toBe(tenant.issuer);
  controller.abort();
  await Promise.all(checks);
});

test.each(CHECKS)(
  '%s ends within three timeouts, although each single answer is in time',
  async (_name, check) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => vi.useRealTimers());
    const issuer = 'https://op.test';
    async function fetch(url, { method }) {
      await new Promise((resolve) => setTimeout(resolve, 900));
      if (method === 'HEAD') throw new TypeError('fetch failed');
      if (url.endsWith(WELL_KNOWN)) return Response.json(metadataFor(issuer));
      return url.endsWith('/jwks') ? Response.json({ keys: [KEY] }) : new Response(null, { status: 400 });
    }
    const ended = vi.fn();
    check(issuer, createOptions({ fetch, ca: undefined, timeoutMs: 1000 })).then(ended);
    await vi.advanceTimersByTimeAsync(3000);
    expect(ended.mock.calls).toMatchObject([[{ ok: false, findings: [{ code: 'timeout' }] }]]);
  },
);

describe.each(CHECKS)('after %s has passed', (_name, check) => {
  test('logins get a key that was replaced under the same kid', async () => {
    const [op, { client }] = [await startHealthy(), createClient({ untrusted: true })];
    await client.discoverKeys(op.issuer);
    op.route('/jwks', { json: { keys: [{ ...OTHER_KEY, kid: KEY.kid }] } });
    expect((await check(op.issuer, { client })).ok).toBe(true);
    expect((await client.keysFor(op.issuer)({ alg: 'RS256', kid: KEY.kid })).n).toBe(OTHER_KEY.n);
  });

  test('a firewall that refuses the refresh of the keys does not cost the metadata its stale window', async () => {
    const [op, { client }] = [await startHealthy(), createClient({ untrusted: true })];
    await client.discoverKeys(op.issuer);
    const before = client.status(op.issuer);
    const isProbe = ({ headers }) => headers.origin !== undefined;
    let fetches = 0;
    op.route('/jwks', (request) => {
      if (isProbe(request) || ++fetches === 1) return { json: { keys: [OTHER_KEY] }, headers: OPEN };
      op.reply({ status: 403 });
      return { status: 403 };
    });
    expect([(await check(op.issuer, { client })).ok, fetches]).toEqual([true, 2]);
    expect(client.status(op.issuer)).toEqual(before);
  });

  test.each([
    ['metadata', WELL_KNOWN, (op) => metadataFor(op.issuer, { scopes_supported: ['new'] })],
    ['keys', '/jwks', () => ({ keys: [OTHER_KEY] })],
  ])('live %s whose refresh meets a 403 keep their stale window', async (document, path, changed) => {
    const [op, { client, clock, eventsOf }] = [await startHealthy(), createClient({ untrusted: true })];
    await client.discoverKeys(op.issuer);
    const before = client.status(op.issuer)[document];
    // The probe for CORS has an Origin header, and races with the check's own fetch.
    const fetches = inTurn({ json: changed(op), headers: OPEN }, { status: 403 });
    op.route(path, (request, response) =>
      request.headers.origin ? { json: {}, headers: OPEN } : fetches(request, response),
    );
    expect((await check(op.issuer, { client })).ok).toBe(true);
    expect(eventsOf('fetch').at(-1)).toMatchObject({ document, status: 403 });
    expect(client.status(op.issuer)[document]).toEqual(before);

    await op.stop();
    clock.advance(601);
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
    expect((await client.discoverKeys(op.issuer)).keys).toEqual([KEY]);
  });
});
