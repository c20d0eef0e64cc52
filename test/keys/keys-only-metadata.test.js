// Keys of a provider that has no login.
import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch, setUp } from '../support/client.js';
import { metadataFor, OAUTH, WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';
import { readShared, sharedCases } from '../support/shared.js';
import { A, B, setOf } from './support.js';

const keysOnly = ({ issuer }, path = '/jwks') => ({ json: { issuer, jwks_uri: issuer + path } });
const PLACES = [
  ['with no login endpoints', (op, reply) => op.reply(reply)],
  ["at RFC 8414's URL", (op, reply) => op.reply({ status: 404 }) && op.route(OAUTH, reply)],
];

describe.each(PLACES)('a document %s', (_name, publish) => {
  async function start() {
    const fleet = await startFleet();
    publish(fleet.op, keysOnly(fleet.op));
    fleet.op.route('/jwks', setOf([A], 'max-age=3600'));
    return { ...fleet, ...fleet.join() };
  }

  test('gives keys, while discover and a named profile stay strict', async () => {
    const { op, client } = await start();
    const { code } = await client.discoverKeys(op.issuer, { profile: 'oidc' }).catch((error) => error);
    expect(['invalid_metadata', 'http_error']).toContain(code);
    client.clear();
    expect(await client.keysFor(op.issuer)(A.header)).toEqual(A.jwk);
    await failure(client.discover(op.issuer), code);
  });

  test.each(['first', 'second', 'at once'])(
    'a resolver with a named profile has its own result when it asks %s',
    async (order) => {
      const { op, client, join } = await start();
      const { code } = await join()
        .client.discover(op.issuer)
        .catch((error) => error);
      const strict = () => failure(client.keysFor(op.issuer, { profile: 'oidc' })(A.header), code);
      const plain = async () => expect(await client.keysFor(op.issuer)(A.header)).toEqual(A.jwk);
      if (order === 'at once') await Promise.all([strict(), plain()]);
      else for (const call of order === 'first' ? [strict, plain] : [plain, strict]) await call();
    },
  );

  test('is the entry that status, refreshKeys and invalidate reach', async () => {
    const { op, client, store } = await start();
    const keys = client.keysFor(op.issuer);
    await keys(A.header);
    expect(client.status(op.issuer)).toMatchObject({ metadata: { state: 'fresh' }, keys: { ids: ['a'] } });
    expect(client.status(op.issuer).metadata.error).toBeUndefined();
    op.route('/jwks', setOf([B]));
    await client.refreshKeys(op.issuer);
    await failure(keys(A.header), 'key_not_found');
    await client.invalidate(op.issuer);
    expect([keys.status().metadata.state, keys.status().keys.state, store.values.size]).toEqual([
      'missing',
      'missing',
      0,
    ]);
  });

  test('costs one request at its expiry, which shows a new jwks_uri', async () => {
    const { op, client, clock } = await start();
    const keys = client.keysFor(op.issuer);
    await keys(A.header);
    publish(op, keysOnly(op, '/new'));
    op.route('/new', setOf([B]));
    op.requests.length = 0;
    clock.advance(600);
    await failure(keys(A.header), 'key_not_found');
    expect(op.requests.map(({ path }) => path.replace(/\/\.well-known.*/, 'metadata'))).toEqual([
      'metadata',
      '/new',
    ]);
  });

  test('must name the issuer', async () => {
    const { op, client } = await start();
    publish(op, { json: { issuer: 'https://other.example', jwks_uri: `${op.issuer}/jwks` } });
    await failure(client.discoverKeys(op.issuer), 'issuer_mismatch');
  });
});

test("a provider that moves its document to RFC 8414's URL, and back, is followed", async () => {
  const { op, client, clock } = await setUp();
  const keys = client.keysFor(op.issuer);
  for (const [here, gone, signer] of [
    [WELL_KNOWN, OAUTH, A],
    [OAUTH, WELL_KNOWN, B],
    [WELL_KNOWN, OAUTH, A],
  ]) {
    const path = `/jwks-${clock.now()}`;
    op.route(here, { json: metadataFor(op.issuer, { jwks_uri: op.issuer + path }) });
    op.route(gone, { status: 404 }).set(path, setOf([signer]));
    expect([await keys(signer.header), keys.status().metadata.url]).toEqual([signer.jwk, op.issuer + here]);
    clock.advance(600);
  }
});

test('a mismatch is never passed over', async () => {
  const { op, client } = await setUp();
  op.reply({ json: metadataFor('https://other.example') });
  op.route(OAUTH, keysOnly(op));
  await failure(client.discoverKeys(op.issuer), 'issuer_mismatch');
  expect(op.requests).toHaveLength(1);
});

test.each([
  [{ body: '<html>' }, 404],
  [{ status: 401 }, 404],
  [{ status: 503 }, 503],
])("with a 404, and %j at RFC 8414's URL, the error has the status %i", async (reply, status) => {
  const { op, client } = await setUp();
  op.reply({ status: 404 });
  op.route(OAUTH, reply);
  expect((await failure(client.discoverKeys(op.issuer), 'http_error')).status).toBe(status);
});

test('with an ordinary provider, keys and discover share one request', async () => {
  const { op, client } = await setUp();
  op.route('/jwks', setOf([A]));
  await Promise.all([client.discover(op.issuer), client.discoverKeys(op.issuer)]);
  expect(op.requests.map(({ path }) => path)).toEqual([WELL_KNOWN, '/jwks']);
});

// Real providers' documents, 32 of them from UnitVectorY-Labs/jwks-observer (MIT).
const real = sharedCases('providers/index.json')
  .filter(({ kind }) => kind !== 'jrd')
  .map((entry) => ({ ...entry, document: JSON.parse(readShared(`providers/documents/${entry.slug}.json`)) }))
  .filter(({ document }) => [document.issuer, document.jwks_uri].every((url) => /^https:\/\//.test(url)));

test.skipIf(real.length === 0).each(real)('$slug gives its keys with no option', async ({ document }) => {
  const { issuer, jwks_uri } = document;
  const fetch = fakeFetch((url) => (url === new URL(jwks_uri).href ? setOf([A]).json : document));
  const keys = createClient({ fetch }).client.keysFor(issuer);
  expect([await keys(A.header), keys.status().keys.state]).toEqual([A.jwk, 'fresh']);
});

test.each([
  [WELL_KNOWN, { issuer: 'https://other.example' }, 'issuer_mismatch'],
  ['/jwks', { error: 'busy' }, 'invalid_response'],
])('an invalid document at %s is the error of its fetch event', async (path, json, code) => {
  const { op, client, eventsOf } = await setUp();
  op.route(path, { json });
  await failure(client.discoverKeys(op.issuer), code);
  const event = eventsOf('fetch').at(-1);
  expect([event.status, event.error.code, event.lifetimeMs]).toEqual([200, code, undefined]);
});

test.each(['max-age=60', 'no-store'])(
  'with %s, keys-only metadata is fetched once, and is no error',
  async (rule) => {
    const { op, client, events } = await setUp();
    op.reply({ ...keysOnly(op), headers: { 'cache-control': rule } });
    op.route('/jwks', setOf([A]));
    await client.keysFor(op.issuer)(A.header);
    expect(op.requests.map(({ path }) => path)).toEqual([WELL_KNOWN, '/jwks']);
    expect(events.filter(({ type }) => type !== 'warning').map(({ type, error }) => [type, error])).toEqual([
      ['fetch', undefined],
      ['fetch', undefined],
    ]);
  },
);
