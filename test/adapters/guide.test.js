// What the guide for APIs says beside its table of frameworks, and its table for moving from jwks-rsa.
import { createPublicKey } from 'node:crypto';
import { promisify } from 'node:util';
import express from 'express';
import { UnauthorizedError } from 'express-jwt';
import * as jose4 from 'jose4';
import jwksRsa from 'jwks-rsa';
import njwt from 'njwt';
import { expressJwtSecret, publicKeyPem, toHttpError } from 'oidc-discovery-client/adapters';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { KEYCLOAK_CACHE_CONTROL } from '../drills/keycloak-headers.js';
import { A, B, count, setOf, unknown, warm } from '../keys/support.js';
import { createClient, failure, setUp, toLoopback } from '../support/client.js';
import { recipe } from '../support/recipes.js';
import { authority, hang, startServer } from '../support/server.js';
import { AUDIENCE, claimsOf, EXPRESS_JWT_6, followExpress, GUIDE, serve, startApi } from './apis.js';

test('an unset or empty setting stops the app at start-up', async () => {
  const start = (env) => followExpress({}, env);
  const env = { OIDC_ISSUER: 'https://op.example', OIDC_AUDIENCE: AUDIENCE };
  await start(env);
  for (const name of Object.keys(env))
    for (const value of [undefined, '']) await expect(start({ ...env, [name]: value })).rejects.toThrow(name);
});

test('the options reach a service without metadata, and a provider on plain http', async () => {
  const op = await startServer({ scheme: 'http', name: '127.0.0.1' });
  const service = await setUp();
  op.route('/jwks', setOf([A]));
  service.op.route('/keys.json', setOf([A]));
  const resolvers = [];
  const given = {
    issuer: 'my-service',
    keysFor: (...args) => service.client.keysFor(...args),
    expressJwtSecret: (keys) => resolvers.push(keys),
  };
  const swaps = {
    'https://auth.example.com': service.op.issuer,
    'http://localhost:8080/realms/dev': op.issuer,
  };
  await recipe(GUIDE, 'Options', given, swaps);
  expect(await Promise.all(resolvers.map((keys) => keys(A.header)))).toEqual([A.jwk, A.jwk]);
});

describe("the app's own errors stay untouched", () => {
  const ownError = () => Object.assign(new Error('No database.'), { originalError: new Error('Refused.') });

  async function statusWith(framework, swaps) {
    const { op, keys } = await warm();
    const send = await startApi(framework, keys, op.issuer, swaps);
    const { status, headers } = await send(await A.sign(claimsOf(op.issuer)));
    return [status, headers['www-authenticate']];
  }

  const THROW = `throw (${ownError})()`;
  test.each([
    ['Koa', { '  await next();\n});': `  await next();\n});\napp.use(() => { ${THROW}; });` }],
    [
      'Hono',
      {
        '  await next();\n});': `  await next();\n});\napp.use(() => { ${THROW}; }).onError((error, context) => context.text('', error.status ?? 500));`,
      },
    ],
    ['Nest', { 'return claims;': THROW }],
    ['Passport', { 'done(null, claims)': `(() => { ${THROW}; })()` }],
    ['hapi', { "({ isValid: 'exp' in claims, credentials: claims })": `{ ${THROW}; }` }],
    [
      'Express',
      {
        ...EXPRESS_JWT_6,
        'secret:': `isRevoked() { ${THROW}; }, secret:`,
      },
    ],
  ])('in %s', async (framework, swaps) => {
    expect(await statusWith(framework, swaps)).toEqual([500, undefined]);
  });

  test.each([401, 503])("by the error handler, with the app's own status %i", async (status) => {
    const { onError } = await followExpress();
    const app = express().use(
      (_request, _response, next) => next(Object.assign(ownError(), { status })),
      onError,
    );
    const send = await serve(app.use((error, _request, response, _next) => response.send(error.message)));
    expect((await send({})).body).toBe('No database.');
  });
});

