// Many tenants on one client: they neither starve nor evict each other.
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test, vi } from 'vitest';
import { advance, after, header, ISSUER, jwk, setUpFake, useFakeTimers } from '../keys/fake-provider.js';
import { createClient, failure, skipMonotonicTime } from '../support/client.js';
import { jrdFor, metadataFor, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';

useFakeTimers();
const many = (length, make) => Array.from({ length }, (_, n) => make(n));

/** URLs with `hung` in them never answer, and those with `/slow` take 1.2 s. The others take 20 ms. */
function setUpTenants(options) {
  const seen = { requests: 0, inFlight: 0, most: 0, hung: 0, hungEnded: 0 };
  async function fetch(url, { signal }) {
    const { origin } = new URL(url);
    seen.requests++;
    seen.most = Math.max(seen.most, ++seen.inFlight);
    if (url.includes('hung')) {
      seen.hung++;
      return new Promise(() => (signal.onabort = () => seen.hungEnded++));
    }
    await new Promise((resolve) => setTimeout(resolve, url.includes('/slow') ? 1200 : 20));
    seen.inFlight--;
    if (url.includes(WEBFINGER)) return Response.json(jrdFor(origin));
    if (url.includes(RESOURCE)) return Response.json({ resource: url.replace(RESOURCE, '') });
    return Response.json(
      url.includes(WELL_KNOWN) ? metadataFor(url.replace(WELL_KNOWN, '')) : { keys: [jwk('a')] },
    );
  }
  const { client } = createClient({ fetch, now: undefined, onEvent: undefined, ...options });
  const keys = client.keysForAny(() => true);
  const outcomes = {};
  const ask = (host, tenant) =>
    keys(header('a'), { payload: { iss: `https://${host}.example/${tenant}` } })
      .then(
        () => 'ok',
        ({ code }) => code,
      )
      .then((outcome) => Object.assign(outcomes, { [outcome]: (outcomes[outcome] ?? 0) + 1 }));
  return { client, keys, ask, seen, outcomes };
}

describe('past maxPendingLookups', () => {
  test.each([1, 500])('500 tenants on %i hosts all pass', async (hosts) => {
    const { ask, seen, outcomes } = setUpTenants();
    many(500, (n) => ask(`op${n % hosts}`, n));
    await advance(1);
    expect([outcomes, seen.most]).toEqual([{ ok: 500 }, hosts === 1 ? 128 : 256]);
  });

  test('a hung host holds half of the slots, and other calls go on', async () => {
    const { client, ask, seen, outcomes } = setUpTenants();
    many(300, (n) => ask('hung', n));
    await advance(1);
    many(300, (n) => ask('op', n));
    const discovered = client.discover('https://login.example', { untrusted: true });
    await advance(1);
    expect([outcomes, seen.hung, (await discovered).issuer]).toEqual([
      { ok: 300 },
      128,
      'https://login.example',
    ]);
  });

  test.each([
    [5, 0.1],
    [20, 0],
  ])('%i hung hosts, %f s apart, leave room for the others', async (hosts, seconds) => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 64 });
    for (let host = 0; host < hosts; host++) {
      many(33, (n) => ask(`hung${host}`, n));
      if (seconds) await advance(seconds);
    }
    many(20, (n) => ask(`op${n % 10}`, n));
    await advance(2);
    expect(outcomes).toEqual({ ok: 20 });
  });

  test('the wait in the queue counts towards timeoutMs, and frees its place', async () => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 2 });
    many(10, (n) => ask('hung', n));
    await advance(9.999);
    expect(outcomes).toEqual({});
    await advance(0.05);
    expect((outcomes.timeout ?? 0) + (outcomes.overloaded ?? 0)).toBe(10);
    many(80, (n) => ask(`op${n}`, n));
    await advance(5);
    expect(outcomes.ok).toBe(80);
  });

  test('past 40 queued look-ups per slot, or 20 for one origin, a caller gets overloaded at once', async () => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 1 });
    ask('hung', 'first');
    await advance(0);
    many(21, (n) => ask('hung', n));
    await advance(0);
    expect(outcomes).toEqual({ overloaded: 1 });
    many(21, (n) => ask(`op${n}`, n));
    await advance(0);
    expect(outcomes).toEqual({ overloaded: 2 });
  });

  test('a caller who leaves the queue strands nobody, and close() empties it', async () => {
    const { client, ask, seen, outcomes } = setUpTenants({ maxPendingLookups: 1 });
    const controller = new AbortController();
    ask('op', 0);
    const left = client.discoverKeys('https://op.example/1', { untrusted: true, signal: controller.signal });
    many(2, (n) => ask('op', n + 1));
    controller.abort('left');
    await expect(left).rejects.toBe('left');
    await advance(1);
    many(5, (n) => ask('hung', n));
    await advance(1);
    await client.close();
    await advance(0);
    expect([outcomes, seen.hung]).toEqual([{ ok: 3, network_error: 5 }, 1]);
  });

  test('a job that vanishes, as on workerd, gives its slot back at its deadline', async () => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 1 });
    ask('hung', 0);
    await advance(0);
    vi.clearAllTimers();
    await advance(10.001);
    ask('op', 0);
    await advance(1);
    expect(outcomes).toEqual({ ok: 1 });
  });

  test('origins take turns', async () => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 1 });
    many(20, (n) => ask('busy', n));
    const quiet = ask('quiet', 0).then(() => outcomes.ok);
    await advance(2);
    expect(await quiet).toBeLessThan(3);
  });

  test.each([
    ['discover', (client, issuer) => client.discover(issuer, { untrusted: true })],
    ['fetchFor', (client, issuer) => client.fetchFor(issuer, { untrusted: true })(`${issuer}/token`)],
  ])("a tenant's %s queues too, and so does a key look-up that joins it", async (_name, call) => {
    const { client, ask, outcomes } = setUpTenants({ maxPendingLookups: 1 });
    ask('op', 'first');
    await advance(0);
    const calls = Promise.all([call(client, 'https://op.example/0'), ask('op', 0)]);
    await advance(1);
    await calls;
    expect(outcomes).toEqual({ ok: 2 });
  });

  test('visitors are refused at once when their slots are full, and take none from tenants', async () => {
    const { client, ask, outcomes } = setUpTenants({ maxPendingLookups: 4 });
    many(4, (n) => client.resolveIssuer(`joe@hung${n}.example`).catch(() => {}));
    await failure(client.resolveResource('https://api.example/'), 'overloaded');
    many(4, (n) => ask(`op${n}`, 0));
    await advance(0.05);
    expect(outcomes).toEqual({ ok: 4 });
  });

  test("a tenant does not share a visitor's refusal", async () => {
    const { client } = setUpTenants({ maxPendingLookups: 1 });
    const resolved = client.resolveIssuer('joe@op.example');
    await advance(1);
    await resolved;
    client.resolveIssuer('joe@hung.example').catch(() => {});
    for (let ticks = 0; ticks < 8; ticks++) {
      const visitor = client.discoverByIdentifier('joe@op.example').catch(() => {});
      for (let tick = 0; tick < ticks; tick++) await undefined;
      const tenant = client.discover('https://op.example', { untrusted: true });
      await advance(0.1);
      expect((await tenant).issuer).toBe('https://op.example');
      await Promise.all([visitor, client.invalidate('https://op.example')]);
    }
  });

  test.each([
    ['discover', (client, n) => client.discover(`https://hung.example/${n}`, { untrusted: true })],
    ['discoverByIdentifier', (client, n) => client.discoverByIdentifier(`user${n}@hung.example`)],
    ['checkProvider', (client, n) => checkProvider(`https://hung.example/${n}`, { client, untrusted: true })],
  ])('1,000 calls of %s to one hung origin hold up no tenant and no visitor', async (_name, call) => {
    const { client, ask, outcomes, seen } = setUpTenants();
    many(1000, (n) => call(client, n).catch(() => {}));
    await advance(1.5);
    const logins = Promise.all([
      client.discover('https://a.example', { untrusted: true }),
      client.discoverByIdentifier('joe@b.example'),
    ]);
    ask('op', 0);
    await advance(0.05);
    expect([outcomes, (await logins).length, seen.hung]).toEqual([{ ok: 1 }, 2, 128]);
  });

  test('slow requests give their slots back, but no more than four per slot are open', async () => {
    const { ask, seen } = setUpTenants({ maxPendingLookups: 8 });
    many(100, (n) => ask(`hung${n}`, 0));
    await advance(9);
    expect(seen.hung - seen.hungEnded).toBe(32);
  });

  test('a blocked event loop does not make requests count as slow', async () => {
    const { ask, seen } = setUpTenants({ maxPendingLookups: 8 });
    many(100, (n) => ask(`hung${n}`, 0));
    await advance(0);
    // Moves the clock without running the timers on the way, as a busy CPU does.
    setTimeout.clock.jump(3000);
    await advance(0);
    expect(seen.hung).toBe(8);
    await advance(1);
    expect(seen.hung).toBe(16);
  });

  test('a queued request whose time is up is not sent, and its provider is not blamed', async () => {
    const { ask, seen, outcomes } = setUpTenants({ maxPendingLookups: 8 });
    many(100, (n) => ask(`hung${n}`, 0));
    await advance(11);
    expect([seen.hung, outcomes]).toEqual([80, { timeout: 80, overloaded: 20 }]);
  });

  test('a request that a busy process ends late keeps its slot while its socket is open', async () => {
    const { ask, seen } = setUpTenants({ maxPendingLookups: 8 });
    many(16, (n) => ask(`hung${n}`, 0));
    await advance(1.5);
    // All deadlines have passed, but their timers have not had a turn.
    skipMonotonicTime(9000);
    many(8, (n) => ask(`hung${n}`, 1));
    await advance(0);
    expect(seen.hung).toBe(16);
  });

  test('beside 300 hung tenants, an origin is not held back for its slow or hung URLs', async () => {
    const { client, ask, outcomes } = setUpTenants();
    many(300, (n) => ask(`hung${n}`, 0));
    many(2, (n) => ask('shared', `hung${n}`));
    await advance(3);
    many(20, (n) => ask('shared', n));
    const fetch = client.fetchFor('https://op.example', { untrusted: true });
    const waits = [];
    for (let login = 0; login < 80; login++, await advance(0.05)) {
      const start = Date.now();
      fetch('https://op.example/slow').then(
        () => waits.push(Date.now() - start),
        () => {},
      );
    }
    await advance(1.5);
    expect([outcomes, waits.length, Math.max(...waits) <= 1500]).toEqual([{ ok: 20 }, 80, true]);
  });

  test("a cold tenant's JWKS goes ahead of the queue", async () => {
    const { ask, outcomes } = setUpTenants({ maxPendingLookups: 4 });
    many(100, (n) => ask(`op${n}`, 0));
    await advance(0.1);
    expect(outcomes.ok).toBeGreaterThanOrEqual(4);
  });
});

