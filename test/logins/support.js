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
import { recipe } from '../support/recipes.js';
import { authority } from '../support/server.js';

export const ADMIN_PASSWORD = 'correct horse';
export const GUIDE = 'guides/sign-in.md';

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
      clients.set(client_id, { client_id, client_secret, redirect_uris: [redirectUri] });
      deploy({ clients: [...clients.values()] });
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

/** Runs a snippet of the sign-in guide. Its clients trust the test CA, and have a fake clock and these options. */
export async function followGuide(heading, options, given) {
  const made = {};
  function DiscoveryClient(printed) {
    return Object.assign(made, createClient({ ...printed, ...options })).client;
  }
  return { ...(await recipe(GUIDE, heading, { DiscoveryClient, ...given })), ...made };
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

/** The admin and the users of the login app at this URL. Each call is a new browser. */
export function visit(app) {
  async function submit(browser, page, action, fields, stopAt) {
    const [, csrf] = /name="csrf" value="(.+?)"/.exec((await browser.open(app + page)).text);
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
    return { browser, press };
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
