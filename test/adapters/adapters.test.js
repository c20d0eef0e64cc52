import crypto from 'node:crypto';
import { readFileSync } from 'node:fs';
import jwt from 'jsonwebtoken';
import { DiscoveryError, keysForAny, setDefaultClient } from 'oidc-discovery-client';
import * as adapters from 'oidc-discovery-client/adapters';
import { expect, onTestFinished, test, vi } from 'vitest';
import { A, setOf, warm } from '../keys/support.js';
import { runNode } from '../support/run.js';
import { createSigner } from '../support/tokens.js';
import { claimsOf, FRAMEWORKS, startApi } from './apis.js';

const { expressJwtSecret, fastifyJwtSecret, honoJwkKeys, jsonwebtokenKey, publicKeyPem, toHttpError } =
  adapters;
const KEY_ADAPTERS = [
  'expressJwtSecret',
  'fastifyJwtSecret',
  'honoJwkKeys',
  'jsonwebtokenKey',
  'koaJwtSecret',
  'passportJwtSecret',
  'publicKeyPem',
];

test('these are all the exports, and they import no token library', () => {
  expect(Object.keys(adapters).sort()).toEqual([...KEY_ADAPTERS, 'mcpDiscovery', 'toHttpError'].sort());
  const imported = readFileSync('dist/esm/adapters/index.js', 'utf8').match(/(?<=from )".*"/g);
  expect([...new Set(imported)].sort()).toEqual(['"lru-cache"', '"oidc-discovery-client"']);
  expect(readFileSync('dist/esm/index.js', 'utf8')).not.toContain('function toHttpError');
});

test.each(KEY_ADAPTERS)('%s refuses a wrong argument at once', (name) => {
  const adapter = Reflect.get(adapters, name);
  expect(() => adapter({ jwksUri: 'https://op.example/jwks' })).toThrow('keysFor(issuer, options)');
  expect(() => adapter('https://op.example', { profile: 'workload' })).toThrow(TypeError);
  expect(() => adapter(undefined)).toThrow('The issuer is undefined');
});

test.each([jsonwebtokenKey, publicKeyPem])('%o refuses keysForAny', (adapter) => {
  expect(() => adapter(keysForAny(['https://op.example']))).toThrow('gets no claims');
});

test('an adapter that needs node:crypto says so where there is none', () => {
  const lookUp = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  onTestFinished(() => lookUp.mockRestore());
  expect(() => expressJwtSecret(async () => A.jwk)).toThrow('needs Node, Bun or Deno');
});

test('an issuer means the default client, whichever that is by then', async () => {
  const { op, client } = await warm();
  const send = await startApi('Express', op.issuer, op.issuer);
  setDefaultClient(client);
  onTestFinished(() => setDefaultClient());
  expect((await send(await A.sign(claimsOf(op.issuer)))).status).toBe(200);
});

test('a key is imported once, through refreshes too', async () => {
  const { keys, clock, op } = await warm();
  const spies = [vi.spyOn(crypto, 'createPublicKey'), vi.spyOn(globalThis.crypto.subtle, 'importKey')];
  onTestFinished(() => spies.map((spy) => spy.mockRestore()));
  const [express, fastify, hono] = [expressJwtSecret(keys), fastifyJwtSecret(keys), honoJwkKeys(keys)];
  const token = { header: A.header, payload: {} };
  const req = new Request('https://api.example', { headers: { authorization: `Bearer ${await A.sign()}` } });
  for (let round = 0; round < 3; round++, clock.advance(601))
    await Promise.all([express({}, token), fastify({}, token), hono({ req: { raw: req } })]);
  expect([...spies.map((spy) => spy.mock.calls.length), op.requests.length]).toEqual([2, 1, 6]);
});

test.each(['PS384', 'ES512', 'EdDSA'])('Hono verifies %s, and a kid that is a number', async (alg) => {
  const [{ op, keys }, signer] = [await warm(), await createSigner(alg, 7)];
  op.route('/jwks', setOf([signer]));
  const send = await startApi('Hono', keys, op.issuer, { "['RS256']": `['${alg}']` });
  expect((await send(await signer.sign(claimsOf(op.issuer)))).status).toBe(200);
});

const down = new DiscoveryError('http_error', 'https://op.example is down.', { status: 404 });
const circular = new Error('round');
circular.cause = circular;

