import { expect, test } from 'vitest';
import { failure, setUp } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { inTurn, redirectTo } from '../support/server.js';

const about = ({ issuer }) => ({ document: 'metadata', issuer });

test('each request is one fetch event, and the last has the lifetime', async () => {
  const { op, client, events } = await setUp({ retries: 1 });
  op.reply(inTurn({ status: 503 }, redirectTo('/moved')));
  op.route('/moved', { json: metadataFor(op.issuer), headers: { 'cache-control': 'max-age=5' } });
  await client.discover(op.issuer);
  await client.discover(op.issuer);
  const step = { type: 'fetch', ...about(op), durationMs: expect.any(Number) };
  expect(events).toEqual([
    { ...step, url: op.metadataUrl, status: 503 },
    { ...step, url: op.metadataUrl, status: 302 },
    { ...step, url: `${op.issuer}/moved`, status: 200, lifetimeMs: 5000, lifetimeSource: 'max-age' },
  ]);
});

test('a request with no answer has no status', async () => {
  const { op, client, events } = await setUp();
  await op.stop();
  await failure(client.discover(op.issuer), 'network_error');
  expect(events).toEqual([
    { type: 'fetch', ...about(op), url: op.metadataUrl, durationMs: expect.any(Number) },
  ]);
});

test('changed names the members that were added, removed or altered', async () => {
  const { op, client, clock, eventsOf } = await setUp();
  op.publish({ userinfo_endpoint: `${op.issuer}/me`, vendor: { a: [1] } });
  await client.discover(op.issuer);
  op.publish({ jwks_uri: `${op.issuer}/new-keys`, scopes_supported: ['openid'], vendor: { a: [1] } });
  clock.advance(600);
  await client.discover(op.issuer);
  const members = ['jwks_uri', 'scopes_supported', 'userinfo_endpoint'];
  expect(eventsOf('changed')).toEqual([{ type: 'changed', issuer: op.issuer, members }]);
});

test('a warning is announced once for an unchanged document', async () => {
  const { op, client, eventsOf } = await setUp();
  op.publish({ introspection_endpoint: null });
  const { warnings } = await client.discover(op.issuer);
  await client.refresh(op.issuer);
  expect(eventsOf('warning')).toEqual([
    { type: 'warning', ...about(op), url: op.metadataUrl, warning: warnings[0] },
  ]);
});

test.each([
  ['throws', () => JSON.parse('{')],
  ['rejects', async () => JSON.parse('{')],
])('a listener that %s breaks nothing', async (_name, onEvent) => {
  const { op, client } = await setUp({ onEvent });
  op.publish({ introspection_endpoint: null });
  expect(await client.discover(op.issuer)).toBe(await client.refresh(op.issuer));
});
