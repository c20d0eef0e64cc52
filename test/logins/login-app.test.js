// Whole logins through docs/examples/login-app, with openid-client, against oidc-provider.
import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createApp } from '../../docs/examples/login-app/app.ts';
import { serve } from '../../docs/examples/serve.ts';
import { KEY } from '../check/support.js';
import { createBrowser } from '../support/browser.js';
import { createClient } from '../support/client.js';
import { WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startServer } from '../support/server.js';
import { ADMIN_PASSWORD, startLoginProvider, visit } from './support.js';

async function startApp() {
  vi.stubEnv('PORT', '0');
  const [log, warn] = ['log', 'warn'].map((level) => vi.spyOn(console, level).mockImplementation(() => {}));
  const { client, clock } = createClient({ untrusted: true, allowPrivateNetwork: ['localhost', 'op.test'] });
  const server = serve(createApp(client, ADMIN_PASSWORD));
  await once(server, 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
    for (const spy of [log, warn]) spy.mockRestore();
  });
  const app = `http://127.0.0.1:${server.address().port}`;
  const op = await startLoginProvider();
  op.register(`${app}/callback/acme`);
  return { app, op, clock, logged: () => warn.mock.calls.join('\n'), ...visit(app) };
}

async function startWithTenant(headers = {}) {
  const world = await startApp();
  const { op, save } = world;
  op.headers = headers;
  expect((await save({ issuer: op.issuer, domains: 'Acme.example, acme.test' })).text).toContain('Saved.');
  op.requests.length = 0;
  return { ...world, signedIn: `Signed in to acme as joe at ${op.issuer}.` };
}

const fieldOf = ({ text }, name) => new RegExp(`name="${name}" value="(.*?)"`).exec(text)[1];

describe('a user signs in', () => {
  test('by a known domain, with no WebFinger request, with PKCE, and only once', async () => {
    const { op, start } = await startWithTenant();
    const { browser, page } = await start({ email: ' Joe@ACME.example ' }, /\/auth\?/);
    expect(new URL(page.url).searchParams.get('code_challenge_method')).toBe('S256');
    const done = await browser.signIn(await browser.open(page.url), '<joe>');
    expect(done.text).toContain(`Signed in to acme as &#60;joe&#62; at ${op.issuer}.`);
    expect([WEBFINGER, WELL_KNOWN, '/token'].map(op.count)).toEqual([0, 1, 1]);
    expect((await browser.open(done.url)).status).toBe(400);
    expect(op.count('/token')).toBe(1);
  });

  test('by WebFinger', async () => {
    const { op, signIn, signedIn } = await startWithTenant();
    expect((await signIn({ email: `joe@${op.host}` })).text).toContain(signedIn);
    expect(op.count(WEBFINGER)).toBe(1);
  });

  test('by a choice, where the domain has no WebFinger', async () => {
    const [{ signIn, signedIn }, mail] = [await startWithTenant(), await startServer()];
    mail.route(WEBFINGER, { status: 404 });
    const email = `joe@${mail.host}`;
    const { text } = await signIn({ email });
    expect(text).toContain('name="organization"');
    expect(text).not.toContain('acme');
    expect((await signIn({ email, organization: 'Acme' })).text).toContain(signedIn);
  });

  test('with their own client, where two tenants have one issuer', async () => {
    const { app, op, save, signIn, signedIn } = await startWithTenant();
    op.register(`${app}/callback/bolt`, 'bolt-app', 'bolt-secret');
    const bolt = { name: 'bolt', domains: 'bolt.example', clientId: 'bolt-app', clientSecret: 'bolt-secret' };
    await save({ issuer: op.issuer, ...bolt });
    const pages = await Promise.all([signIn(), signIn({ email: 'joe@bolt.example' })]);
    expect(pages[0].text).toContain(signedIn);
    expect(pages[1].text).toContain('Signed in to bolt as joe');
    expect((await signIn({ email: `joe@${op.host}` })).text).toContain('name="organization"');
  });

  test('after the secret has changed', async () => {
    const { app, op, save, signIn, signedIn } = await startWithTenant();
    expect((await signIn()).text).toContain(signedIn);
    op.register(`${app}/callback/acme`, 'app', 'new secret');
    expect((await signIn()).status).toBe(400);
    await save({ issuer: op.issuer, domains: 'acme.example', clientSecret: 'new secret' });
    expect((await signIn()).text).toContain(signedIn);
  });

  test('after a key rotation, although the old JWKS is fresh for a day', async () => {
    const { op, signIn, signedIn } = await startWithTenant({ 'cache-control': 'max-age=86400' });
    expect((await signIn()).text).toContain(signedIn);
    op.rotateKeys();
    expect((await signIn()).text).toContain(signedIn);
  });

  test('after one failure at a token endpoint that has moved, although the metadata is fresh for a day', async () => {
    const { op, signIn, signedIn } = await startWithTenant({ 'cache-control': 'max-age=86400' });
    expect((await signIn()).text).toContain(signedIn);
    op.moveTokenEndpoint();
    op.requests.length = 0;
    expect((await signIn()).status).toBe(400);
    expect((await signIn()).text).toContain(signedIn);
    expect(['/token', WELL_KNOWN, '/v2/token'].map(op.count)).toEqual([1, 1, 1]);
  });

  test.each([WELL_KNOWN, '/jwks'])('while %s is down, and its cached response has expired', async (path) => {
    const { op, clock, signIn, signedIn } = await startWithTenant({ 'cache-control': 'max-age=60' });
    expect((await signIn()).text).toContain(signedIn);
    op.failing = path;
    op.requests.length = 0;
    clock.advance(61);
    expect((await signIn()).text).toContain(signedIn);
    expect(op.count(path)).toBeGreaterThan(0);
  });
});

