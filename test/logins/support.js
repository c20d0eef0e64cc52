// oidc-provider with its sign-in pages, and the visitors of the login app.
import { sign } from 'node:crypto';
import { once } from 'node:events';
import { decodeJwt } from 'jose';
import { onTestFinished, vi } from 'vitest';
import { createApp } from '../../docs/examples/login-app/app.ts';
import { serve } from '../../docs/examples/serve.ts';
import { createBrowser } from '../support/browser.js';
import { createClient } from '../support/client.js';
import { createJwks, startOidcProvider } from '../support/oidc-provider.js';
import { runSnippet, snippet } from '../support/recipes.js';
import { authority } from '../support/server.js';

export const ADMIN_PASSWORD = 'correct horse';
export const GUIDE = 'guides/sign-in.md';
export const TENANT_LOGIN = "Sign in at a tenant's provider";
export const FORM = "Save a customer's provider";
export const REDIRECT_URI = 'https://app.example/callback/acme';
export const KEYCLOAK_HEADERS = { 'cache-control': 'no-cache, must-revalidate, no-transform, no-store' };

// The browser stops there, since that host does not exist.
const AT_APP = /^https:\/\/app\.example\//;

// An RSA key takes longer to make than a login takes, so the providers share theirs.
const [JWKS, NEXT_JWKS] = [createJwks(), createJwks()];

export async function startLoginProvider() {
  const configuration = {
    jwks: JWKS,
    features: { devInteractions: { enabled: true } },
    claims: { openid: ['sub', 'name', 'email'] },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({ sub, name: sub, email: `${sub}@acme.example` }),
    }),
  };
  const op = await startOidcProvider(authority.issue(), configuration);
  onTestFinished(op.close);
  const clients = new Map();
  const deploy = (changes) => op.configure(Object.assign(configuration, changes));
  return Object.assign(op, {
    register(redirectUri, client_id = 'app', client_secret = 'secret') {
      const post_logout_redirect_uris = [new URL('/', redirectUri).href];
      clients.set(client_id, {
        client_id,
        client_secret,
        redirect_uris: [redirectUri],
        post_logout_redirect_uris,
      });
      deploy({ clients: [...clients.values()] });
    },
    deploy,
    /** What an admin would copy from the provider's documentation. */
    endpoints: {
      authorization_endpoint: `${op.issuer}/auth`,
      token_endpoint: `${op.issuer}/token`,
      jwks_uri: `${op.issuer}/jwks`,
    },
    hideMetadata() {
      op.intercept = (path, _request, response) =>
        path.includes('/.well-known/') && response.writeHead(404).end();
    },
    rotateKeys: () => deploy({ jwks: NEXT_JWKS }),
    /** `oldAnswer` is a reply as in test/support/server.js. Without one, oidc-provider answers the old URL. */
    moveTokenEndpoint(oldAnswer, path = '/v2/token') {
      const oldPath = configuration.routes?.token ?? '/token';
      deploy({ routes: { token: path } });
      op.intercept = (asked, request, response) => {
        if (!oldAnswer || asked !== oldPath) return false;
        if (typeof oldAnswer === 'function') oldAnswer(request, response);
        else {
          const { status = 200, headers, json, body = JSON.stringify(json) } = oldAnswer;
          response
            .writeHead(status, { ...(json && { 'content-type': 'application/json' }), ...headers })
            .end(body);
        }
        return true;
      };
    },
    /** The token with other claims, and a good signature. */
    signAgain(token, changes) {
      const payload = Buffer.from(JSON.stringify({ ...decodeJwt(token), ...changes })).toString('base64url');
      const signed = `${token.split('.')[0]}.${payload}`;
      const key = { key: configuration.jwks.keys[0], format: 'jwk' };
      return `${signed}.${sign('sha256', Buffer.from(signed), key).toString('base64url')}`;
    },
    count: (path) => op.requests.filter((requested) => requested === path).length,
  });
}

/**
 * Runs the snippets under one or more headings of the sign-in guide, as one program. Its clients trust the test CA,
 * and have a fake clock and these options.
 */
export async function followGuide(headings, options, given, swaps) {
  const made = {};
  function DiscoveryClient(printed) {
    return Object.assign(made, createClient({ ...printed, ...options })).client;
  }
  const code = [headings].flat().map((heading) => snippet(GUIDE, heading));
  return { ...(await runSnippet(code.join('\n'), { DiscoveryClient, ...given }, swaps)), ...made };
}

/** The guide's form and its login, for one tenant. `signIn` gives the `sub` of the user who has signed in. */
export async function followTenantGuide({ headings = [TENANT_LOGIN, FORM], options, given, swaps } = {}) {
  const tenant = { id: 'acme', redirectUri: REDIRECT_URI, clientId: 'app', clientSecret: 'secret' };
  const saveSettings = async (_id, settings) => Object.assign(tenant, { settings });
  const guide = await followGuide(headings, options, { saveSettings, ...given }, swaps);
  return {
    ...guide,
    tenant,
    submit: (fields, client) => guide.submitForm(tenant.id, new URLSearchParams(fields), client),
    async signIn(client) {
      const { url, login } = await guide.startLogin(tenant, client);
      const browser = createBrowser();
      const page = await browser.open(url.href, undefined, AT_APP);
      const callback = AT_APP.test(page.url) ? page : await browser.signIn(page, 'joe', AT_APP);
      return (await guide.finishLogin(tenant, new URL(callback.url), login, client)).claims.sub;
    },
  };
}

/** The login app, in this process and on a fake clock. */
export async function serveLoginApp() {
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
  return { app, clock, logged: () => warn.mock.calls.join('\n') };
}

export const csrfTokenIn = (html) => /name="csrf" value="(.+?)"/.exec(html)[1];

/** The admin and the users of the login app at this URL. Each call is a new browser. */
export function visit(app) {
  async function submit(browser, page, action, fields, stopAt) {
    const csrf = csrfTokenIn((await browser.open(app + page)).text);
    return browser.open(app + action, { csrf, ...fields }, stopAt);
  }

  async function start(fields, stopAt) {
    const browser = createBrowser();
    return { browser, page: await submit(browser, '/', '/login', fields, stopAt) };
  }

  /** One browser, for several presses of the form's buttons. */
  function asAdmin() {
    const browser = createBrowser({ authorization: `Basic ${btoa(`admin:${ADMIN_PASSWORD}`)}` });
    const defaults = { name: 'acme', clientId: 'app', clientSecret: 'secret' };
    const press = (action, fields) => submit(browser, '/admin', '/admin', { ...defaults, action, ...fields });
    const testAgain = (name = 'acme') => submit(browser, '/admin', '/admin/test-again', { name });
    return { browser, press, testAgain };
  }

  return {
    start,
    asAdmin,
    save: (fields) => asAdmin().press('save', fields),
    /** The last page that the user sees. */
    async signIn(fields = { email: 'joe@acme.example' }) {
      const { browser, page } = await start(fields);
      return page.url.startsWith(app) ? page : browser.signIn(page, 'joe');
    },
  };
}
