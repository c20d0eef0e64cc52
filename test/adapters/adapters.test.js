import crypto from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DiscoveryError, keysForAny, setDefaultClient } from 'oidc-discovery-client';
import * as adapters from 'oidc-discovery-client/adapters';
import { expect, onTestFinished, test, vi } from 'vitest';
import { A, setOf, warm } from '../keys/support.js';
import { createSigner } from '../support/tokens.js';
import { AUDIENCE, startApi } from './apis.js';

const { expressJwtSecret, fastifyJwtSecret, honoJwkKeys, jsonwebtokenKey, toHttpError } = adapters;
const KEY_ADAPTERS = [
  'expressJwtSecret',
  'fastifyJwtSecret',
  'honoJwkKeys',
  'jsonwebtokenKey',
  'koaJwtSecret',
  'passportJwtSecret',
];

test('these are all the exports, and they import nothing but the SDK', () => {
  expect(Object.keys(adapters).sort()).toEqual([...KEY_ADAPTERS, 'mcpDiscovery', 'toHttpError'].sort());
  const imported = readFileSync('dist/esm/adapters/index.js', 'utf8').match(/(?<=from )".*"/g);
  expect([...new Set(imported)]).toEqual(['"oidc-discovery-client"']);
  expect(readFileSync('dist/esm/index.js', 'utf8')).not.toContain('function toHttpError');
});

test.each(KEY_ADAPTERS)('%s refuses a wrong argument at once', (name) => {
  const adapter = Reflect.get(adapters, name);
  expect(() => adapter({ jwksUri: 'https://op.example/jwks' })).toThrow('keysFor(issuer, options)');
  expect(() => adapter('https://op.example', { profile: 'workload' })).toThrow(TypeError);
  expect(() => adapter(undefined)).toThrow('The issuer is undefined');
});

test('jsonwebtokenKey refuses keysForAny', () => {
  expect(() => jsonwebtokenKey(keysForAny(['https://op.example']))).toThrow('gets no claims');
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
  expect((await send(await A.sign({ iss: op.issuer, aud: AUDIENCE }))).status).toBe(200);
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
  expect((await send(await signer.sign({ iss: op.issuer, aud: AUDIENCE }))).status).toBe(200);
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
  [circular, 401],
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
