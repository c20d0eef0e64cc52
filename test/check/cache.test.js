import { checkProvider } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { offline } from '../messages/support.js';
import { createClient } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { KEY, OPEN, OTHER_KEY, startHealthy } from './support.js';

const MISSING = { metadata: { state: 'missing' }, keys: { state: 'missing', ids: [] } };

test.each([false, true])(
  'a check leaves no entry, in memory or in the store (untrusted: %s)',
  async (untrusted) => {
    const [op, store] = [await startHealthy(), new Map()];
    const { client } = createClient({ cache: { store } });
    for (const pasted of [op.issuer, op.metadataUrl, `${op.issuer}/`, `${op.issuer}/absent`]) {
      await checkProvider(pasted, { client, untrusted, token: await op.sign() });
      for (const issuer of [pasted, op.issuer]) expect(client.status(issuer, { untrusted })).toEqual(MISSING);
    }
    expect(store.size).toBe(0);
  },
);

test.each([
  ['nested empty lists', Array(80_000).fill([])],
  ['text', 'x'.repeat(250_000)],
])("four checks of 250 kB of %s evict no tenant's keys", async (_name, padding) => {
  const { client } = offline(
    (url) => ({
      ...(url.endsWith(WELL_KNOWN) ? metadataFor(url.replace(WELL_KNOWN, '')) : { keys: [KEY] }),
      ...(url.includes('greedy') && { padding }),
    }),
    { untrusted: true, cache: { maxEntries: 3, maxBytes: 1_500_000 } },
  );
  const tenants = ['a', 'b', 'c'].map((name) => `https://${name}.example`);
  for (const tenant of tenants) await client.discoverKeys(tenant);
  for (const path of [1, 2, 3, 4]) await checkProvider(`https://greedy.example/${path}`, { client });
  expect(tenants.map((tenant) => client.status(tenant).keys.state)).toEqual(['fresh', 'fresh', 'fresh']);
});

test.each([
  { status: 404 },
  { status: 410 },
  { status: 503 },
  { json: metadataFor('https://op.test/{tenantid}') },
])('an entry that was there outlasts a check that gets %j', async (reply) => {
  for (const path of [WELL_KNOWN, '/jwks']) {
    const [op, { client }] = [await startHealthy(), createClient()];
    await client.discoverKeys(op.issuer);
    op.route(path, reply);
    expect((await checkProvider(op.issuer, { client })).ok).toBe(false);
    expect(client.status(op.issuer)).toMatchObject({
      metadata: { state: 'fresh' },
      keys: { state: 'fresh' },
    });
    expect((await client.discoverKeys(op.issuer)).keys).toEqual([KEY]);
  }
});

test.each([WELL_KNOWN, '/jwks'])(
  'a check that meets a passing 403 at %s leaves the entry its stale window',
  async (path) => {
    const [op, { client, clock }] = [await startHealthy(), createClient({ untrusted: true })];
    await client.discoverKeys(op.issuer);
    const before = client.status(op.issuer);
    op.route(path, { status: 403 });
    expect((await checkProvider(op.issuer, { client })).ok).toBe(false);
    expect(client.status(op.issuer)).toEqual(before);
    await op.stop();
    clock.advance(601);
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
    expect((await client.discoverKeys(op.issuer)).keys).toEqual([KEY]);
  },
);

test('a check that fails at the keys does not pass its metadata on', async () => {
  const [op, { client }] = [await startHealthy(), createClient()];
  const provider = await client.discover(op.issuer);
  op.publish({ jwks_uri: `${op.issuer}/absent` });
  expect((await checkProvider(op.issuer, { client })).ok).toBe(false);
  expect(await client.discover(op.issuer)).toBe(provider);
});

test('keys that were there follow what a passing check has seen', async () => {
  const [op, { client }] = [await startHealthy(), createClient()];
  await client.discoverKeys(op.issuer);
  op.route('/jwks', { json: { keys: [OTHER_KEY] } });
  await checkProvider(op.issuer, { client });
  expect(client.status(op.issuer).keys.ids).toEqual([OTHER_KEY.kid]);
});

test('an entry that was there follows what the check has seen', async () => {
  const [op, { client }] = [await startHealthy(), createClient()];
  await client.discover(op.issuer);
  op.publish({ scopes_supported: ['new'] }, OPEN);
  await checkProvider(op.issuer, { client });
  expect((await client.discover(op.issuer)).supports('scopes', 'new')).toBe(true);
});

test("a client's `untrusted` guards a check and chooses its words, unless the call says false", async () => {
  const [op, { client }] = [
    await startHealthy(),
    createClient({ untrusted: true, allowPrivateNetwork: false }),
  ];
  const { findings } = await checkProvider(op.issuer, { client });
  expect([findings, op.connections]).toMatchObject([
    [{ code: 'blocked_address', fix: expect.stringContaining('public internet') }],
    0,
  ]);
  expect((await checkProvider(op.issuer, { client, untrusted: false })).findings).toEqual([]);
});
