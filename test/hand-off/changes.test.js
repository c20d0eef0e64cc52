// fetchFor follows a provider's changes: its keys, and endpoints that move.
import { describe, expect, test } from 'vitest';
import { failure, setUp, until } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { redirectTo, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { OLD_ANSWERS } from './old-answers.js';

const FOR_A_DAY = { 'cache-control': 'max-age=86400' };
const [first, second] = [await createSigner(), await createSigner()];

async function start(options, members) {
  const world = await setUp(options);
  const { op, client } = world;
  const publishKey = ({ jwk }) => op.route('/jwks', { json: { keys: [jwk] }, headers: FOR_A_DAY });
  publishKey(first);
  op.publish(members, FOR_A_DAY);
  await client.discover(op.issuer);
  const fetch = client.fetchFor(op.issuer);
  return {
    ...world,
    fetch,
    publishKey,
    keys: async () => (await (await fetch(`${op.issuer}/jwks`)).json()).keys,
    count: (path) => op.requests.filter((request) => request.path === path).length,
  };
}

describe("a GET of the provider's jwks_uri", () => {
  test('brings a rotation, although the cached JWKS is fresh, and keysFor has it too', async () => {
    const { op, client, keys, publishKey, count } = await start();
    expect(await keys()).toEqual([first.jwk]);
    publishKey(second);
    expect(await keys()).toEqual([second.jwk]);
    expect(await client.keysFor(op.issuer)(second.header)).toEqual(second.jwk);
    expect(count('/jwks')).toBe(2);
  });

  test('is answered from the cache once the budget of refetches is spent', async () => {
    const { clock, keys, publishKey, count } = await start();
    for (let login = 0; login < 20; login++) await keys();
    publishKey(second);
    expect([await keys(), count('/jwks')]).toEqual([[first.jwk], 1 + 5]);
    clock.advance(11);
    expect(await keys()).toEqual([second.jwk]);
  });

  test.each([
    ['answers 503', (op) => op.route('/jwks', { status: 503 })],
    ['is down', (op) => op.stop()],
  ])('is answered from the cache while the provider %s', async (_how, fail) => {
    const { op, client, clock, keys } = await start();
    await client.discoverKeys(op.issuer);
    await fail(op);
    clock.advance(11);
    expect([await keys(), await keys()]).toEqual([[first.jwk], [first.jwk]]);
  });

  test('is answered while the metadata has expired and is down', async () => {
    const { op, client, clock, keys } = await start();
    op.publish({}, { 'cache-control': 'max-age=60, must-revalidate' });
    await client.refresh(op.issuer);
    op.reply({ status: 503 });
    await keys();
    clock.advance(61);
    op.route('/jwks', { status: 503 });
    expect(await keys()).toEqual([first.jwk]);
  });

  test("is answered in an outage with Keycloak's headers", async () => {
    const { op, client, clock, keys } = await start();
    op.publish({}, { 'cache-control': 'no-store' });
    op.route('/jwks', { json: { keys: [first.jwk] }, headers: { 'cache-control': 'no-cache' } });
    await client.refresh(op.issuer);
    await keys();
    await op.stop();
    clock.advance(60);
    expect(await keys()).toEqual([first.jwk]);
  });

  test('follows a jwks_uri that has moved', async () => {
    const { op, client, fetch, keys } = await start();
    await keys();
    op.route('/jwks', { status: 404 }).set('/v2/jwks', { json: { keys: [second.jwk] } });
    op.publish({ jwks_uri: `${op.issuer}/v2/jwks` });
    await keys();
    const { endpoints } = await client.discover(op.issuer);
    expect((await (await fetch(endpoints.jwks)).json()).keys).toEqual([second.jwk]);
  });

  test('has the keys for encryption too', async () => {
    const { op, keys } = await start();
    const published = [first.jwk, { ...second.jwk, use: 'enc', alg: 'ECDH-ES' }];
    op.route('/jwks', { json: { keys: published } });
    expect(await keys()).toEqual(published);
  });

  test('fails with the reason where nothing is cached', async () => {
    const { op, keys } = await start();
    op.route('/jwks', { status: 503 });
    await failure(keys(), 'http_error');
  });

  test('ends with its own signal', async () => {
    const { op, fetch } = await start();
    const controller = new AbortController();
    op.route('/jwks', () => controller.abort('gone'));
    await expect(fetch(`${op.issuer}/jwks`, { signal: controller.signal })).rejects.toBe('gone');
  });

  test('is answered with a fragment too, so that no private key gets through', async () => {
    const { op, fetch } = await start();
    op.route('/jwks', { json: { keys: [first.jwk, { ...second.jwk, d: 'AQAB' }] } });
    expect(await (await fetch(`${op.issuer}/jwks#keys`)).json()).toEqual({ keys: [first.jwk] });
  });

  test('is sent on as it is with another method, a query or credentials', async () => {
    const { op, fetch, count } = await start();
    for (let round = 0; round < 3; round++) {
      await fetch(`${op.issuer}/jwks`, { method: 'HEAD' });
      await fetch(`${op.issuer}/jwks?v=1`);
      await fetch(`${op.issuer}/jwks`, { headers: { authorization: 'Bearer a' } });
      await fetch(`${op.issuer}/jwks`, { headers: { 'x-api-key': 'a' } });
    }
    expect(count('/jwks')).toBe(12);
  });
});

describe("a failure at one of the provider's endpoints", () => {
  const post = (fetch, url) => fetch(url, { method: 'POST', body: 'code=1' });

  test.each([404, 405, 410])(
    'reaches the caller as HTTP %i, and the next login has the new endpoint',
    async (status) => {
      const { op, client, fetch, count } = await start();
      op.route('/token', { status, body: 'moved' });
      op.publish({ token_endpoint: `${op.issuer}/v2/token` });
      const response = await post(fetch, `${op.issuer}/token`);
      expect([response.status, await response.text()]).toEqual([status, 'moved']);
      expect((await client.discover(op.issuer)).endpoints.token).toBe(`${op.issuer}/v2/token`);
      expect(['/token', '/v2/token', WELL_KNOWN].map(count)).toEqual([1, 0, 2]);
    },
  );

  describe.each(['manual', 'follow', 'error'])('with redirect: %s', (redirect) => {
    test.each(Object.entries(OLD_ANSWERS))('%s is a sign of a move', async (_name, reply) => {
      const { op, client, fetch } = await start();
      op.route('/token', reply).set('/v2/token', { json: { access_token: 'a' } });
      op.publish({ token_endpoint: `${op.issuer}/v2/token` });
      await fetch(`${op.issuer}/token`, { method: 'POST', body: 'code=1', redirect }).catch(() => {});
      expect((await client.discover(op.issuer)).endpoints.token).toBe(`${op.issuer}/v2/token`);
    });
  });

  test('does the same for a failed connection', async () => {
    const old = await startServer();
    const { op, client, fetch } = await start({}, { token_endpoint: `${old.issuer}/token` });
    await old.stop();
    op.publish();
    await failure(post(fetch, `${old.issuer}/token`), 'network_error');
    expect((await client.discover(op.issuer)).endpoints.token).toBe(`${op.issuer}/token`);
  });

  test.each([
    ['with a query of its own', { userinfo_endpoint: 'https://op.test/me' }, '/me?schema=openid'],
    ['that is an mTLS alias', { mtls_endpoint_aliases: { token_endpoint: 'https://op.test/mtls' } }, '/mtls'],
  ])('counts at an endpoint %s', async (_kind, members, path) => {
    const other = await startServer();
    const { fetch, count } = await start(
      {},
      JSON.parse(JSON.stringify(members).replace('https://op.test', other.issuer)),
    );
    await fetch(other.issuer + path);
    expect(count(WELL_KNOWN)).toBe(2);
  });

  test("counts the library's own timeout", async () => {
    const { op, fetch, count } = await start();
    const [controller, reason] = [new AbortController(), new DOMException('', 'TimeoutError')];
    op.route('/token', () => controller.abort(reason));
    await expect(fetch(`${op.issuer}/token`, { signal: controller.signal })).rejects.toBe(reason);
    await until(() => count(WELL_KNOWN) === 2);
  });

  test('revalidates at most once in 10 s, through any number of fetch functions', async () => {
    const { op, client, clock, count } = await start();
    const fail = () => post(client.fetchFor(op.issuer), `${op.issuer}/token`);
    await Promise.all([fail(), fail(), fail()]);
    clock.advance(9);
    await fail();
    expect(count(WELL_KNOWN)).toBe(2);
    clock.advance(2);
    await fail();
    expect(count(WELL_KNOWN)).toBe(3);
  });

  test('keeps the cached metadata, and the response, where the revalidation fails', async () => {
    const { op, client, fetch } = await start();
    const provider = await client.discover(op.issuer);
    op.reply({ status: 503 });
    expect((await post(fetch, `${op.issuer}/token`)).status).toBe(404);
    expect(await client.discover(op.issuer)).toBe(provider);
  });

  const challenging = (status, challenge) => ({ status, headers: { 'www-authenticate': challenge } });
  test.each([
    ['/token', { status: 400, json: { error: 'invalid_grant' } }],
    ['/token', { status: 403, json: { error: 'invalid_grant' } }],
    ['/token', { status: 404, json: { error: 'invalid_grant' } }],
    ['/token', { status: 401, json: { error: 'invalid_client', timestamp: '2030', status: 401 } }],
    ['/token', { status: 500, json: { error: 'server_error' } }],
    ['/token', { status: 503, json: { error: 'temporarily_unavailable' } }],
    ['/token', { json: { error: 'bad_verification_code' } }],
    ['/token', challenging(401, 'Basic realm="op"')],
    ['/token', { json: { access_token: 'a' } }],
    ['/token', { body: 'access_token=a&token_type=bearer' }],
    ['/me', { json: { sub: 'joe' } }],
    ['/me', { body: 'e30.e30.c2ln', headers: { 'content-type': 'application/jwt' } }],
    ['/me', challenging(403, 'Bearer error="insufficient_scope"')],
    ['/revoke', { body: '', headers: { 'content-type': 'text/html' } }],
    ['/authorize', redirectTo('/login')],
    ['/authorize', { status: 400, body: '<html>' }],
  ])('is not what %s answers with %j, which reaches the caller whole', async (path, reply) => {
    const { op, client, clock, fetch, count } = await start();
    op.publish({ userinfo_endpoint: `${op.issuer}/me`, revocation_endpoint: `${op.issuer}/revoke` });
    await client.refresh(op.issuer);
    op.route(path, reply);
    for (let login = 0; login < 3; login++, clock.advance(11)) {
      const response = await fetch(op.issuer + path, { method: 'POST', redirect: 'manual' });
      expect(await response.text()).toBe(reply.body ?? JSON.stringify(reply.json) ?? '');
    }
    expect(count(WELL_KNOWN)).toBe(2);
  });

  test("revalidates nothing for another URL or the caller's abort", async () => {
    const { op, fetch, count } = await start();
    await fetch(`${op.issuer}/elsewhere`);
    const controller = new AbortController();
    op.route('/token', () => controller.abort('gone'));
    await expect(fetch(`${op.issuer}/token`, { signal: controller.signal })).rejects.toBe('gone');
    expect(count(WELL_KNOWN)).toBe(1);
  });
});
