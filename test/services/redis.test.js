import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { createClient as createRedis } from 'redis';
import { createClient as createRedis4 } from 'redis4';
import { createClient as createRedis5 } from 'redis5';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fleetCases } from '../cache/fleet-cases.js';
import { createClient } from '../support/client.js';
import { recipe } from '../support/recipes.js';
import { runNode, tempFile } from '../support/run.js';
import { authority, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { freePort, startRedisServer } from './daemon.js';

async function startRedis() {
  const port = await freePort();
  const daemon = await startRedisServer(port);
  const url = `redis://127.0.0.1:${port}`;
  const store = new Keyv(new KeyvRedis(url));
  store.on('error', () => {});
  const redis = await store.store.getClient();
  onTestFinished(() => redis.isOpen && redis.destroy());
  return { daemon, url, redis, store, join: () => createClient({ cache: { store } }) };
}

test('a second process starts warm, without asking the provider', async () => {
  const { url, redis } = await startRedis();
  const op = await startServer({ name: '127.0.0.1' });
  const env = { NODE_EXTRA_CA_CERTS: tempFile(authority.ca) };
  for (const _process of ['first', 'second']) {
    const result = await runNode(['test/services/redis-instance.js', url, op.issuer], { env });
    expect(result).toMatchObject({ status: 0, stdout: `${op.issuer}/jwks\n` });
    expect(op.requests).toHaveLength(1);
  }
  const [key] = await redis.keys('*');
  expect(await redis.pTTL(key)).toSatisfy((ms) => ms > 3_600_000 && ms <= 4_200_000);
});

test.each(['\u0000garbage', '{"value":"{\\"version\\":1}"}', '{"value":7}'])(
  'the value %j fails no call, and is replaced',
  async (value) => {
    const { redis, join } = await startRedis();
    const op = await startServer();
    await join().client.discover(op.issuer);
    await redis.set((await redis.keys('*'))[0], value);
    expect((await join().client.discover(op.issuer)).issuer).toBe(op.issuer);
    await join().client.discover(op.issuer);
    expect(op.requests).toHaveLength(2);
  },
);

test.each([
  ['killed', (daemon) => daemon.kill()],
  ['frozen', (daemon) => daemon.signal('SIGSTOP')],
])('a Redis that is %s fails no call', async (_name, harm) => {
  const { daemon, join } = await startRedis();
  const op = await startServer();
  const warm = join();
  await warm.client.discover(op.issuer);
  await harm(daemon);

  warm.clock.advance(600);
  for (const { client } of [warm, join()]) {
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
    await client.invalidate(op.issuer);
  }
  expect(op.requests).toHaveLength(3);
});

describe('a fleet', () => fleetCases(async () => (await startRedis()).store));

test.each([
  [4, createRedis4],
  [5, createRedis5],
  [6, createRedis],
])('the recipe gives its keys a time to live with node-redis %i', async (_major, create) => {
  const { url, redis } = await startRedis();
  const op = await startServer();
  const connect = () => create({ url });
  const { store, redis: own } = await recipe('stores.md', 'node-redis', { createClient: connect });
  onTestFinished(() => own.disconnect());
  const join = () => createClient({ cache: { store } }).client;
  for (const client of [join(), join()]) await client.discover(op.issuer);
  expect(op.requests).toHaveLength(1);
  expect(await redis.pTTL((await redis.keys('*'))[0])).toSatisfy((ms) => ms > 3_600_000 && ms <= 4_200_000);
  await join().invalidate(op.issuer);
  expect(await redis.keys('*')).toEqual([]);
});

test('a cold process verifies a token from Redis alone while the provider is down', async () => {
  const { url } = await startRedis();
  const op = await startServer({ name: '127.0.0.1' });
  const signer = await createSigner();
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  const args = ['test/services/redis-instance.js', url, op.issuer, await signer.sign({ sub: 'joe' })];
  for (const _provider of ['up', 'down']) {
    const result = await runNode(args, { env: { NODE_EXTRA_CA_CERTS: tempFile(authority.ca) } });
    expect(result).toMatchObject({ status: 0, stdout: 'joe\n' });
    await op.stop();
  }
});
