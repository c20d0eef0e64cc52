// The option `metadata`: endpoints that the app supplies, for a provider that publishes none.
import { expect, test } from 'vitest';
import { A, B, count, setOf } from '../keys/support.js';
import { failure } from '../support/client.js';
import { OAUTH, WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';

async function start(options) {
  const fleet = await startFleet();
  const { op } = fleet;
  op.reply({ status: 404 });
  op.route('/jwks', setOf([A], 'max-age=600'));
  const metadata = {
    authorization_endpoint: `${op.issuer}/authorize`,
    token_endpoint: `${op.issuer}/token`,
    jwks_uri: `${op.issuer}/jwks`,
  };
  return { ...fleet, ...fleet.join(options), metadata };
}

test.each([false, true])('typed endpoints give a provider with no request (strict: %s)', async (strict) => {
  const { op, client, clock, events, store, metadata } = await start({ strict });
  const provider = await client.discover(op.issuer, { metadata });
  expect(provider).toMatchObject({ issuer: op.issuer, warnings: [], metadata });
  expect(provider.endpoints.token).toBe(metadata.token_endpoint);
  clock.advance(400 * 86_400);
  expect(await client.refresh(op.issuer, { metadata })).toBe(provider);
  expect([op.requests, events, store.values.size]).toEqual([[], [], 0]);
});

test('it is identified by its content, and later changes to the object do not reach a resolver', async () => {
  const { op, client, metadata } = await start();
  const reordered = Object.fromEntries(Object.entries(metadata).reverse());
  const provider = await client.discover(op.issuer, { metadata });
  expect(await client.discover(op.issuer, { metadata: reordered })).toBe(provider);
  const keys = client.keysForAny(() => true, { metadata: reordered });
  reordered.jwks_uri = `${op.issuer}/other`;
  expect((await client.discover(op.issuer, { metadata: reordered })).endpoints.jwks).toBe(reordered.jwks_uri);
  expect(await keys(A.header, { payload: { iss: op.issuer } })).toEqual(A.jwk);
});

test('calls with different metadata, or with none, share no entry and no key, also through the store', async () => {
  const { op, client, join, metadata } = await start();
  op.route('/other', setOf([B], 'max-age=600'));
  const other = { ...metadata, jwks_uri: `${op.issuer}/other` };
  await client.keysFor(op.issuer, { metadata })(A.header);
  for (const asking of [client, join().client]) {
    await failure(asking.keysFor(op.issuer, { metadata: other })(A.header), 'key_not_found');
    await failure(asking.keysFor(op.issuer)(A.header), 'http_error');
    await failure(asking.discover(op.issuer), 'http_error');
  }
});

test('its keys are stored, rotate, survive an outage and are ended by invalidate', async () => {
  const { op, client, clock, join, store, metadata } = await start();
  const keys = client.keysFor(op.issuer, { metadata });
  await keys(A.header);
  await join().client.keysFor(op.issuer, { metadata })(A.header);
  expect(count(op)).toBe(1);
  clock.advance(3 * 86_400);
  op.route('/jwks', setOf([B], 'max-age=600'));
  expect(await keys(B.header)).toEqual(B.jwk);
  op.route('/jwks', { status: 503 });
  clock.advance(700);
  expect(await join().client.keysFor(op.issuer, { metadata })(B.header)).toEqual(B.jwk);
  await client.invalidate(op.issuer);
  await failure(keys(B.header), 'http_error');
  expect([store.values.size, count(op, WELL_KNOWN)]).toEqual([0, 0]);
});

test('keys need only a jwks_uri, and a wrong one is corrected in `metadata`', async () => {
  const { op, client, metadata } = await start();
  expect(await client.keysFor(op.issuer, { metadata: { jwks_uri: metadata.jwks_uri } })(A.header)).toEqual(
    A.jwk,
  );
  const wrong = client.keysFor(op.issuer, { metadata: { jwks_uri: `${op.issuer}/none` } });
  expect((await failure(wrong(A.header), 'http_error')).hint).toContain('`metadata`');
});

test('fetchFor answers every well-known URL of the issuer from it', async () => {
  const { op, client, metadata } = await start();
  const fetch = client.fetchFor(op.issuer, { metadata });
  for (const path of [WELL_KNOWN, OAUTH])
    expect(await (await fetch(op.issuer + path)).json()).toEqual({ issuer: op.issuer, ...metadata });
  expect(op.requests).toEqual([]);
});

test.each([
  [{ token_endpoint: undefined }, 'invalid_metadata', 'token_endpoint'],
  [{ authorization_endpoint: '' }, 'invalid_metadata', 'authorization_endpoint'],
  [{ jwks_uri: 'http://op.example/jwks' }, 'invalid_metadata', 'jwks_uri'],
  [{ jwks_uri: 'https://10.0.0.1/jwks' }, 'invalid_metadata', 'jwks_uri'],
  [{ token_endpoint: ['https://op.example/token'] }, 'invalid_metadata', 'token_endpoint'],
  [{ issuer: null }, 'invalid_metadata', 'issuer'],
  [{ issuer: 'https://other.example' }, 'issuer_mismatch', 'member issuer'],
  [{ padding: 'x'.repeat(300_000) }, 'response_too_large', 'supplied metadata'],
  [{ padding: Array(20_000).fill(0) }, 'response_too_large', 'supplied metadata'],
])('a wrong one (case %#) names its member, and blames no request', async (members, code, named) => {
  const { op, client, metadata } = await start({ allowPrivateNetwork: false });
  const options = { metadata: { ...metadata, ...members }, untrusted: true };
  const error = await failure(client.discover(op.issuer, options), code);
  expect(error.message).toContain(named);
  expect(error.message).not.toMatch(/well-known|overrides|forwarded/i);
  expect([error.status, error.retryable, op.requests]).toEqual([undefined, false, []]);
});

test('allowedIssuers holds for it', async () => {
  const { op, client, metadata } = await start({
    untrusted: true,
    allowedIssuers: ['https://other.example'],
  });
  await failure(client.discover(op.issuer, { metadata }), 'issuer_not_allowed');
  await failure(client.keysFor(op.issuer, { metadata })(A.header), 'issuer_not_allowed');
});

test('beside metadataUrl, or as anything but an object, it is a TypeError', async () => {
  const { op, client, metadata } = await start();
  const { issuer, metadataUrl } = op;
  for (const options of [
    { metadata, metadataUrl },
    { metadata: JSON.stringify(metadata) },
    { metadata: null },
  ]) {
    await expect(client.discover(issuer, options)).rejects.toThrow(TypeError);
    expect(() => client.keysFor(issuer, options)).toThrow(TypeError);
    expect(() => client.keysForAny(() => true, options)).toThrow(TypeError);
  }
  expect(() => client.keysForAny({ [issuer]: { metadata } }, { metadataUrl })).toThrow(/pass one/);
});