test.each([
  ['WebFinger answers', (client, n) => client.resolveIssuer(`user${n}@mail.example`)],
  ["visitors' providers", (client, n) => client.discoverByIdentifier(`joe@mail${n}.example`)],
  ['resources', (client, n) => client.resolveResource(`https://api.example/${n}`)],
  [
    'failures',
    (client, n) => client.discover(`https://hung.example/${n}`, { untrusted: true }).catch(() => {}),
  ],
])('%s evict no provider', async (_name, call) => {
  const { client, keys, ask } = setUpTenants({ cache: { maxEntries: 5 } });
  many(5, (n) => ask('op', n));
  await advance(1);
  const calls = Promise.all(many(20, (n) => call(client, n)));
  await advance(11);
  await calls;
  expect(many(5, (n) => keys.status(`https://op.example/${n}`).keys.state)).toEqual(Array(5).fill('fresh'));
});

test("a visitor's provider becomes a tenant's once the app asks for its issuer", async () => {
  const { client } = setUpTenants({ cache: { maxEntries: 2 } });
  const visit = async (n) => Promise.all([client.discoverByIdentifier(`joe@op${n}.example`), advance(1)]);
  await visit(0);
  await client.discover('https://op0.example', { untrusted: true });
  for (const n of [1, 2, 3, 4]) await visit(n);
  const stateOf = (n) => client.status(`https://op${n}.example`, { untrusted: true }).metadata.state;
  expect([0, 1, 4].map(stateOf)).toEqual(['fresh', 'missing', 'fresh']);
});