describe('a visitor', () => {
  test('never sees why a host or a provider failed, and the log has it', async () => {
    const [{ op, clock, signIn, logged }, mail] = [await startWithTenant(), await startServer()];
    mail.route(WEBFINGER, { status: 502 });
    op.failing = WELL_KNOWN;
    clock.advance(30 * 86_400);
    const pages = [await signIn({ email: `joe@${mail.host}` }), await signIn()];
    expect(pages.map(({ status }) => status)).toEqual([404, 503]);
    for (const { text } of pages) expect(text).not.toMatch(/HTTP|well-known/);
    expect(logged()).toMatch(/HTTP 502.*HTTP 503/s);
  });

  test('reaches no private host, and no provider that is not saved', async () => {
    const [{ signIn }, stranger] = [await startWithTenant(), await startLoginProvider()];
    expect((await signIn({ email: `joe@${stranger.host.replace('localhost', '127.0.0.1')}` })).status).toBe(
      404,
    );
    expect((await signIn({ email: stranger.identifier })).status).toBe(404);
    expect(stranger.requests).toEqual([WEBFINGER]);
  });

  test('cannot forge a form, add markup or act as the admin', async () => {
    const { app, op, start, save } = await startApp();
    expect((await start({ email: op.identifier, csrf: 'guess' })).page.status).toBe(403);
    expect((await createBrowser().open(`${app}/login`, { email: op.identifier })).status).toBe(403);
    expect((await save({ issuer: op.issuer, csrf: 'guess' })).status).toBe(403);
    for (const headers of [{}, { authorization: `Basic ${btoa('admin:guess')}` }])
      expect((await createBrowser(headers).open(`${app}/admin`, { issuer: op.issuer })).status).toBe(401);
    expect(op.requests).toEqual([]);

    const markup = '"><script>alert(1)</script>';
    for (const { text } of [(await start({ email: markup })).page, await save({ issuer: markup })]) {
      expect(text).toContain('value="&#34;&#62;&#60;script&#62;');
      expect(text).not.toContain('<script>');
    }
  });

  test("is refused at another tenant's callback, before the code is sent anywhere", async () => {
    const { op, start } = await startWithTenant();
    const { browser, page } = await start({ email: 'joe@acme.example' });
    const { url } = await browser.signIn(page, 'joe', /\/callback\//);
    expect((await browser.open(url.replace('/acme?', '/bolt?'))).status).toBe(400);
    expect(op.count('/token')).toBe(0);
  });

  test('is refused with an ID token whose signature is wrong', async () => {
    const { op, signIn, logged } = await startWithTenant();
    op.alterIdToken = (token) => token.replace(/[^.]+$/, (signature) => 'A'.repeat(signature.length));
    expect((await signIn()).status).toBe(400);
    expect([op.count('/token'), logged()]).toEqual([1, expect.not.stringContaining('eyJ')]);
  });
});

describe('an admin', () => {
  test('saves nothing by a test, nor by a mismatch, and can accept the offer', async () => {
    const { op, save, signIn } = await startApp();
    const tested = await save({ issuer: op.issuer, clientSecret: 'hunter2', action: 'test' });
    expect(tested.text).toContain('The connection works.');
    expect(tested.text).not.toContain('hunter2');
    const offer = await save({ issuer: `${op.issuer}/` });
    expect([offer.status, fieldOf(offer, 'issuer')]).toEqual([422, op.issuer]);
    expect((await signIn({ organization: 'acme' })).status).toBe(404);
    await save({ issuer: fieldOf(offer, 'issuer') });
    expect((await signIn({ organization: 'acme' })).text).toContain('Signed in');
  });

  test("accepts the pair that is offered for a B2C policy's URL", async () => {
    const [{ op, save }, b2c] = [await startApp(), await startServer()];
    const issuer = `${b2c.issuer}/tenant/v2.0/`;
    b2c.publish({ issuer, token_endpoint: `${op.issuer}/token` });
    b2c.route('/jwks', { json: { keys: [KEY] } });
    const offer = await save({ issuer: b2c.issuer });
    const pair = { issuer: fieldOf(offer, 'issuer'), metadataUrl: fieldOf(offer, 'metadataUrl') };
    expect([offer.status, pair]).toEqual([422, { issuer, metadataUrl: b2c.metadataUrl }]);
    expect((await save(pair)).text).toContain('Saved.');
  });

  test("cannot pair another's issuer with a document of their own", async () => {
    const [{ op, save }, forger] = [await startApp(), await startServer()];
    forger.publish({
      issuer: op.issuer,
      token_endpoint: `${op.issuer}/token`,
      jwks_uri: `${op.issuer}/jwks`,
    });
    const page = await save({ issuer: op.issuer, metadataUrl: forger.metadataUrl });
    expect([page.status, fieldOf(page, 'issuer'), fieldOf(page, 'metadataUrl')]).toEqual([
      422,
      op.issuer,
      '',
    ]);
  });

  test('keeps the query of a pasted discovery URL for later logins', async () => {
    const [{ clock, save, start }, op] = [await startApp(), await startServer()];
    const real = await startLoginProvider();
    op.publish({ token_endpoint: `${real.issuer}/token` });
    op.route('/jwks', { json: { keys: [KEY] } });
    expect((await save({ issuer: `${op.metadataUrl}?appid=1` })).text).toContain('Saved.');
    clock.advance(30 * 86_400);
    op.requests.length = 0;
    await start({ organization: 'acme' }, /authorize/);
    expect(op.requests.map(({ url }) => url)).toEqual([`${WELL_KNOWN}?appid=1`]);
  });

  test.each([
    [{ name: 'bolt', domains: 'acme.test' }, 'Another tenant has the domain acme.test.'],
    [{ name: '../acme' }, 'A name has only'],
    [{ clientSecret: '' }, 'Enter the client ID and the client secret.'],
  ])('cannot save %o', async (fields, message) => {
    const { op, save } = await startWithTenant();
    expect(await save({ issuer: op.issuer, ...fields })).toMatchObject({
      status: 422,
      text: expect.stringContaining(message),
    });
  });
});
