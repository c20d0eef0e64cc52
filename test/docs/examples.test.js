// Each example runs as its own process, on the built package, against oidc-provider.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createBrowser } from '../support/browser.js';
import { WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startOidcProvider } from '../support/oidc-provider.js';
import { plainEnv, tempFile } from '../support/run.js';
import { authority } from '../support/server.js';

const WITH_LOGIN_PAGES = { features: { devInteractions: { enabled: true } } };
const clientFor = (uri) => ({
  clients: [{ client_id: 'app', client_secret: 'secret', redirect_uris: [uri] }],
});

async function startProvider(configuration) {
  const op = await startOidcProvider(authority.issue(), configuration);
  onTestFinished(op.close);
  return op;
}

async function startExample(name, env) {
  const child = spawn(process.execPath, ['--import', 'tsx', `docs/examples/${name}.ts`], {
    env: { ...plainEnv, ...env, PORT: '0', NODE_EXTRA_CA_CERTS: tempFile(authority.ca) },
  });
  onTestFinished(() => child.kill());
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  const [line] = await Promise.race([once(child.stdout, 'data'), once(child, 'close')]);
  return /http:\S+/.exec(line)?.[0] ?? expect.unreachable(`${name} did not start: ${errors}`);
}

describe('the login app', () => {
  async function openForm() {
    const op = await startProvider(WITH_LOGIN_PAGES);
    const CLIENTS = JSON.stringify({ [op.issuer]: { id: 'app', secret: 'secret' } });
    const app = await startExample('login-app', { CLIENTS, PRIVATE_HOSTS: 'localhost' });
    op.configure(clientFor(`${app}/callback`));
    const browser = createBrowser();
    const [, csrf] = /name="csrf" value="(.+?)"/.exec((await browser.open(app)).text);
    const submit = (fields, stopAt) => browser.open(`${app}/login`, { csrf, ...fields }, stopAt);
    return { op, app, csrf, browser, submit };
  }

  test('goes from an address to a verified ID token, with PKCE, and only once', async () => {
    const { op, browser, submit } = await openForm();
    const authorization = await submit({ email: `joe@${op.host}` }, /\/auth\?/);
    expect(new URL(authorization.url).searchParams.get('code_challenge_method')).toBe('S256');
    const done = await browser.signIn(await browser.open(authorization.url), '<joe>');
    expect(done.text).toContain(`Signed in as &#60;joe&#62; at ${op.issuer}.`);
    const fromTheApp = op.requests.filter((path) => !/^\/(auth|interaction)/.test(path));
    expect(fromTheApp).toEqual([WEBFINGER, WELL_KNOWN, '/token', '/jwks']);
    expect((await browser.open(done.url)).status).toBe(400);
  });

  test('refuses a forged form, an unknown issuer and markup', async () => {
    const { op, app, csrf, submit } = await openForm();
    expect((await submit({ email: op.identifier, csrf: 'guess' })).status).toBe(403);
    expect((await createBrowser().open(`${app}/login`, { email: op.identifier, csrf })).status).toBe(403);
    expect(op.requests).toEqual([]);

    const stranger = await startProvider();
    expect((await submit({ email: stranger.identifier })).status).toBe(400);
    expect(stranger.requests).toEqual([WEBFINGER]);

    const { text } = await submit({ email: '"><script>alert(1)</script>' });
    expect(text).toContain('value="&#34;&#62;&#60;script&#62;');
    expect(text).not.toContain('<script>');
  });
});

test('the jose API verifies tokens, and follows a changed jwks_uri', async () => {
  const AUDIENCE = 'https://api.example';
  const op = await startProvider({
    clients: [
      { client_id: 'job', client_secret: 's', grant_types: ['client_credentials'], response_types: [] },
    ],
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt' }) },
    },
  });
  op.headers['cache-control'] = 'max-age=0';
  const api = await startExample('jose-api', { ISSUER: op.issuer, AUDIENCE });
  const { post } = createBrowser();
  async function tokenFor(resource) {
    const body = new URLSearchParams({ grant_type: 'client_credentials', resource });
    const response = await post(`${op.issuer}/token`, {
      body,
      headers: { authorization: `Basic ${btoa('job:s')}` },
    });
    return (await response.json()).access_token;
  }
  const statusOf = async (token) =>
    (await post(api, { headers: { authorization: `Bearer ${token}` } })).status;

  const old = await tokenFor(AUDIENCE);
  expect([await statusOf(old), await statusOf(old)]).toEqual([200, 200]);
  expect(await statusOf(await tokenFor('https://other.example'))).toBe(401);
  op.configure({ routes: { jwks: '/new-keys' } });
  expect([await statusOf(await tokenFor(AUDIENCE)), await statusOf(old)]).toEqual([200, 401]);
  expect(op.requests.filter((path) => /jwks|keys/.test(path))).toEqual(['/jwks', '/new-keys']);

  op.configure({ routes: { jwks: '/broken' } });
  op.failing = '/broken';
  expect(await statusOf(await tokenFor(AUDIENCE))).toBe(503);
});

test('ten Auth.js sign-ins cost one discovery request', async () => {
  const op = await startProvider(WITH_LOGIN_PAGES);
  const env = { ISSUER: op.issuer, CLIENT_ID: 'app', CLIENT_SECRET: 'secret', AUTH_SECRET: 'a'.repeat(32) };
  const app = await startExample('authjs', env);
  op.configure(clientFor(`${app}/auth/callback/sso`));

  for (let user = 0; user < 10; user++) {
    const { open, signIn } = createBrowser();
    const { csrfToken } = JSON.parse((await open(`${app}/auth/csrf`)).text);
    const loginPage = await open(`${app}/auth/signin/sso`, { csrfToken, callbackUrl: `${app}/auth/session` });
    const session = JSON.parse((await signIn(loginPage, `user-${user}`)).text);
    expect(session.user.name).toBe(`user-${user}`);
  }
  const count = (path) => op.requests.filter((requested) => requested === path).length;
  expect([count('/token'), count(WELL_KNOWN)]).toEqual([10, 1]);
});
