// The manual's Express, Nest and sign-in recipes, all set up for one realm of a real Keycloak.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { startApi } from '../adapters/apis.js';
import { followGuide } from '../logins/support.js';
import { createBrowser } from '../support/browser.js';
import { createClient } from '../support/client.js';
import { listen } from '../support/server.js';
import { CLIENT, USER } from './keycloak-realm.js';

const APIS = ['Express', 'Nest', '@nestjs/jwt'];

/** Fills in Keycloak's login form, and follows the redirects until `stopAt` matches one. */
function submitPassword(browser, loginPage, stopAt) {
  const action = /<form [^>]*action="(.+?)"/.exec(loginPage.text)?.[1].replaceAll('&amp;', '&');
  if (!action) throw new Error(`${loginPage.url} gave ${loginPage.status}, and no login form.`);
  return browser.open(action, { username: USER.username, password: USER.password }, stopAt);
}

async function startSignInApp(issuer, options) {
  const [server, warnings] = [createServer(), []];
  const url = `http://127.0.0.1:${await listen(server)}`;
  const env = {
    APP_URL: url,
    OIDC_ISSUER: issuer,
    CLIENT_ID: CLIENT.id,
    CLIENT_SECRET: CLIENT.secret,
    SESSION_SECRET: 'secret',
  };
  const given = { process: { env }, console: { warn: (...words) => warnings.push(words.join(' ')) } };
  const { app, clock } = await followGuide('Sign in with one provider', options, given, {
    'app.listen(3000);': '',
  });
  server.on('request', app);

  /** Goes as far as the redirect back to the app. The result follows it, and tells whether the user is signed in. */
  async function beginLogin() {
    const browser = createBrowser();
    const callback = await submitPassword(browser, await browser.open(`${url}/login`), /\/callback\?/);
    return async () => /"signedInAs":"[\w-]+"/.test((await browser.open(callback.url)).text);
  }
  return {
    clock,
    warnings,
    beginLogin,
    signIn: async () => (await beginLogin())(),
    openLoginPage: () => createBrowser().open(`${url}/login`),
    sendsUsersToKeycloak: async () =>
      (await createBrowser().open(`${url}/login`, undefined, /./)).url.startsWith(issuer),
  };
}

/** `options` are added to those of each client. Every client has a fake clock, which `advance` moves. */
export async function startApps(issuer, options) {
  const { clock, ...signInApp } = await startSignInApp(issuer, options);
  // Passport keeps its strategies by name for the whole process, and a test may run two Nest apps at once.
  const name = `'${randomUUID()}'`;
  const swaps = {
    'PassportStrategy(Strategy)': `PassportStrategy(Strategy, ${name})`,
    "AuthGuard('jwt')": `AuthGuard(${name})`,
  };
  const senders = [];
  for (const framework of APIS) {
    const keys = createClient(options, clock).client.keysFor(issuer);
    senders.push(await startApi(framework, keys, issuer, swaps, { hasCatchAll: true }));
  }
  return {
    ...signInApp,
    advance: clock.advance,
    /** The status that all of the APIs give for a token. If they differ, it is their whole answers. */
    async statusOf(token) {
      const answers = await Promise.all(senders.map((send) => send(token)));
      return new Set(answers.map(({ status }) => status)).size === 1 ? answers[0].status : answers;
    },
  };
}
