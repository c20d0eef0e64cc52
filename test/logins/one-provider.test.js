// The sign-in guide's app for one provider, as it is printed, against oidc-provider.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, test, vi } from 'vitest';
import { createBrowser } from '../support/browser.js';
import { WELL_KNOWN } from '../support/documents.js';
import { snippet } from '../support/recipes.js';
import { listen } from '../support/server.js';
import { followGuide, GUIDE, KEYCLOAK_HEADERS, startLoginProvider } from './support.js';

const APP = 'Sign in with one provider';

/** The app with its logout route, each pasted where the guide says. */
async function startApp({ hasTypedEndpoints } = {}) {
  const [op, server, warnings] = [await startLoginProvider(), createServer(), []];
  const url = `http://127.0.0.1:${await listen(server)}`;
  op.register(`${url}/callback`);
  const env = {
    APP_URL: url,
    OIDC_ISSUER: op.issuer,
    CLIENT_ID: 'app',
    CLIENT_SECRET: 'secret',
    SESSION_SECRET: 's',
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);

  const swaps = { 'app.listen(3000);': '', 'const onError': `${snippet(GUIDE, 'Sign out')}\nconst onError` };
  if (hasTypedEndpoints) {
    op.hideMetadata();
    const [usual] = /^const options.*/m.exec(snippet(GUIDE, APP));
    swaps[usual] = snippet(GUIDE, 'A provider that publishes no metadata');
    swaps['https://id.example.com'] = op.issuer;
  }
  const console = { warn: (...words) => warnings.push(words.join(' ')) };
  const { app, clock, client, options } = await followGuide(APP, undefined, { console }, swaps);
  server.on('request', app);

  const signIn = async (browser = createBrowser()) =>
    (await browser.signIn(await browser.open(`${url}/login`), 'joe')).text;
  return { op, url, clock, client, options, warnings, signIn };
}

const [SIGNED_IN, SIGNED_OUT] = ['joe', null].map((signedInAs) => JSON.stringify({ signedInAs }));

test('a user signs in, signs out, and is asked for their password again', async () => {
  const [{ url, signIn }, browser] = [await startApp(), createBrowser()];
  expect(await signIn(browser)).toBe(SIGNED_IN);
  const home = await browser.confirmSignOut(await browser.open(`${url}/logout`, {}));
  expect([home.url, home.text]).toEqual([`${url}/`, SIGNED_OUT]);
  expect((await browser.open(`${url}/login`)).text).toContain('name="password"');
});

test('a user signs out while the provider is down', async () => {
  const [{ op, url, clock, signIn }, browser] = [await startApp(), createBrowser()];
  await signIn(browser);
  op.failing = WELL_KNOWN;
  clock.advance(86_400);
  expect((await browser.open(`${url}/logout`, {})).text).toBe(SIGNED_OUT);
});

test('typed endpoints sign a user in and out at a provider with no metadata, and its keys rotate', async () => {
  const [{ op, url, signIn }, browser] = [await startApp({ hasTypedEndpoints: true }), createBrowser()];
  expect(await signIn()).toBe(SIGNED_IN);
  op.rotateKeys();
  expect(await signIn(browser)).toBe(SIGNED_IN);
  expect((await browser.open(`${url}/logout`, {})).text).toBe(SIGNED_OUT);
  expect([WELL_KNOWN, '/jwks'].map(op.count)).toEqual([0, 2]);
});

test.each([
  ['fetched metadata', false],
  ['typed endpoints', true],
])(
  "with %s, the incidents page's call for a sign-in app drops a leaked key",
  async (_, hasTypedEndpoints) => {
    const { op, client, options, signIn } = await startApp({ hasTypedEndpoints });
    const kids = async () => (await client.discoverKeys(op.issuer, options)).keys.map(({ kid }) => kid);
    await signIn();
    const [leaked] = await kids();
    op.rotateKeys();
    expect(await kids()).toContain(leaked);

    const [, method] = /`discovery\.(\w+)\(issuer\)`/.exec(readFileSync('docs/guides/incidents.md', 'utf8'));
    await client[method](op.issuer);
    expect(await kids()).not.toContain(leaked);
    expect(await signIn()).toBe(SIGNED_IN);
  },
);

test.each([WELL_KNOWN, '/jwks'])(
  "with Keycloak's headers, logins continue while %s answers 503",
  async (path) => {
    const { op, clock, signIn } = await startApp();
    op.headers = KEYCLOAK_HEADERS;
    expect(await signIn()).toBe(SIGNED_IN);
    op.failing = path;
    for (const seconds of [1, 300, 590]) {
      clock.advance(seconds);
      expect(await signIn()).toBe(SIGNED_IN);
    }
    expect(op.count(path)).toBeGreaterThan(1);
  },
);

test('a failed login logs its reason without a token, and signs nobody in', async () => {
  const [{ op, url, warnings, signIn }, browser] = [await startApp(), createBrowser()];
  expect((await browser.open(`${url}/callback?code=1`)).status).toBe(500);
  op.alterIdToken = (token) => token.replace(/[^.]+$/, (signature) => 'A'.repeat(signature.length));
  await signIn(browser);
  expect((await browser.open(url)).text).toBe(SIGNED_OUT);
  op.register(`${url}/callback`, 'app', 'another secret');
  await signIn();
  expect(warnings).toEqual([
    expect.stringContaining('has not started a login'),
    expect.not.stringContaining('eyJ'),
    expect.stringContaining('invalid_client'),
  ]);
  expect(warnings[1]).toContain('JWT signature verification failed');
});
