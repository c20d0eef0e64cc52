// Each framework's snippet from the manual, as a real server whose route answers with the token's `iss`.
import 'reflect-metadata';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import { Passport } from 'passport';
import { onTestFinished } from 'vitest';
import { recipe } from '../support/recipes.js';
import { listen } from '../support/server.js';

export const AUDIENCE = 'https://api.example';
export const claimsOf = (iss) => ({ iss, aud: AUDIENCE, exp: 4_100_000_000 });
export const GUIDE = 'guides/protect-an-api.md';

// A test serves the app itself, on a free loopback port.
const EXPRESS_IN_A_TEST = { 'app.listen(3000);': '' };
const SETTINGS = { OIDC_ISSUER: 'https://op.example', OIDC_AUDIENCE: AUDIENCE };

/** The Express recipe, whose error handler other recipes use too. */
export const followExpress = (given, env = SETTINGS) =>
  recipe(GUIDE, 'Express', { ...given, process: { env } }, EXPRESS_IN_A_TEST);

const verifying = ({ verify }, { onError }) =>
  express().use(
    async (request, response) => response.send((await verify(request.headers.authorization?.slice(7))).iss),
    onError,
  );

const viaHono = ({ app }) =>
  getRequestListener(app.get('/', (context) => context.text(context.get('jwtPayload').iss)).fetch, {
    overrideGlobalObjects: false,
  });

/** `hasCatchAll` adds the exception filter that most Nest apps have: whatever is no HttpException becomes a 500. */
async function viaNest({ JwtStrategy, JwtGuard }, { log, hasCatchAll }) {
  const { ConsoleLogger, Controller, Get, HttpException, Module, Req, UseGuards } = await import(
    '@nestjs/common'
  );
  const { NestFactory } = await import('@nestjs/core');
  class Routes {
    issuer(request) {
      return request.user.iss;
    }
  }
  class App {}
  class Logger extends ConsoleLogger {
    printMessages(messages, _context, level) {
      if (level !== 'log') log(messages.map((message) => this.stringifyMessage(message, level)).join());
    }
    printStackTrace(stack) {
      if (stack) log(stack);
    }
  }
  Req()(Routes.prototype, 'issuer', 0);
  Get()(Routes.prototype, 'issuer', Object.getOwnPropertyDescriptor(Routes.prototype, 'issuer'));
  Reflect.decorate([Controller(), UseGuards(JwtGuard)], Routes);
  Module({ controllers: [Routes], providers: JwtStrategy ? [JwtStrategy] : [] })(App);
  const app = await NestFactory.create(App, { logger: new Logger(), abortOnError: false });
  if (hasCatchAll)
    app.useGlobalFilters({
      catch(exception, host) {
        const status = exception instanceof HttpException ? exception.getStatus() : 500;
        host.switchToHttp().getResponse().status(status).json({ from: 'the filter' });
      },
    });
  await app.init();
  onTestFinished(() => app.close());
  return app.getHttpAdapter().getInstance();
}

const LISTENERS = {
  Express: ({ app }) => app.get('/', (request, response) => response.send(request.auth.iss)),
  Passport: ({ authenticate }, { onError }) =>
    express().use(authenticate, (request, response) => response.send(request.user.iss), onError),
  Nest: viaNest,
  '@nestjs/jwt': viaNest,
  async Fastify({ app }) {
    await app.get('/', (request) => `${request.user.iss}`).ready();
    return app.routing;
  },
  Koa: ({ app }) => app.use((context) => Object.assign(context, { body: context.state.user.iss })).callback(),
  Hono: viaHono,
  'Hono with jose': viaHono,
  async hapi({ server }) {
    server.route({ method: 'GET', path: '/', handler: ({ auth }) => auth.credentials.iss });
    await server.initialize();
    onTestFinished(() => server.stop());
    return (request, response) => server.listener.emit('request', request, response);
  },
  jsonwebtoken: verifying,
  jose: verifying,
  'GraphQL Yoga':
    ({ yoga }) =>
    (request, response) =>
      yoga(Object.assign(request, { url: '/graphql?query={issuer}' }), response),
};

