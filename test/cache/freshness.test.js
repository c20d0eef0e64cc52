import { describe, expect, test } from 'vitest';
import { failure, setUp, until } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { inTurn, redirectTo, startServer } from '../support/server.js';

const cacheControl = (value) => ({ 'cache-control': value });

describe('lifetime', () => {
  test.each([
    ['no header', {}, {}, 600, 'default'],
    ['private alone', cacheControl('private'), {}, 600, 'default'],
    ["a CDN's Age alone", { age: '5000' }, {}, 600, 'default'],
    ['defaultTtlMs', {}, { defaultTtlMs: 5000 }, 5, 'default'],
    ['max-age less Age', { ...cacheControl('public, max-age=3600'), age: '1698' }, {}, 1902, 'max-age'],
    [
      'Expires',
      { date: 'Sun, 06 Nov 1994 08:49:37 GMT', expires: 'Sun Nov  6 08:50:37 1994' },
      {},
      60,
      'expires',
    ],
    ['the ceiling', cacheControl('max-age=99999999999999999999'), {}, 86_400, 'max-ttl'],
    ['maxTtlMs', cacheControl('max-age=60'), { maxTtlMs: 10_000 }, 10, 'max-ttl'],
    ['minTtlMs over max-age', cacheControl('max-age=1'), { minTtlMs: 30_000 }, 30, 'min-ttl'],
    ['minTtlMs over no-store', cacheControl('no-cache, no-store'), { minTtlMs: 30_000 }, 30, 'min-ttl'],
  ])('from %s', async (_name, headers, cache, seconds, lifetimeSource) => {
    const { op, client, clock, events } = await setUp({ cache });
    op.publish({}, headers);
    await client.discover(op.issuer);
    expect(events).toMatchObject([
      { type: 'fetch', status: 200, lifetimeMs: seconds * 1000, lifetimeSource },
    ]);
    clock.advance(seconds - 0.5);
    await client.discover(op.issuer);
    expect(op.requests).toHaveLength(1);
    clock.advance(0.5);
    await client.discover(op.issuer);
    expect(op.requests).toHaveLength(2);
  });

  test("Keycloak's no-store is obeyed with a warning, and concurrent calls still share a request", async () => {
    const { op, client, eventsOf } = await setUp({ strict: true });
    op.publish({}, { ...cacheControl('no-cache, must-revalidate, no-transform, no-store'), etag: '"1"' });
    const [provider] = await Promise.all([client.discover(op.issuer), client.discover(op.issuer)]);
    expect(op.requests).toHaveLength(1);
    expect(provider.warnings).toEqual([
      { code: 'not_cacheable', message: expect.stringContaining('cache.minTtlMs') },
    ]);
    await client.discover(op.issuer);
    expect(op.requests).toHaveLength(2);
    expect(op.requests[1].headers).not.toHaveProperty('if-none-match');
    expect(eventsOf('warning')).toHaveLength(1);
  });

  test('is cut by a redirect that states a shorter one', async () => {
    const { op, client, events } = await setUp();
    op.reply(redirectTo('/moved', 302, cacheControl('max-age=5')));
    op.route('/moved', { json: metadataFor(op.issuer), headers: cacheControl('max-age=3600') });
    await client.discover(op.issuer);
    expect(events.at(-1)).toMatchObject({ lifetimeMs: 5000, lifetimeSource: 'redirect' });
  });
});

test('1,000 concurrent calls for a cold issuer make one request', async () => {
  const { op, client } = await setUp();
  const providers = await Promise.all(Array.from({ length: 1000 }, () => client.discover(op.issuer)));
  expect(op.requests).toHaveLength(1);
  expect(new Set(providers).size).toBe(1);
});

test('the provider is one object across hits, 304s and identical refetches', async () => {
  const { op, client, clock, eventsOf } = await setUp();
  const reordered = Object.fromEntries(Object.entries(metadataFor(op.issuer)).reverse());
  op.reply(
    inTurn({ json: metadataFor(op.issuer), headers: { etag: '"1"' } }, { status: 304 }, { json: reordered }),
  );
  const first = await client.discover(op.issuer);
  for (const seconds of [1, 600, 600]) {
    clock.advance(seconds);
    expect(await client.discover(op.issuer)).toBe(first);
  }
  expect(await client.refresh(op.issuer)).toBe(first);
  expect(op.requests).toHaveLength(4);
  expect(eventsOf('changed')).toEqual([]);
});