describe.each(['Nest', '@nestjs/jwt'])('the guard for %s', (framework) => {
  test.each([true, false])(
    'gives 401 and 503, and logs no stack (catch-all filter: %s)',
    async (hasCatchAll) => {
      const { op, keys } = await warm();
      const send = await startApi(framework, keys, op.issuer, {}, { hasCatchAll });
      const claims = claimsOf(op.issuer);
      const withoutToken = await send({});
      const expired = await send(await A.sign({ ...claims, exp: 1000 }));
      op.route('/jwks', { status: 503 });
      const unchecked = await send(await B.sign(claims));

      expect(withoutToken).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' }, log: '' });
      expect(expired).toMatchObject({ status: 401, log: expect.stringMatching(/^.*expired.*$/) });
      expect(unchecked).toMatchObject({
        status: 503,
        headers: { 'retry-after': '10' },
        log: expect.stringMatching(/^.*HTTP 503.*$/),
      });
      expect(unchecked.body.includes('the filter')).toBe(hasCatchAll);
    },
  );
});

describe('from jwks-rsa', () => {
  test('publicKeyPem and discoverKeys give the keys of getSigningKey and getSigningKeys', async () => {
    const { op, client } = await setUp();
    const set = setOf([A, B].map(({ jwk }) => ({ jwk: { ...jwk, alg: 'ES256' } })));
    op.route('/jwks', set);
    const theirs = jwksRsa({ fetcher: async () => set.json });
    const pem = await publicKeyPem(client.keysFor(op.issuer))('b');
    expect(pem.trim()).toBe((await theirs.getSigningKey('b')).getPublicKey().trim());
    const kids = (keys) => keys.map(({ kid }) => kid);
    expect(kids((await client.discoverKeys(op.issuer)).keys)).toEqual(kids(await theirs.getSigningKeys()));
  });

  test('jwksUri needs no metadata, takes headers, and caches the whole JWKS', async () => {
    const { op, client } = await setUp({ headers: { 'x-app': 'mine' } });
    op.route('/keys', setOf([A, B]));
    const keys = client.keysFor(op.issuer, { jwksUri: `${op.issuer}/keys` });
    for (const { header } of [A, B]) await keys(header);
    expect(op.requests).toMatchObject([{ path: '/keys', headers: { 'x-app': 'mine' } }]);
  });

  test.each([
    ['max-age=120', {}, 120],
    ['max-age=120', { minTtlMs: 300_000 }, 300],
    ['max-age=120', { maxTtlMs: 60_000 }, 60],
    ['max-age=86400', {}, 3600],
  ])('with %s and %j, keys are cached for %i s', async (cacheControl, cache, seconds) => {
    const { op, client, clock } = await warm(cacheControl, { cache });
    expect(client.status(op.issuer).keys.freshUntil - clock.now()).toBe(seconds * 1000);
  });

  test('staleIfErrorMs bounds the fallback, and the stale event reports it', async () => {
    const { op, keys, clock, eventsOf } = await warm('max-age=60', { cache: { staleIfErrorMs: 30_000 } });
    op.route('/jwks', { status: 503 });
    clock.advance(80);
    await keys(A.header);
    expect(eventsOf('stale')).toMatchObject([{ document: 'keys' }]);
    clock.advance(20);
    await failure(keys(A.header), 'http_error');
  });

  test("graceMs outlasts four hours of an outage under Keycloak's headers, as cacheMaxAgeFallback does", async () => {
    const { op, client, clock, eventsOf } = await setUp({ cache: { graceMs: 4 * 3_600_000 } });
    op.publish({}, { 'cache-control': KEYCLOAK_CACHE_CONTROL.metadata });
    op.route('/jwks', setOf([A], KEYCLOAK_CACHE_CONTROL.jwks));
    const keys = client.keysFor(op.issuer);
    await keys(A.header);
    await op.stop();
    for (let hour = 0; hour < 4; hour++) {
      clock.advance(3600);
      expect(await keys(A.header)).toEqual(A.jwk);
    }
    expect(eventsOf('stale')).toContainEqual(expect.objectContaining({ document: 'keys' }));
    clock.advance(60);
    await failure(keys(A.header), 'network_error');
  });

  test('an unknown key causes one refetch per cooldown', async () => {
    const { op, keys, clock } = await warm(undefined, { cache: { keyCooldownMs: 30_000 } });
    for (let round = 0; round < 4; round++, clock.advance(16))
      await failure(keys(unknown()), 'key_not_found');
    expect(count(op)).toBe(1 + 2);
  });

  test('timeoutMs, dispatcher and fetch', async () => {
    const op = await startServer();
    op.route('/jwks', setOf([A]));
    const keyWith = (options) =>
      createClient(options).client.keysFor(op.issuer, { jwksUri: `${op.issuer}/jwks` })(A.header);
    const dispatcher = new Agent({
      connect: { ca: authority.ca, lookup: toLoopback, autoSelectFamily: true },
    });
    onTestFinished(() => dispatcher.destroy());
    expect(await keyWith({ dispatcher })).toEqual(A.jwk);
    expect(await keyWith({ fetch: async () => Response.json(setOf([A]).json) })).toEqual(A.jwk);
    await expect(keyWith({ fetch: async () => setOf([A]).json })).rejects.toThrow();
    op.route('/jwks', hang);
    await failure(keyWith({ timeoutMs: 20 }), 'timeout');
  });

  test("the app's own function supplies keys", async () => {
    const { keys } = await warm();
    const fallback = vi.fn(keys);
    const secret = expressJwtSecret(async (header) => (header.kid === 'b' ? B.jwk : fallback(header)));
    for (const { header, jwk } of [A, B])
      expect(
        (await secret({}, { header, payload: {} })).equals(createPublicKey({ key: jwk, format: 'jwk' })),
      ).toBe(true);
    expect(fallback).toHaveBeenCalledOnce();
  });

  test("our 401 has the name of express-jwt's error, but not its class", async () => {
    const secret = expressJwtSecret((await warm()).keys);
    const error = await secret({}, { header: unknown(), payload: {} }).catch((reason) => reason);
    expect([error.name, error instanceof UnauthorizedError]).toEqual(['UnauthorizedError', false]);
  });
});

