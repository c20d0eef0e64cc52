// `invalidate(issuer)` is what people call when a key has leaked, so it must reach every entry of that issuer.
import { describe, expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { startFleet } from '../support/fleet.js';
import { A, B, count, setOf } from './support.js';

const WAYS = {
  'no options': (client, { issuer }) => client.keysFor(issuer),
  'a predicate': (client) => client.keysForAny(() => true),
  'a profile': (client, { issuer }) => client.keysFor(issuer, { profile: 'workload' }),
  overrides: (client, { issuer }) => client.keysFor(issuer, { overrides: { scopes_supported: ['a'] } }),
  jwksUri: (client, { issuer }) => client.keysFor(issuer, { jwksUri: `${issuer}/jwks`, untrusted: true }),
  'its well-known URL': (client, { metadataUrl }) => client.keysFor(metadataUrl),
  'its other spelling': (client, { issuer }) => client.keysFor(`${issuer}/`, { ignoreTrailingSlash: true }),
};

async function start() {
  const fleet = await startFleet();
  fleet.op.route('/jwks', setOf([A], 'max-age=3600'));
  return { ...fleet, ...fleet.join(), token: { payload: { iss: fleet.op.issuer } } };
}

test.each(Object.entries(WAYS))(
  'keys that were loaded with %s are forgotten, also in the store',
  async (_name, way) => {
    const { op, client, store, token } = await start();
    const keys = way(client, op);
    await keys(A.header, token);
    op.route('/jwks', setOf([B]));
    await client.invalidate(op.issuer);
    expect(store.values.size).toBe(0);
    await failure(keys(A.header, token), 'key_not_found');
  },
);

test("a peer's stored values go at both trust levels, although this process has none in memory", async () => {
  const { op, client, store, join } = await start();
  for (const untrusted of [true, false]) await join().client.discoverKeys(op.issuer, { untrusted });
  await client.invalidate(op.issuer, {});
  expect(store.values.size).toBe(0);
});

test('an issuer that is no URL is forgotten too, and one that nothing knows is still an error', async () => {
  const { op, client } = await start();
  const keys = client.keysFor('urn:issuer', { jwksUri: `${op.issuer}/jwks` });
  await keys(A.header);
  await client.invalidate('urn:issuer');
  expect(keys.status().keys.state).toBe('missing');
  await failure(client.invalidate('op.example'), 'invalid_issuer');
});

test("other issuers stay, and with options or through a resolver so do this issuer's other entries", async () => {
  const { op, client } = await start();
  const other = client.keysFor(`${op.issuer}/other`, { jwksUri: `${op.issuer}/jwks` });
  const guarded = client.keysFor(op.issuer, { untrusted: true });
  for (const keys of [other, guarded]) await keys(A.header);
  await client.invalidate(op.issuer, { untrusted: false });
  await client.keysFor(op.issuer).invalidate();
  expect(guarded.status().keys.state).toBe('fresh');
  await client.invalidate(op.issuer);
  expect([other, guarded].map((keys) => keys.status().keys.state)).toEqual(['fresh', 'missing']);
});

test.each([
  [59, false],
  [61, true],
])('a JWKS that a peer asks for %i s later is taken from the store: %s', async (seconds, isTaken) => {
  const { op, client, clock, join } = await start();
  await client.invalidate(op.issuer);
  clock.advance(seconds);
  await join().client.discoverKeys(op.issuer);
  clock.advance(120);
  await client.discoverKeys(op.issuer);
  expect(count(op)).toBe(isTaken ? 1 : 2);
});

const OPTIONS = {
  jwksUri: ({ issuer }) => ({ jwksUri: `${issuer}/jwks` }),
  metadataUrl: ({ metadataUrl }) => ({ metadataUrl: `${metadataUrl}?app=1` }),
  metadata: ({ issuer }) => ({ metadata: { jwks_uri: `${issuer}/jwks` }, profile: 'workload' }),
  profile: () => ({ profile: 'workload' }),
  'a profile under the SSRF guard': () => ({ profile: 'workload', untrusted: true }),
};
const LOSSES = {
  'a restart': ({ join }) => join({ cache: { maxEntries: 1 } }).client,
  'clear()': ({ client }) => client.clear() ?? client,
  'an eviction': ({ client, op }) =>
    client.discoverKeys('urn:other', { jwksUri: `${op.issuer}/jwks` }).then(() => client),
};

describe.each(Object.entries(LOSSES))('after %s', (_loss, loseMemory) => {
  async function leak(options) {
    const fleet = await startFleet();
    const { op, join } = fleet;
    op.route('/jwks', setOf([A], 'max-age=3600'));
    const { client } = join({ cache: { maxEntries: 1 } });
    await client.keysFor(op.issuer, options(op))(A.header);
    const after = await loseMemory({ ...fleet, client });
    await after.invalidate(op.issuer);
    return { ...fleet, client: after, keys: after.keysFor(op.issuer, options(op)) };
  }

  test.each(Object.entries(OPTIONS))(
    'keys that were loaded with %s do not come back from the store',
    async (_name, options) => {
      const { op, client, keys } = await leak(options);
      op.route('/jwks', setOf([B], 'max-age=3600'));
      await failure(keys(A.header), 'key_not_found');

      // What the client has fetched since is taken from the store as usual.
      const requests = op.requests.length;
      client.clear();
      expect([await keys(B.header), op.requests.length]).toEqual([B.jwk, requests]);
    },
  );

  test('while the provider is down, the next token removes them from the store', async () => {
    const { op, keys, join } = await leak(OPTIONS.jwksUri);
    op.route('/jwks', { status: 503 });
    await failure(keys(A.header), 'http_error');
    await failure(join().client.keysFor(op.issuer, OPTIONS.jwksUri(op))(A.header), 'http_error');
  });
});

test.each(['urn:issuer', 'my-service', 'http://org.localhost:8080/uaa', 'accounts.example'])(
  'after a restart, the stored keys of the issuer %s are barred too',
  async (issuer) => {
    const { op, client, join } = await start();
    const options = OPTIONS.jwksUri(op);
    await client.keysFor(issuer, options)(A.header);
    op.route('/jwks', setOf([B]));
    const restarted = join().client;
    // A bare host name counts as a mistyped URL, unless the app has used it as an issuer.
    if (issuer === 'accounts.example') restarted.keysFor(issuer, options);
    await restarted.invalidate(issuer);
    await failure(restarted.keysFor(issuer, options)(A.header), 'key_not_found');
  },
);

test('a copy from a process whose clock is ahead is barred, although this client has used it', async () => {
  const { op, client, clock, join } = await start();
  const options = OPTIONS.jwksUri(op);
  await join({ now: () => clock.now() + 30_000 }).client.keysFor(op.issuer, options)(A.header);
  const keys = client.keysFor(op.issuer, options);
  await keys(A.header);
  client.clear();
  await client.invalidate(op.issuer);
  op.route('/jwks', setOf([B]));
  clock.advance(40);
  await failure(keys(A.header), 'key_not_found');
});

test('the bar outlasts any number of later invalidations', async () => {
  const { op, client, join } = await start();
  await client.keysFor(op.issuer, OPTIONS.jwksUri(op))(A.header);
  op.route('/jwks', setOf([B]));
  const restarted = join().client;
  await restarted.invalidate(op.issuer);
  for (let tenant = 0; tenant < 10_001; tenant++) await restarted.invalidate(`urn:${tenant}`);
  await failure(restarted.keysFor(op.issuer, OPTIONS.jwksUri(op))(A.header), 'key_not_found');
});