test('a 304 about another version leads to a plain request', async () => {
  const { op, client } = await setUp();
  op.publish({}, { etag: '"1"' });
  await client.discover(op.issuer);
  op.reply(
    inTurn({ status: 304, headers: { etag: '"2"' } }, { json: metadataFor(op.issuer, { version: 2 }) }),
  );
  expect((await client.refresh(op.issuer)).metadata.version).toBe(2);
  expect(op.requests.map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"1"', undefined]);
});

test("Auth0's stale-while-revalidate answers at once, and refreshes behind the caller", async () => {
  const { op, client, clock, eventsOf } = await setUp();
  const headers = cacheControl('public, max-age=15, stale-while-revalidate=15, stale-if-error=86400');
  op.publish({ version: 1 }, headers);
  await client.discover(op.issuer);
  const version = async () => (await client.discover(op.issuer)).metadata.version;

  clock.advance(29);
  op.publish({ version: 2 }, headers);
  const release = op.hold();
  expect([await version(), await version()]).toEqual([1, 1]);
  release();
  await until(() => eventsOf('changed').length > 0);
  expect(await version()).toBe(2);
  expect(op.requests).toHaveLength(2);

  clock.advance(30);
  op.publish({ version: 3 }, headers);
  expect(await version()).toBe(3);
});

describe('refresh', () => {
  test('asks although the copy is fresh, and replaces it', async () => {
    const { op, client } = await setUp();
    await client.discover(op.issuer);
    op.publish({ version: 2 });
    const refreshed = await client.refresh(op.issuer);
    expect(refreshed.metadata.version).toBe(2);
    expect(await client.discover(op.issuer)).toBe(refreshed);
  });

  test.each([
    [200, 2],
    [503, 'http_error'],
  ])('that ends with a %i replaces an older fetch, whose caller gets %s', async (status, expected) => {
    const { op, client } = await setUp();
    const releaseOlder = op.hold();
    const older = client.discover(op.issuer).then(
      ({ metadata }) => metadata.version,
      ({ code }) => code,
    );
    await until(() => op.requests.length === 1);
    op.reply({ status, json: metadataFor(op.issuer, { version: 2 }) });
    const refreshed = Promise.allSettled([client.refresh(op.issuer)]);
    releaseOlder();
    expect([await older, op.requests.length]).toEqual([expected, 2]);
    await refreshed;
  });

  test('is not undone by an older fetch that ends later', async () => {
    const { op, client } = await setUp();
    const release = op.hold();
    const older = client.discover(op.issuer);
    await until(() => op.requests.length === 1);
    op.publish({ version: 2 });
    const refreshed = await client.refresh(op.issuer);
    release();
    await older;
    expect(await client.discover(op.issuer)).toBe(refreshed);
  });
});

describe.each([
  ['invalidate', (client, issuer) => client.invalidate(issuer)],
  ['clear', (client) => client.clear()],
])('%s', (_name, forget) => {
  test('forgets the copy, as a stand-in too', async () => {
    const { op, client } = await setUp();
    await client.discover(op.issuer);
    forget(client, op.issuer);
    op.reply({ status: 503 });
    await failure(client.discover(op.issuer), 'http_error');
  });

  test('is not undone by a fetch under way', async () => {
    const { op, client } = await setUp();
    const release = op.hold();
    const underWay = client.discover(op.issuer);
    await until(() => op.requests.length === 1);
    forget(client, op.issuer);
    op.publish({ version: 2 });
    release();
    expect((await underWay).metadata.version).toBe(2);
    expect((await client.discover(op.issuer)).metadata.version).toBe(2);
  });
});

test('each option that changes the result has its own entry, and invalidate takes just one', async () => {
  const { op, client } = await setUp();
  const variants = [
    undefined,
    { profile: 'workload' },
    { metadataUrl: `${op.metadataUrl}?a` },
    { ignoreTrailingSlash: true },
    { overrides: { a: 1 } },
    { untrusted: true },
  ];
  const discoverAll = () => Promise.all(variants.map((options) => client.discover(op.issuer, options)));
  const before = await discoverAll();
  expect(new Set(before).size).toBe(variants.length);
  const spelledOut = { profile: 'oidc', untrusted: false, signal: new AbortController().signal };
  expect(await client.discover(op.issuer, spelledOut)).toBe(before[0]);

  await client.invalidate(op.issuer, variants[1]);
  const after = await discoverAll();
  expect(after.map((provider, index) => provider === before[index])).toEqual([
    true,
    false,
    true,
    true,
    true,
    true,
  ]);
});

test('bad input disturbs no entry', async () => {
  const { op, client } = await setUp();
  const provider = await client.discover(op.issuer);
  await failure(client.refresh(`${op.issuer}?x`), 'invalid_issuer');
  await failure(client.invalidate(`${op.issuer}#`), 'invalid_issuer');
  await expect(client.invalidate(op.issuer, { profile: 'saml' })).rejects.toThrow(TypeError);
  expect(await client.discover(op.issuer)).toBe(provider);
  expect(op.requests).toHaveLength(1);
});

test.each([{ maxEntries: 2 }, { maxBytes: 800 }])(
  '%j evicts the least recently used, per trust level',
  async (cache) => {
    const { op, client } = await setUp({ cache });
    const others = [await startServer(), await startServer(), await startServer()];
    await client.discover(op.issuer);
    for (const index of [0, 1, 0, 2, 0, 1]) await client.discover(others[index].issuer, { untrusted: true });
    expect(others.map(({ requests }) => requests.length)).toEqual([1, 2, 1]);
    await client.discover(op.issuer);
    expect(op.requests).toHaveLength(1);
  },
);

test('maxBytes counts the heap of a document that is stuffed with tiny values', async () => {
  const { op, client } = await setUp({ cache: { maxBytes: 10_000 } });
  op.publish({ padding: Array(2000).fill({}) });
  expect(await client.discover(op.issuer)).not.toBe(await client.discover(op.issuer));
});

test('maxTtlMs limits stale-while-revalidate too', async () => {
  const { op, client, clock } = await setUp({ cache: { maxTtlMs: 1000 } });
  op.publish({}, cacheControl('max-age=60, stale-while-revalidate=31536000'));
  await client.discover(op.issuer);
  op.publish({ version: 2 });
  clock.advance(2);
  expect((await client.discover(op.issuer)).metadata.version).toBe(2);
});

test('a redirect that forbids reuse is a warning too', async () => {
  const { op, client } = await setUp();
  op.reply(redirectTo('/moved', 301, cacheControl('no-store')));
  op.route('/moved', { json: metadataFor(op.issuer), headers: cacheControl('max-age=3600') });
  expect((await client.discover(op.issuer)).warnings).toMatchObject([{ code: 'not_cacheable' }]);
});
