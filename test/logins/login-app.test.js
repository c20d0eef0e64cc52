// Whole logins through docs/examples/login-app, with openid-client, against oidc-provider.
import { describe, expect, test } from 'vitest';
import { startHealthy } from '../check/support.js';
import { OLD_ANSWERS } from '../hand-off/old-answers.js';
import { createBrowser } from '../support/browser.js';
import { WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startServer } from '../support/server.js';
import { csrfTokenIn, serveLoginApp, startLoginProvider, visit } from './support.js';

async function startApp() {
  const served = await serveLoginApp();
  const { app } = served;
  const op = await startLoginProvider();
  op.register(`${app}/callback/acme`);
  return { ...served, op, ...visit(app) };
}

async function startWithTenant(headers = {}) {
  const world = await startApp();
  const { op, save } = world;
  op.headers = headers;
  expect((await save({ issuer: op.issuer, domains: 'Acme.example, acme.test' })).text).toContain('Saved.');
  op.requests.length = 0;
  return { ...world, signedIn: `Signed in to acme as joe at ${op.issuer}.` };
}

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

  test('by WebFinger, once somebody has signed in at that tenant', async () => {
    const { op, signIn, signedIn } = await startWithTenant();
    expect((await signIn({ email: `joe@${op.host}` })).status).toBe(404);
    await signIn();
    expect((await signIn({ email: `joe@${op.host}` })).text).toContain(signedIn);
    expect(op.count(WEBFINGER)).toBe(1);
  });

  test('by WebFinger, although another tenant has saved that issuer with a made-up client', async () => {
    const { op, save, signIn, signedIn } = await startWithTenant();
    await signIn();
    expect((await save({ issuer: op.issuer, name: 'bolt', clientId: 'made-up' })).text).toContain('Saved.');
    expect((await signIn({ email: `joe@${op.host}` })).text).toContain(signedIn);
  });

  test('by WebFinger, although another tenant has moved to that issuer after a sign-in at their own', async () => {
    const [{ app, op, save, signIn, signedIn }, own] = [await startWithTenant(), await startLoginProvider()];
    own.register(`${app}/callback/bolt`);
    await save({ issuer: own.issuer, name: 'bolt' });
    for (const organization of ['acme', 'bolt']) expect((await signIn({ organization })).status).toBe(200);
    await save({ issuer: op.issuer, name: 'bolt' });
    expect((await signIn({ email: `joe@${op.host}` })).text).toContain(signedIn);
  });

  test('at a provider that requires PAR', async () => {
    const { op, save, signIn } = await startApp();
    const pushedAuthorizationRequests = { requirePushedAuthorizationRequests: true };
    op.deploy({ features: { pushedAuthorizationRequests } });
    await save({ issuer: op.issuer });
    expect((await signIn({ organization: 'acme' })).text).toContain('Signed in');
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
    const { app, op, save, signIn, signedIn, logged } = await startWithTenant();
    expect((await signIn()).text).toContain(signedIn);
    op.register(`${app}/callback/acme`, 'app', 'new secret');
    expect([(await signIn()).status, logged()]).toEqual([400, expect.stringContaining('invalid_client')]);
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

  test('after one failure, for each way in which the old URL of the token endpoint answers', async () => {
    const { op, clock, signIn, signedIn } = await startWithTenant({ 'cache-control': 'max-age=86400' });
    expect((await signIn()).text).toContain(signedIn);
    for (const [at, [way, reply]] of Object.entries(OLD_ANSWERS).entries()) {
      clock.advance(11);
      op.moveTokenEndpoint(reply, `/moved/${at}`);
      expect([(await signIn()).status, (await signIn()).status], way).toEqual([400, 200]);
    }
  });

  test('and no refused code causes a revalidation', async () => {
    const { op, clock, start } = await startWithTenant({ 'cache-control': 'max-age=86400' });
    for (let login = 0; login < 3; login++, clock.advance(11)) {
      const { browser, page } = await start({ email: 'joe@acme.example' });
      const { url } = await browser.signIn(page, 'joe', /\/callback\//);
      expect((await browser.open(url.replace('code=', 'code=x'))).status).toBe(400);
    }
    expect(['/token', WELL_KNOWN].map(op.count)).toEqual([3, 1]);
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

describe('a user signs out', () => {
  async function startSignedIn() {
    const world = await startWithTenant();
    const { browser, page } = await world.start({ organization: 'acme' });
    const { text } = await browser.signIn(page, 'joe');
    const signOut = (csrf = csrfTokenIn(text)) => browser.open(`${world.app}/logout`, { csrf });
    const isSignedIn = async () => (await browser.open(world.app)).text.includes('Signed in');
    return { ...world, browser, signOut, isSignedIn };
  }

  test('of the app and of the provider, and comes back to the app', async () => {
    const { app, browser, signOut, isSignedIn } = await startSignedIn();
    expect([(await signOut('guess')).status, await isSignedIn()]).toEqual([403, true]);
    const home = await browser.confirmSignOut(await signOut());
    expect([home.url, await isSignedIn()]).toEqual([`${app}/`, false]);
    const next = await browser.open(`${app}/login`, { csrf: csrfTokenIn(home.text), organization: 'acme' });
    expect(next.text).toContain('name="password"');
  });

  test('of the app while the provider is down', async () => {
    const { app, op, clock, signOut, isSignedIn } = await startSignedIn();
    op.failing = WELL_KNOWN;
    clock.advance(30 * 86_400);
    expect([(await signOut()).url, await isSignedIn()]).toEqual([`${app}/`, false]);
  });

  test("and the tenant's new provider does not get the ID token of the old one", async () => {
    const [{ app, save, signOut }, next] = [await startSignedIn(), await startLoginProvider()];
    await save({ issuer: next.issuer });
    expect([(await signOut()).url, next.count('/session/end')]).toEqual([`${app}/`, 0]);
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
    expect(logged()).toMatch(/WebFinger failed: http_error.*HTTP 503/s);
    expect(logged()).not.toContain('joe');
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
  test('saves nothing by a test, and need not enter the secret again to save', async () => {
    const { op, asAdmin, signIn } = await startApp();
    const { press } = asAdmin();
    const tested = await press('test', { issuer: `${op.issuer}/`, clientSecret: 'hunter2' });
    expect(tested.text).toContain('The connection works.');
    expect(tested.text).not.toContain('hunter2');
    expect((await signIn({ organization: 'acme' })).status).toBe(404);
    await press('test', { issuer: op.issuer });
    await press('save', { issuer: `${op.issuer}/auth?client_id=app`, clientSecret: '' });
    expect((await signIn({ organization: 'acme' })).text).toContain('Signed in');
    expect((await press('save', { issuer: op.issuer, clientId: 'other', clientSecret: '' })).status).toBe(
      422,
    );
  });

  test("saves a B2C policy's URL in one step, and nothing of it stays for the next URL", async () => {
    const [{ op, asAdmin, start, signIn }, b2c] = [await startApp(), await startHealthy()];
    b2c.publish({ issuer: `${b2c.issuer}/tenant/v2.0/` });
    const { press } = asAdmin();
    const saved = await press('save', { issuer: b2c.metadataUrl });
    expect(saved.text.match(/<input name="(issuer|\w*Url)"/g)).toHaveLength(1);
    expect((await start({ organization: 'acme' }, /authorize/)).page.url).toContain(
      `${b2c.issuer}/authorize`,
    );
    await press('save', { issuer: op.issuer });
    expect((await signIn({ organization: 'acme' })).text).toContain(`at ${op.issuer}.`);
  });

  test("cannot pair another's issuer with a document of their own", async () => {
    const [{ op, save, signIn }, forger] = [await startApp(), await startHealthy()];
    forger.publish({ issuer: op.issuer });
    for (const issuer of [op.issuer, forger.metadataUrl]) {
      await save({ issuer, metadataUrl: forger.metadataUrl });
      op.requests.length = 0;
      expect((await signIn({ organization: 'acme' })).text).toContain('Signed in');
      expect(op.count('/token')).toBe(1);
    }
  });

  test('types the endpoints of a provider that publishes nothing', async () => {
    const { op, save, signIn } = await startApp();
    op.hideMetadata();
    const refused = await save({ issuer: op.issuer, ...op.endpoints, jwks_uri: '' });
    expect([refused.status, refused.text]).toEqual([422, expect.stringContaining('<details open>')]);
    expect((await save({ issuer: op.issuer, ...op.endpoints })).text).toContain('Saved.');
    expect((await signIn({ organization: 'acme' })).text).toContain('Signed in to acme as joe');
  });

  test('tests a saved tenant again, and is told when its provider has changed its issuer', async () => {
    const [{ save, asAdmin }, op] = [await startApp(), await startHealthy()];
    const { testAgain } = asAdmin();
    await save({ issuer: op.issuer });
    expect((await testAgain()).text).toContain('The connection of acme works.');
    op.publish({ issuer: `${op.issuer}/` });
    expect((await testAgain()).text).toContain('The connection of acme does not work.');
    expect((await testAgain('nobody')).status).toBe(404);
  });

  test('cannot save a provider that requires signed requests', async () => {
    const { op, save } = await startApp();
    op.deploy({ features: { requestObjects: { enabled: true, requireSignedRequestObject: true } } });
    expect((await save({ issuer: op.issuer })).status).toBe(422);
  });

  test('cannot save a provider that can sign nobody in', async () => {
    const { op, save, signIn } = await startApp();
    op.failing = '/token';
    expect(await save({ issuer: op.issuer })).toMatchObject({
      status: 422,
      text: expect.stringContaining('HTTP 503'),
    });
    expect((await signIn({ organization: 'acme' })).status).toBe(404);
  });

  describe.each(['client_secret_basic', 'client_secret_post'])('in a trial sign-in with %s', (authMethod) => {
    test.each([{ clientId: 'typo' }, { clientSecret: 'typo' }])('is told of %o', async (typo) => {
      const { op, asAdmin, logged } = await startApp();
      const page = await asAdmin().press('trial', { issuer: op.issuer, authMethod, ...typo });
      expect([page.status, page.text]).toEqual([
        422,
        expect.stringContaining('refused the client ID or the secret'),
      ]);
      expect(logged()).toContain('invalid_client');
    });
  });

  test('is told of a secret that is refused only with a real code, and saves nothing by a trial', async () => {
    const { app, op, asAdmin, signIn } = await startApp();
    const { browser, press } = asAdmin();
    const done = await browser.signIn(await press('trial', { issuer: op.issuer }), 'ann');
    expect(done.text).toContain('The trial sign-in worked, as ann.');
    expect((await signIn({ organization: 'acme' })).status).toBe(404);

    const other = asAdmin();
    const loginPage = await other.press('trial', { issuer: op.issuer });
    const { url } = await other.browser.signIn(loginPage, 'ann', /\/callback\//);
    op.register(`${app}/callback/acme`, 'app', 'changed');
    expect((await other.browser.open(url)).text).toContain('refused the client ID or the secret');
  });

  test('can choose how the secret is sent, where the provider lists both ways and enforces one', async () => {
    const { op, save, signIn } = await startApp();
    op.intercept = (path, { headers }, response) =>
      path === '/token' &&
      !headers.authorization &&
      response.writeHead(401).end('{"error":"invalid_client"}');
    await save({ issuer: op.issuer });
    expect((await signIn({ organization: 'acme' })).status).toBe(400);
    await save({ issuer: op.issuer, authMethod: 'client_secret_basic' });
    expect((await signIn({ organization: 'acme' })).status).toBe(200);
  });

  test('keeps the query of a pasted discovery URL for later logins', async () => {
    const [{ clock, save, start }, op] = [await startApp(), await startHealthy()];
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