test('a cold look-up ends within twice timeoutMs, however many slow requests it takes', async () => {
  const slowly = after(9000, (url) => {
    if (url.endsWith(WELL_KNOWN)) return new Response(null, { status: 404 });
    return Response.json(url.endsWith('/jwks') ? { keys: [jwk('a')] } : metadataFor(ISSUER));
  });
  const { op, ask } = setUpFake({ fetch: slowly });
  expect([await ask('a'), op.waitedMs]).toEqual(['timeout', 19_000]);
});

test.each([
  ["keysForAny's predicate", (isAdmitted) => [{}, isAdmitted]],
  ['allowedIssuers', (isAdmitted) => [{ allowedIssuers: isAdmitted }, () => true]],
])('close() ends a look-up that waits for %s', async (_name, split) => {
  const [options, isTenant] = split(after(100, () => true));
  const { client, seen } = setUpTenants(options);
  const call = client.keysForAny(isTenant)(header('a'), { payload: { iss: 'https://hung.example' } });
  const refused = failure(call, 'network_error');
  await advance(0);
  await client.close();
  await refused;
  await advance(1);
  expect([seen.requests, vi.getTimerCount()]).toEqual([0, 0]);
});

test('a process that was frozen during a cold look-up still gets its key', async () => {
  const { op, ask } = setUpFake();
  op.metadata = () => {
    // The clock has moved on when the timers fire, as on waking.
    skipMonotonicTime(60_000);
    op.metadata = after(9900, () => Response.json(metadataFor(ISSUER)));
    return new Promise(() => {});
  };
  op.keys = after(9900, () => op.answerWith(['a']));
  expect(await ask('a')).toBe('ok');
});
