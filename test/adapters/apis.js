// Each framework's snippet from the manual, as a real server whose route answers with the token's `iss`.
import 'reflect-metadata';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import { Passport } from 'passport';
import { onTestFinished } from 'vitest';
import { recipe } from '../support/recipes.js';
import { listen } from '../support/server.js';

export const AUDIENCE = 'https://api.example';

const verifying = ({ verify }) =>
  express().use(async (request, response) =>
    response.send((await verify(request.headers.authorization?.slice(7))).iss),
  );

const LISTENERS = {
  Express: ({ app }) => app.use((request, response) => response.send(request.auth.iss)),
  Passport: ({ authenticate }) =>
    express().use(authenticate, (request, response) => response.send(request.user.iss)),
  async Nest({ JwtStrategy }) {
    const { Controller, Get, Module, Req, UseGuards } = await import('@nestjs/common');
    const [{ NestFactory }, { AuthGuard }] = [await import('@nestjs/core'), await import('@nestjs/passport')];
    class Routes {
      issuer(request) {
        return request.user.iss;
      }
    }
    class App {}
    Req()(Routes.prototype, 'issuer', 0);
    Get()(Routes.prototype, 'issuer', Object.getOwnPropertyDescriptor(Routes.prototype, 'issuer'));
    Reflect.decorate([Controller(), UseGuards(AuthGuard('jwt'))], Routes);
    Module({ controllers: [Routes], providers: [JwtStrategy] })(App);
    const app = await (await NestFactory.create(App, { logger: false, abortOnError: false })).init();
    onTestFinished(() => app.close());
    return app.getHttpAdapter().getInstance();
  },
  async Fastify({ app }) {
    await app.get('/', (request) => `${request.user.iss}`).ready();
    return app.routing;
  },
  Koa({ app }) {
    app.silent = true;
    return app.use((context) => Object.assign(context, { body: context.state.user.iss })).callback();
  },
  Hono: ({ app }) =>
    getRequestListener(app.get('/', (context) => context.text(context.get('jwtPayload').iss)).fetch, {
      overrideGlobalObjects: false,
    }),
  jsonwebtoken: verifying,
  jose: verifying,
};

export const FRAMEWORKS = Object.keys(LISTENERS);

/** `keys` goes to the adapter, and `issuer` to the library. Gives the function that sends a token, or headers. */
export async function startApi(framework, keys, issuer, swaps = {}) {
  const given = { source: keys, issuer, audience: AUDIENCE, passport: new Passport() };
  const changes = {
    'keysFor(issuer)': 'source',
    '(issuer)': '(source)',
    "['RS256']": "['RS256', 'ES256']",
    ...swaps,
  };
  const listener = await LISTENERS[framework](
    await recipe('guides/protect-an-api.md', framework, given, changes),
  );
  const port = await listen(createServer(listener));
  return async (token) => {
    const headers = typeof token === 'string' ? { authorization: `Bearer ${token}` } : token;
    const response = await fetch(`http://127.0.0.1:${port}`, { headers });
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: await response.text(),
    };
  };
}

export const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** A token whose signature is none of its own. */
export const madeUp = (header, claims) => `${encode(header)}.${encode(claims)}.${encode('x'.repeat(62))}`;