describe('publicKeyPem in other libraries', () => {
  async function start() {
    const provider = await createTestProvider({ issuer: 'https://op.example' });
    const keys = createTestClient([provider]).keysFor(provider.issuer);
    provider.fail();
    return { provider, keys, pemFor: publicKeyPem(keys), token: await provider.sign() };
  }

  test('njwt wraps an outage in an error of its own, and toHttpError finds it', async () => {
    const { provider, pemFor, token } = await start();
    const verifier = njwt
      .createVerifier()
      .setSigningAlgorithm('RS256')
      .withKeyResolver((kid, done) => pemFor(kid).then((pem) => done(null, pem), done));
    const verify = () => promisify(verifier.verify).call(verifier, token);
    const error = await verify().catch((reason) => reason);
    expect([error.name, error.innerError.status]).toEqual(['JwtParseError', 503]);
    expect(toHttpError(error)).toMatchObject({ status: 503, cause: { code: 'http_error' } });
    provider.recover();
    expect((await verify()).body.iss).toBe(provider.issuer);
  });

  test('jose 4 takes no JWK, but a key that it has imported', async () => {
    const { provider, keys, pemFor, token } = await start();
    const key = async (header) => jose4.importSPKI(await pemFor(header), header.alg);
    expect((await jose4.jwtVerify(token, key).catch(toHttpError)).status).toBe(503);
    provider.recover();
    expect((await jose4.jwtVerify(token, key)).payload.iss).toBe(provider.issuer);
    await expect(jose4.jwtVerify(token, keys)).rejects.toThrow(TypeError);
  });
});
