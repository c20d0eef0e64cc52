// Each row of the sign-in guide's table: its code as printed, in whole logins, and the truth of its other cells.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import express from 'express';
import { Agent, fetch as undiciFetch } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { OLD_ANSWERS } from '../hand-off/old-answers.js';
import { createBrowser } from '../support/browser.js';
import { WELL_KNOWN } from '../support/documents.js';
import { authority, listen } from '../support/server.js';
import { LIBRARIES } from './libraries.js';
import { followGuide, GUIDE, startLoginProvider, TENANT_LOGIN } from './support.js';

const AsyncFunction = (async () => {}).constructor;

const [, table] = /^## Login libraries$.*?^\|---.*?\n(.*?)\n\n/ms.exec(readFileSync(`docs/${GUIDE}`, 'utf8'));
const ROWS = table.split('\n').map((row) => row.slice(2, -2).split(' | '));

async function startApp(name, cell, { hasMetadataUrl, hasTypedEndpoints } = {}) {
  const dispatcher = new Agent({ connect: { ca: authority.ca } });
  onTestFinished(() => dispatcher.destroy());
  const send = (url, init) => undiciFetch(url, { ...init, dispatcher });
  vi.stubGlobal('fetch', send);
  // What the guide's client sends has passed its SSRF guard.
  const guarded = [];
  const fetch = (url, init) => guarded.push(new URL(url).pathname) && send(url, init);
  const { discovery, configuration, clock } = await followGuide(TENANT_LOGIN, {
    fetch,
    allowPrivateNetwork: ['localhost'],
  });

  const op = await startLoginProvider();
  op.headers = { 'cache-control': 'max-age=3600' };
  const { issuer } = op;
  const metadataUrl = hasMetadataUrl ? `${issuer}${WELL_KNOWN}?p=1` : undefined;
  // As at Azure AD B2C, the issuer then has no metadata of its own.
  if (hasMetadataUrl)
    op.intercept = (_path, { url }, response) => url === WELL_KNOWN && response.writeHead(404).end();
  if (hasTypedEndpoints) op.hideMetadata();
  const typed = { ...op.endpoints, userinfo_endpoint: `${issuer}/me` };
  const options = hasTypedEndpoints ? { metadata: typed } : { metadataUrl };
  const metadata = async () => (await discovery.discover(issuer, options)).metadata;
  const [, code] = [...cell.matchAll(/`(.+?)`/g)].at(-1);
  async function printed(imports) {
    const tenant = { settings: { issuer, ...options }, clientId: 'app', clientSecret: 'secret' };
    const fetch = discovery.fetchFor(issuer, options);
    const scope = { issuer, metadataUrl, tenant, configuration, fetch, ...imports };
    if (code.includes('metadata')) scope.metadata = await metadata();
    return new AsyncFunction(...Object.keys(scope), `return ${code}`)(...Object.values(scope));
  }

  const app = express();
  const origin = `http://127.0.0.1:${await listen(createServer(app))}`;
  op.register(await LIBRARIES[name]({ app, origin, printed, metadata }));
  app.use((_error, _request, response, _next) => response.sendStatus(500));

  async function signIn() {
    const browser = createBrowser();
    const { status, text } = await browser.signIn(await browser.open(`${origin}/login`), 'joe');
    return status === 200 ? text : 'failed';
  }
  return { op, clock, guarded, signIn };
}

test('the table has a row for each library', () => {
  expect(ROWS.map(([name]) => name).sort()).toEqual(Object.keys(LIBRARIES).sort());
});

describe.each(ROWS)('%s', (name, cell, cache, guard, moved) => {
  test(`signs in. Our cache: ${cache}. SSRF guard: ${guard}. Follows a move: ${moved}`, async () => {
    const { op, clock, guarded, signIn } = await startApp(name, cell);
    expect([await signIn(), await signIn(), await signIn()]).toEqual(['joe', 'joe', 'joe']);

    const sent = op.requests.filter((path) => !/^\/(auth|interaction)/.test(path));
    const unguarded = sent.length - guarded.length;
    const ownDiscovery = op.count(WELL_KNOWN) > 1;
    expect(guard).toBe(unguarded === 0 ? 'Yes' : ownDiscovery ? 'No' : 'Metadata only');
    const keysFromUs =
      op.count('/jwks') === guarded.filter((path) => path === '/jwks').length && op.count('/jwks') < 3;
    expect(cache).toBe(ownDiscovery ? 'No' : keysFromUs ? 'Yes' : 'Metadata only');

    op.moveTokenEndpoint();
    const outcomes = [await signIn(), await signIn()];
    clock.advance(3601);
    expect([...outcomes, await signIn()]).toEqual(
      {
        'After one failure': ['failed', 'joe', 'joe'],
        'When the metadata expires': ['failed', 'failed', 'joe'],
        'After a restart': ['failed', 'failed', 'failed'],
      }[moved],
    );
  });

  test.runIf(moved === 'After one failure')('does so whatever the old URL answers', async () => {
    const { op, clock, signIn } = await startApp(name, cell);
    expect(await signIn()).toBe('joe');
    for (const [at, way] of ['a 308', 'a page with 200', 'a page with 403', 'a 502'].entries()) {
      clock.advance(11);
      op.moveTokenEndpoint(OLD_ANSWERS[way], `/moved/${at}`);
      expect([await signIn(), await signIn()], way).toEqual(['failed', 'joe']);
    }
  });

  test('signs in a tenant who has a metadataUrl', async () => {
    expect(await (await startApp(name, cell, { hasMetadataUrl: true })).signIn()).toBe('joe');
  });

  // The guide says that better-auth cannot.
  test.skipIf(cache === 'No')('signs in from typed endpoints, before and after a key rotation', async () => {
    const { op, signIn } = await startApp(name, cell, { hasTypedEndpoints: true });
    expect(await signIn()).toBe('joe');
    op.rotateKeys();
    expect([await signIn(), op.count(WELL_KNOWN)]).toEqual(['joe', 0]);
  });

  test("still checks the ID token's issuer, audience and nonce", async () => {
    const { op, signIn } = await startApp(name, cell);
    for (const changes of [{}, { iss: 'https://other.example' }, { aud: 'other' }, { nonce: 'other' }]) {
      op.alterIdToken = (token) => op.signAgain(token, changes);
      expect(await signIn(), JSON.stringify(changes)).toBe(Object.keys(changes).length ? 'failed' : 'joe');
    }
  });
});
