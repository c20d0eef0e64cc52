// `invalidate(issuer)` is what people call when a key has leaked, so it must reach every entry of that issuer.
import { expect, test } from 'vitest';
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
