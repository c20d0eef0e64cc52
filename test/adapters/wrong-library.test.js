// Each adapter, given to each library. Vitest fails the run on an unhandled rejection, and a hang times out.
import { IncomingMessage } from 'node:http';
import fastifyJwt from '@fastify/jwt';
import { useJWT } from '@graphql-yoga/plugin-jwt';
import Hapi from '@hapi/hapi';
import { JwtService } from '@nestjs/jwt';
import { expressjwt } from 'express-jwt';
import expressjwt6 from 'express-jwt6';
import Fastify from 'fastify';
import { createYoga } from 'graphql-yoga';
import jwt2 from 'hapi-auth-jwt2';
import { Hono } from 'hono';
import { jwk } from 'hono/jwk';
import { jwtVerify } from 'jose';
import jsonwebtoken from 'jsonwebtoken';
import koaJwt from 'koa-jwt';
import * as adapters from 'oidc-discovery-client/adapters';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { Strategy } from 'passport-jwt';
import { describe, expect, test } from 'vitest';
import { issuerSchema } from './apis.js';

const issuer = 'https://op.example';
const algorithms = ['ES256'];
const [op, forger] = await Promise.all([1, 2].map(() => createTestProvider({ issuer, alg: 'ES256' })));
const keys = createTestClient([op]).keysFor(issuer);
const good = await op.sign();
const forged = good.replace(/[^.]*$/, (await forger.sign()).split('.')[2]);

const headersOf = (token) => ({ authorization: `Bearer ${token}` });
const requestWith = (token) => Object.assign(new IncomingMessage(), { headers: headersOf(token) });
const withCallback = (start) =>
  new Promise((resolve, reject) => start((error) => (error ? reject(error) : resolve())));
const viaExpress = (middleware) => (secret, token) =>
  withCallback((next) => middleware({ secret, algorithms })(requestWith(token), {}, next));

/** What to use with each library, and a call that resolves if the token passes and else rejects with the reason. */
const LIBRARIES = {
  'express-jwt 8': ['expressJwtSecret', viaExpress(expressjwt)],
  'express-jwt 6': ['expressJwtSecret', viaExpress(expressjwt6)],
  'passport-jwt': [
    'passportJwtSecret',
    (secretOrKeyProvider, token) =>
      new Promise((success, fail) => {
        const options = { jwtFromRequest: () => token, secretOrKeyProvider, algorithms };
        const strategy = new Strategy(options, (claims, done) => done(null, claims));
        Object.assign(strategy, { success, fail, error: fail }).authenticate(requestWith(token));
      }),
  ],
  '@fastify/jwt': [
    'fastifyJwtSecret',
    async (secret, token) => {
      let verified;
      const app = Fastify().register(fastifyJwt, { secret, verify: { algorithms } });
      app.get('/', (request) => (verified = request.jwtVerify()));
      await app.inject({ url: '/', headers: headersOf(token) });
      await verified;
    },
  ],
  'koa-jwt': [
    'koaJwtSecret',
    (secret, token) => {
      const context = { header: headersOf(token), state: {} };
      context.throw = (_status, _message, { originalError }) => {
        throw originalError;
      };
      return koaJwt({ secret, algorithms })(context, () => {});
    },
  ],
  'hono/jwk': [
    'honoJwkKeys',
    (secret, token) =>
      withCallback((done) =>
        new Hono()
          .use(jwk({ keys: secret, alg: algorithms }), () => done() ?? new Response())
          .onError((error) => done(error.cause ?? error) ?? new Response())
          .request('/', { headers: headersOf(token) }),
      ),
  ],
  jsonwebtoken: [
    'jsonwebtokenKey',
    (key, token) => withCallback((done) => jsonwebtoken.verify(token, key, { algorithms }, done)),
  ],
  '@nestjs/jwt': [
    'publicKeyPem',
    async (secretOrKeyProvider, token) =>
      new JwtService({ secretOrKeyProvider }).verifyAsync(token, { algorithms }),
  ],
  'hapi-auth-jwt2': [
    'publicKeyPem',
    async (key, token) => {
      const server = Hapi.server({ debug: false });
      await server.register(jwt2);
      const validate = () => ({ isValid: true });
      server.auth.strategy('jwt', 'jwt', { key, validate, complete: true, verifyOptions: { algorithms } });
      server.route({ method: 'GET', path: '/', options: { auth: 'jwt' }, handler: () => 'in' });
      const { statusCode, request } = await server.inject({ url: '/', headers: headersOf(token) });
      if (statusCode !== 200) throw request.response._error.data ?? request.response._error.cause;
    },
  ],
  "Yoga's JWT plugin": [
    'publicKeyPem',
    async (provider, token) => {
      const logged = [];
      // Yoga 5 passes a text and the error, and Yoga 6 an object with the error.
      const error = (...args) =>
        logged.push(args.find((arg) => arg instanceof Error) ?? Object.values(args[0])[0]);
      const logging = { debug() {}, info() {}, warn() {}, error, child: () => logging };
      const yoga = createYoga({
        schema: await issuerSchema(({ jwt }) => jwt.payload.iss),
        plugins: [useJWT({ signingKeyProviders: [provider], tokenVerification: { algorithms } })],
        logging,
      });
      const response = await yoga.fetch('http://api/graphql?query={issuer}', { headers: headersOf(token) });
      if (!response.ok) throw logged[0] ?? new Error('Refused.');
    },
  ],
  jose: ['keysFor', (key, token) => jwtVerify(token, key, { algorithms })],
};

const ADAPTERS = Object.keys(adapters).filter((name) => /Secret$|Keys?$|Pem$/.test(name));

describe.each(Object.entries(LIBRARIES))('%s', (_library, [right, verify]) => {
  test.each(ADAPTERS)(`works with %s, or a TypeError names ${right}`, async (name) => {
    const adapter = Reflect.get(adapters, name)(keys);
    await expect(verify(adapter, forged)).rejects.toThrow();
    const error = await verify(adapter, good).then(
      () => undefined,
      (reason) => reason,
    );
    if (error === undefined) return;
    expect([error.name, error.message]).toEqual(['TypeError', expect.stringMatching(`(Use|^) ?${right}`)]);
  });
});

test('an adapter in the wrong library is no fault of the token', async () => {
  const [, verify] = LIBRARIES['@nestjs/jwt'];
  expect((await verify(adapters.passportJwtSecret(keys), good).catch(adapters.toHttpError)).status).toBe(503);
});

test("Yoga's JWT plugin takes publicKeyPem as it is", async () => {
  const [, verify] = LIBRARIES["Yoga's JWT plugin"];
  await expect(verify(adapters.publicKeyPem(keys), good)).resolves.toBeUndefined();
});

test.each(['expressJwtSecret', 'fastifyJwtSecret'])(
  "in koa-jwt, %s gives no key to claims that are shaped like another issuer's token",
  async (name) => {
    const [, verify] = LIBRARIES['koa-jwt'];
    const secret = Reflect.get(adapters, name)(createTestClient([op]).keysForAny([issuer]));
    const { header } = jsonwebtoken.decode(good, { complete: true });
    const token = await op.sign({ iss: 'https://victim.example', header, payload: { iss: issuer } });
    await expect(verify(secret, token)).rejects.toThrow('Use koaJwtSecret');
  },
);