export const FRAMEWORKS = Object.keys(LISTENERS);

/** These get no claims, so they take no `keysForAny`. */
export const FOR_ONE_ISSUER = ['@nestjs/jwt', 'hapi', 'jsonwebtoken', 'GraphQL Yoga'];

const importing = (name, alias) => ({ [`from '${name}`]: `from '${alias}` });

export const EXPRESS_JWT_6 = {
  "{ expressjwt, type Request } from 'express-jwt'": "expressjwt from 'express-jwt6'",
  'expressjwt({': "expressjwt({ requestProperty: 'auth',",
};

/** The oldest versions that the guide names. */
export const OLD_VERSIONS = [
  ['Express', '6', EXPRESS_JWT_6],
  ['Express', '7', importing('express-jwt', 'express-jwt7')],
  ['Passport', '4.0.0', importing('passport-jwt', 'passport-jwt-oldest')],
  ['Fastify', '9.0.0', importing('@fastify/jwt', 'fastify-jwt9')],
  ['Koa', '4.0.0', importing('koa-jwt', 'koa-jwt-oldest')],
  ['Hono', '4.10.2', importing('hono', 'hono-oldest')],
  [
    'Hono with jose',
    '4.10.2 and 5.9.2',
    { ...importing('hono', 'hono-oldest'), ...importing('jose', 'jose-oldest') },
  ],
  ['jsonwebtoken', '8.5', importing('jsonwebtoken', 'jsonwebtoken8')],
  ['jose', '5.9.2', importing('jose', 'jose-oldest')],
];

export async function issuerSchema(issuerOf) {
  const { createSchema } = await import('graphql-yoga');
  return createSchema({
    typeDefs: 'type Query { issuer: String }',
    resolvers: { Query: { issuer: (_root, _args, context) => issuerOf(context) } },
  });
}

/**
 * `keys` goes to the adapter, and `issuer` to the library. Gives the function that sends a token, or headers.
 * Its answer's `log` is what the app's owner saw meanwhile.
 */
export async function startApi(framework, keys, issuer, swaps = {}, { hasCatchAll } = {}) {
  const lines = [];
  const log = (entry) => lines.push(typeof entry === 'string' ? entry : inspect(entry));
  const given = {
    source: keys,
    issuer,
    audience: AUDIENCE,
    process: { env: { OIDC_ISSUER: issuer, OIDC_AUDIENCE: AUDIENCE } },
    passport: new Passport(),
    console: { warn: log },
    log,
  };
  const changes = {
    ...EXPRESS_IN_A_TEST,
    'keysFor(issuer)': 'source',
    "keysForAny(['https://a.example', 'https://b.example'])": 'source',
    '(issuer)': '(source)',
    "['RS256']": "['RS256', 'ES256']",
    'logger: true': 'logger: { stream: { write: log } }',
    ...swaps,
  };
  if (framework === 'GraphQL Yoga') {
    given.verify = (await recipe(GUIDE, 'jsonwebtoken', given, changes)).verify;
    given.schema = await issuerSchema(({ claims }) => claims.iss);
  }
  const { onError } = await followExpress(given);
  const listener = await LISTENERS[framework](await recipe(GUIDE, framework, given, changes), {
    onError,
    log,
    hasCatchAll,
  });
  const send = await serve(listener);
  return async (...request) => ({ ...(await send(...request)), log: lines.splice(0).join('\n') });
}

export async function serve(listener) {
  const port = await listen(createServer(listener));
  return async (token, path = '/') => {
    const headers = typeof token === 'string' ? { authorization: `Bearer ${token}` } : token;
    const [response] = await once(get(`http://127.0.0.1:${port}${path}`, { headers }), 'response');
    const body = await text(response);
    return {
      status: response.statusCode,
      headers: response.headers,
      body: body.startsWith('{"data"') ? JSON.parse(body).data?.issuer : body,
    };
  };
}

export const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** A token whose signature is none of its own. */
export const madeUp = (header, claims) => `${encode(header)}.${encode(claims)}.${encode('x'.repeat(62))}`;
