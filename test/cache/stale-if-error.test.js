import { expect, test } from 'vitest';
import { createClient, failure, setUp, until } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { hang, startServer } from '../support/server.js';

async function afterFirstSuccess(cacheControl = 'max-age=60', options = {}) {
  const setup = await setUp(options);
  setup.op.publish({}, { 'cache-control': cacheControl });
  const good = await setup.client.discover(setup.op.issuer);
  setup.clock.advance(60);
  return { ...setup, good, discover: () => setup.client.discover(setup.op.issuer) };
}

test('a provider that is down at the start is found once it is back', async () => {
  const op = await startServer();
  await op.stop();
  const { client, clock } = createClient();
  const error = await failure(client.discover(op.issuer), 'network_error');
  await op.restart();

  clock.advance(0.999);
  await expect(client.discover(op.issuer)).rejects.toStrictEqual(error);
  expect(op.requests).toEqual([]);
  clock.advance(0.001);
  expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
});

test.each([
  ['stopped', (op) => op.stop(), (op) => op.restart()],
  ['hung', (op) => op.reply(hang), () => {}],
])('with the provider %s no call fails, and the client recovers by itself', async (_name, fail, mend) => {
  const { op, clock, good, discover, eventsOf } = await afterFirstSuccess('max-age=60', { timeoutMs: 1000 });
  await fail(op);
  expect(await discover()).toBe(good);
  for (const failures of [1, 2]) {
    clock.advance(1700);
    expect(await discover()).toBe(good);
    await until(() => eventsOf('error').length === failures);
  }
  expect(eventsOf('stale').map(({ error }) => error.retryable)).toEqual([true, true, true]);
  expect(eventsOf('error')[0].source).toBe('background');

  await mend(op);
  op.publish({ version: 2 });
  clock.advance(1);
  expect(await discover()).toBe(good);
  await until(() => eventsOf('changed').length > 0);
  expect((await discover()).metadata.version).toBe(2);
});

test('once a refresh has failed, callers do not wait for the next', async () => {
  const { op, clock, good, discover } = await afterFirstSuccess('max-age=60', { timeoutMs: 600_000 });
  op.reply({ status: 503 });
  await discover();
  op.reply(hang);
  for (let call = 0; call < 5; call++) {
    clock.advance(10);
    expect(await discover()).toBe(good);
  }
  await until(() => op.requests.length === 3);
});

test.each([
  ['a 429', { status: 429 }],
  ['a 503', { status: 503 }],
  ["a CDN's 522", { status: 522 }],
  ['a maintenance page', { body: '<html>Back soon' }],
  ['a document without endpoints', (op) => ({ json: { issuer: op.issuer } })],
  ["another issuer's document", { json: metadataFor('https://other.example') }],
])('the last good copy stands in for %s', async (_name, reply) => {
  const { op, good, discover } = await afterFirstSuccess();
  op.reply(typeof reply === 'function' ? reply(op) : reply);
  expect(await discover()).toBe(good);
});

test.each([401, 403, 404, 410])(
  'it does not stand in for a %i, nor for an outage after that',
  async (status) => {
    const { op, clock, discover } = await afterFirstSuccess();
    for (const reply of [{ status }, { status: 503 }]) {
      op.reply(reply);
      expect((await failure(discover(), 'http_error')).status).toBe(reply.status);
      clock.advance(1);
    }
  },
);

test.each([
  ['max-age=60, must-revalidate, stale-if-error=600', {}],
  ['no-cache, stale-if-error=600', {}],
  ['no-store', {}],
  ['max-age=60, stale-if-error=0', {}],
  ['max-age=60, stale-if-error=600', { staleIfErrorMs: 0 }],
])('it never stands in under %s with %j', async (cacheControl, cache) => {
  const { op, discover } = await afterFirstSuccess(cacheControl, { cache });
  op.reply({ status: 503 });
  await failure(discover(), 'http_error');
});

test.each([
  ['max-age=60', {}, 3600],
  ['max-age=60', { staleIfErrorMs: 5000 }, 5],
  ['max-age=60, stale-if-error=86400', {}, 86_400],
  ['max-age=60, stale-if-error=10', {}, 10],
])('the window of %s with %j is %i s', async (cacheControl, cache, seconds) => {
  const { op, clock, good, discover } = await afterFirstSuccess(cacheControl, { cache });
  op.reply({ status: 503 });
  clock.advance(seconds - 1);
  expect(await discover()).toBe(good);
  clock.advance(1);
  await failure(discover(), 'http_error');
});

test('a failed refresh of a fresh copy does not make the next expiry skip the provider', async () => {
  const { op, client, clock } = await setUp();
  await client.discover(op.issuer);
  op.reply({ status: 503 });
  await failure(client.refresh(op.issuer), 'http_error');
  op.publish({ version: 2 });
  clock.advance(600);
  expect((await client.discover(op.issuer)).metadata.version).toBe(2);
});

test('a refresh that failed just before expiry does not fail the call just after it', async () => {
  const { op, client, clock } = await setUp();
  const good = await client.discover(op.issuer);
  op.reply({ status: 503 });
  clock.advance(599.5);
  await failure(client.refresh(op.issuer), 'http_error');
  clock.advance(0.6);
  expect(await client.discover(op.issuer)).toBe(good);
});

test.each([
  ['hangs', () => hang],
  ['succeeds', (op) => ({ json: metadataFor(op.issuer) })],
])('a call whose fetch fails still gets the copy when a refresh beside it %s', async (outcome, reply) => {
  const { op, client, good, discover } = await afterFirstSuccess();
  op.reply({ status: 503 });
  const release = op.hold();
  const call = discover();
  await until(() => op.requests.length === 2);
  op.reply(reply(op));
  const refreshed = Promise.allSettled([client.refresh(op.issuer)]);
  if (outcome === 'succeeds') await refreshed;
  release();
  expect(await call).toBe(good);
});