test.each([
  [down, 503],
  [new Error('wrapped', { cause: { originalError: down } }), 503],
  [toHttpError(down), 503],
  [new DiscoveryError('issuer_not_allowed', 'The predicate threw.', { retryable: true }), 503],
  [new DiscoveryError('issuer_not_allowed', 'Not admitted.'), 401],
  [new DiscoveryError('key_not_found', 'No key.'), 401],
  [new DiscoveryError('invalid_issuer', 'The tenant ID is no GUID.'), 401],
  [Object.assign(new Error('expired [temporarily_unavailable]'), { status: 200 }), 401],
  [new DOMException('Too slow.', 'TimeoutError'), 503],
  [circular, 401],
  [undefined, 401],
  [null, 401],
  ['text', 401],
])('toHttpError(%s) is %i', async (thrown, status) => {
  const error = toHttpError(thrown);
  const header = status === 401 ? 'WWW-Authenticate' : 'Retry-After';
  expect([error.status, error.statusCode, Object.keys(error.headers)]).toEqual([status, status, [header]]);
  expect(error.cause).toBe(thrown);
  expect(JSON.stringify(error) + error.stack).not.toContain('op.example');
  const response = error.getResponse();
  expect([response.status, response.headers.has(header), await response.text()]).toEqual([
    status,
    true,
    error.message,
  ]);
});

test("whatever reason the app's signal has, it is a 503 with that cause", async () => {
  const { client, op } = await warm();
  const secret = expressJwtSecret(client.keysFor(op.issuer, { signal: AbortSignal.abort('shutting down') }));
  await expect(secret({}, { header: A.header, payload: {} })).rejects.toMatchObject({
    status: 503,
    cause: 'shutting down',
  });
});

test("the refusal of an app's own key function stays a 401", async () => {
  const secret = expressJwtSecret(() => Promise.reject(new Error('Unknown tenant.')));
  await expect(secret({}, { header: A.header, payload: {} })).rejects.toMatchObject({ status: 401 });
});

test("each of jsonwebtoken's errors leads to its own reason, and its message shows none", async () => {
  const { keys } = await warm();
  const key = jsonwebtokenKey(keys);
  const kids = ['first', 'second'];
  const errors = await Promise.all(
    kids.map(async (kid) => {
      const token = await (await createSigner('ES256', kid)).sign();
      return new Promise((resolve) => jwt.verify(token, key, resolve));
    }),
  );
  for (const [index, error] of errors.entries()) {
    expect(error.message).not.toContain('op.test');
    const reason = toHttpError(error).cause;
    expect([reason.code, reason.message]).toEqual(['key_not_found', expect.stringContaining(kids[index])]);
  }
});

test('publicKeyPem gives SPKI for a kid or a header, and fails as the other adapters do', async () => {
  const { keys, client, op } = await warm();
  const pemFor = publicKeyPem(keys);
  const pem = crypto.createPublicKey({ key: A.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  expect([await pemFor('a'), await pemFor(A.header), await pemFor({ alg: 'ES256' })]).toEqual([
    pem,
    pem,
    pem,
  ]);
  for (const wrong of ['unknown', undefined, null, { alg: 'HS256', kid: 'a' }, { header: A.header }])
    await expect(pemFor(wrong)).rejects.toMatchObject({ status: 401, cause: expect.any(Error) });
  client.clear();
  await op.stop();
  await expect(pemFor('a')).rejects.toMatchObject({ status: 503, cause: { code: 'network_error' } });
});

test("Hono's imported keys keep no request's AsyncLocalStorage context alive", async () => {
  const script = `
    import { AsyncLocalStorage } from 'node:async_hooks';
    import { setImmediate } from 'node:timers/promises';
    import { honoJwkKeys } from 'oidc-discovery-client/adapters';
    const jwk = ${JSON.stringify(A.jwk)};
    const raw = { headers: new Map([['authorization', 'Bearer ${await A.sign()}']]) };
    const [keys, storage, context] = [honoJwkKeys(async () => jwk), new AsyncLocalStorage(), new WeakRef({})];
    const found = (await storage.run(context.deref(), () => keys({ req: { raw } }))).length;
    await setImmediate();
    gc();
    console.log(found, context.deref(), jwk.kid);`;
  expect((await runNode(['--expose-gc', '--input-type=module', '-e', script])).stdout).toBe(
    '1 undefined a\n',
  );
});

test.each([undefined, new Error('Token not found')])(
  "a token does not pass for none when the app's own resolver rejects with %s",
  async (reason) => {
    const secret = expressJwtSecret(() => Promise.reject(reason));
    const error = await secret({}, { header: A.header, payload: {} }).catch((refusal) => refusal);
    expect([error.code, toHttpError(error).code]).toEqual(['invalid_token', 'invalid_token']);
  },
);

test("a resolver with only 0.4's controls, or none, serves every framework", async () => {
  const { op, keys } = await warm();
  const bare = (header) => keys(header);
  const older = Object.assign((header) => keys(header), {
    refresh: keys.refresh,
    status: keys.status,
    invalidate: keys.invalidate,
  });
  const token = await A.sign(claimsOf(op.issuer));
  for (const framework of FRAMEWORKS)
    for (const resolver of [bare, older])
      expect((await (await startApi(framework, resolver, op.issuer))(token)).status, framework).toBe(200);
});
