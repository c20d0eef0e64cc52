// The manual against a real Keycloak. A start takes half a minute, so all tests share one server, and the two that
// restart it come last. Our clients run on a fake clock, so no test waits for a cached response to expire.
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { checkConnection } from 'oidc-discovery-client/check';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { runHere } from '../cli/support.js';
import { KEYCLOAK_CACHE_CONTROL } from '../drills/keycloak-headers.js';
import { createClient, failure } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { authority } from '../support/server.js';
import { hasKeycloak, START_TIMEOUT_MS, startKeycloak } from './keycloak.js';
import { startApps } from './keycloak-apps.js';
import { API, USER } from './keycloak-realm.js';

const AS_THE_USER = { grant_type: 'password', scope: 'openid', ...USER };

/** Runs a recipe whose client gets the test CA, a fake clock and these options. */
async function follow(page, heading, options, swaps) {
  const made = {};
  function DiscoveryClient(printed) {
    return Object.assign(made, createClient({ ...printed, ...options })).client;
  }
  return { ...(await recipe(page, heading, { DiscoveryClient }, swaps)), ...made };
}

describe.runIf(hasKeycloak())('Keycloak', { timeout: START_TIMEOUT_MS }, () => {
  let keycloak;
  /** For the tests that leave their realm as it was. */
  let main;
  beforeAll(async () => {
    keycloak = await startKeycloak({ ca: authority.ca, certificate: authority.issue() });
    main = await keycloak.createRealm({ realm: 'main' });
  }, START_TIMEOUT_MS);
  afterAll(() => keycloak?.close());

  const jwksUriOf = ({ issuer }) => `${issuer}/protocol/openid-connect/certs`;
  const issuerAt = async (origin, headers) =>
    (await (await keycloak.fetch(`${origin}/realms/main${WELL_KNOWN}`, { headers })).json()).issuer;

  /** The recipes for a realm, after a first token and a first login. */
  async function startWarmApps(realm) {
    const [apps, token] = [await startApps(realm.issuer), await realm.token()];
    expect([await apps.statusOf(token), await apps.signIn()]).toEqual([200, true]);
    return { ...apps, token };
  }

  describe('as the manual and the hints describe it', () => {
    test('sends the headers that the drills play, and no validator or date', async () => {
      const urls = { metadata: main.issuer + WELL_KNOWN, jwks: jwksUriOf(main) };
      for (const [document, url] of Object.entries(urls)) {
        const { headers } = await keycloak.fetch(url);
        expect(headers.get('cache-control')).toBe(KEYCLOAK_CACHE_CONTROL[document]);
        expect(['etag', 'last-modified', 'date'].filter((name) => headers.has(name))).toEqual([]);
      }
    });

    test.each([
      ['default options', async () => createClient(), { metadata: 30, keys: 3 }],
      [
        "the guide's options",
        () => follow('guides/keycloak.md', 'Cache the metadata'),
        { metadata: 1, keys: 1 },
      ],
    ])('with %s, gets these requests for a call every second', async (_name, start, expected) => {
      const [logins, api] = [await start(), await start()];
      const header = decodeProtectedHeader(await main.token());
      for (let second = 0; second < 30; second++) {
        await logins.client.discover(main.issuer);
        await api.client.keysFor(main.issuer)(header);
        for (const { clock } of [logins, api]) clock.advance(1);
      }
      const keys = api.eventsOf('fetch').filter(({ document }) => document === 'keys').length;
      expect({ metadata: logins.eventsOf('fetch').length, keys }).toEqual(expected);
    });

    test('names an API in aud only through a mapper or a role of that API', async () => {
      const realm = await keycloak.createRealm({ client: { protocolMappers: [] } });
      const audiences = async ({ token }) => [decodeJwt(await token(AS_THE_USER)).aud].flat().sort();
      expect([await audiences(realm), await audiences(main)]).toEqual([['account'], ['account', API]]);

      await realm.admin('POST', '/clients', { id: 'orders', clientId: 'orders-api' });
      await realm.admin('POST', '/clients/orders/roles', { name: 'reader' });
      const [{ id }] = await realm.admin('GET', `/users?username=${USER.username}`);
      const roles = await realm.admin('GET', '/clients/orders/roles');
      await realm.admin('POST', `/users/${id}/role-mappings/clients/orders`, roles);
      expect(await audiences(realm)).toEqual(['account', 'orders-api']);
    });

    test.each([
      '/realms/main/protocol/openid-connect/auth',
      '/realms/main/protocol/openid-connect/token',
      '/realms/main/protocol/openid-connect/certs',
      '/realms/main/protocol/saml/descriptor',
      '/realms/main/account',
      '/admin/main/console/',
      '/admin/realms/main',
      '/auth/realms/main',
      '/realm/main',
    ])('for %s, the hint gives the real issuer', async (path) => {
      const error = await createClient()
        .client.discover(keycloak.origin + path)
        .catch((reason) => reason);
      expect(error.hint).toContain(`'${main.issuer}'`);
    });

    test("counts the letter case of a realm's name, as the hint says", async () => {
      const { hint } = await failure(
        createClient().client.discover(`${keycloak.origin}/realms/Main`),
        'http_error',
      );
      expect(hint).toContain('letter case');
    });

    test("has a realm's page that is no JWKS, and the error says which page it is", async () => {
      const keys = createClient().client.discoverKeys(main.issuer, { jwksUri: main.issuer });
      await expect(keys).rejects.toThrow(/Keycloak realm/);
    });

    test('answers a wrong secret with unauthorized_client, as the example app expects', async () => {
      await expect(main.token({ client_secret: 'wrong' })).rejects.toThrow(/401.*unauthorized_client/);
    });

    test('builds its issuer from each request, and ignores forwarded headers by default', async () => {
      const byName = `https://localhost:${keycloak.port}`;
      expect(await issuerAt(byName)).toBe(`${byName}/realms/main`);
      const behindProxy = await issuerAt(keycloak.httpOrigin, { 'x-forwarded-proto': 'https' });
      expect(behindProxy).toBe(`${keycloak.httpOrigin}/realms/main`);
    });
  });

  describe('checkConnection', () => {
    /** The types of the events that the server logs while `work` runs. */
    async function eventsLoggedDuring(work) {
      const start = keycloak.log.length;
      await work();
      // The log comes through a pipe. Once this refusal has arrived, so has everything before it.
      const marker = `end-of-log-${start}`;
      await main.token({ client_id: marker }).catch(() => {});
      await vi.waitUntil(() => keycloak.log.includes(marker), { timeout: 10_000 });
      const events = [...keycloak.log.slice(start).matchAll(/ type="(\w+)".*/g)];
      return events.filter(([line]) => !line.includes('end-of-log')).map(([, type]) => type);
    }

    test('a hundred checks log no LOGIN_ERROR, and at most one refused token request', async () => {
      const { client, clock } = createClient();
      const logged = await eventsLoggedDuring(async () => {
        for (let count = 0; count < 100; count++, clock.advance(30))
          expect(await checkConnection(main.issuer, { client })).toMatchObject({ ok: true });
      });
      expect(logged.filter((type) => type.includes('LOGIN_ERROR'))).toEqual([]);
      expect(logged.length).toBeLessThanOrEqual(1);
    });

    test('OPTIONS logs nothing, where a GET of the authorization endpoint logs LOGIN_ERROR', async () => {
      const { authorization, token } = (await createClient().client.discover(main.issuer)).endpoints;
      const send = (method, url) =>
        eventsLoggedDuring(async () => (await keycloak.fetch(url, { method })).text());
      expect([await send('OPTIONS', authorization), await send('OPTIONS', token)]).toEqual([[], []]);
      expect(await send('GET', authorization)).toEqual(['LOGIN_ERROR']);
    });

    test('names the issuer for a URL of the admin console, which has the realm in its fragment', async () => {
      const pasted = `${keycloak.origin}/admin/master/console/#/main/clients`;
      expect(JSON.stringify(await checkConnection(pasted, { client: createClient().client }))).toContain(
        main.issuer,
      );
    });

    test("fails for a disabled realm, with Keycloak's reason", async () => {
      const { issuer } = await keycloak.createRealm({ enabled: false });
      const { ok, findings } = await checkConnection(issuer, { client: createClient().client });
      expect([ok, JSON.stringify(findings)]).toEqual([false, expect.stringContaining('Realm not enabled')]);
    });
  });

  describe('with the recipes for Express, Nest and sign-in', () => {
    test('a new key works at once, a passive key goes on working, and a disabled key ends in 10 s', async () => {
      const realm = await keycloak.createRealm();
      const { token, statusOf, signIn, advance } = await startWarmApps(realm);
      const oldKid = await realm.activeKid();

      const newKid = await realm.rotate();
      const newToken = await realm.token();
      expect([token, newToken].map((text) => decodeProtectedHeader(text).kid)).toEqual([oldKid, newKid]);
      expect([await statusOf(newToken), await statusOf(token), await signIn()]).toEqual([200, 200, true]);

      await realm.configureKey(oldKid, { active: false });
      advance(10);
      expect(await statusOf(token)).toBe(200);

      await realm.disableKey(oldKid);
      advance(10);
      expect([await statusOf(token), await statusOf(newToken), await signIn()]).toEqual([401, 200, true]);
    });

    test('disabling the only key gives 503, until Keycloak signs with a key of its own making', async () => {
      const realm = await keycloak.createRealm();
      const { token, statusOf, signIn, advance } = await startWarmApps(realm);
      await realm.disableKey(await realm.activeKid());
      advance(10);
      expect(await statusOf(token)).toBe(503);
      expect(await signIn()).toBe(true);
      advance(10);
      expect([await statusOf(await realm.token()), await statusOf(token)]).toEqual([200, 401]);
    });

    test('a disabled realm ends logins, but its tokens pass until its key is disabled too', async () => {
      const realm = await keycloak.createRealm();
      const apps = await startWarmApps(realm);
      const finishLogin = await apps.beginLogin();
      await realm.update({ enabled: false });
      apps.advance(3600);
      expect([await apps.statusOf(apps.token), await finishLogin()]).toEqual([200, false]);
      expect(apps.warnings).toEqual([expect.stringContaining('access_denied')]);
      expect((await apps.openLoginPage()).text).toContain('Realm not enabled');

      await realm.update({ enabled: true });
      expect(await apps.signIn()).toBe(true);

      await realm.update({ enabled: false });
      await realm.disableKey(await realm.activeKid());
      apps.advance(10);
      expect(await apps.statusOf(apps.token)).toBe(503);
    });

    test("a realm's Frontend URL changes the issuer: new tokens fail at once, and old ones in ten minutes", async () => {
      const realm = await keycloak.createRealm();
      const { token, statusOf, advance } = await startWarmApps(realm);
      await realm.update({ attributes: { frontendUrl: `https://localhost:${keycloak.port}` } });
      advance(10);
      expect([await statusOf(await realm.token()), await statusOf(token)]).toEqual([401, 200]);
      advance(600);
      expect(await statusOf(token)).toBe(503);
    });

    // One stop serves as both incidents. Each set of apps has its own clock, and so sees a stop of another length.
    test('a restart refuses no token, and a longer stop gives 503 until Keycloak is back', async () => {
      const [restart, longStop] = [await startWarmApps(main), await startWarmApps(main)];
      const cached = await follow('guides/keycloak.md', 'Cache the metadata');
      const askCached = () =>
        Promise.all([cached.client.discover(main.issuer), cached.client.discoverKeys(main.issuer)]);
      await askCached();
      const stateOf = async (apps) => [await apps.statusOf(apps.token), await apps.sendsUsersToKeycloak()];

      await keycloak.stop();
      try {
        for (const seconds of [10, 60, 520]) {
          restart.advance(seconds);
          expect(await stateOf(restart)).toEqual([200, true]);
        }
        longStop.advance(610);
        expect(await stateOf(longStop)).toEqual([503, true]);
        longStop.advance(300);
        expect(await stateOf(longStop)).toEqual([503, false]);
        cached.clock.advance(3600);
        await askCached();
      } finally {
        await keycloak.start({ KC_PROXY_HEADERS: 'xforwarded' });
      }

      for (const apps of [restart, longStop]) {
        apps.advance(10);
        const answers = [await apps.statusOf(apps.token), await apps.statusOf(await main.token())];
        expect([...answers, await apps.signIn()]).toEqual([200, 200, true]);
      }
      const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'sso.example.com' };
      expect(await issuerAt(keycloak.httpOrigin, forwarded)).toBe('https://sso.example.com/realms/main');
    });

    test('with a public host name that the app cannot resolve, internalOrigins reaches Keycloak', async () => {
      const publicOrigin = `https://localhost:${keycloak.port}`;
      const issuer = `${publicOrigin}/realms/main`;
      await keycloak.stop();
      await keycloak.start({ KC_HOSTNAME: publicOrigin });
      const token = await main.token();
      const lookup = (_name, _options, callback) =>
        callback(Object.assign(new Error('ENOTFOUND'), { code: 'ENOTFOUND' }));

      expect(await (await startApps(issuer, { lookup })).statusOf(token)).toBe(503);
      await failure(createClient().client.discover(main.issuer), 'issuer_mismatch');

      const apps = await startApps(issuer, {
        lookup,
        internalOrigins: { [publicOrigin]: keycloak.httpOrigin },
      });
      expect([await apps.statusOf(token), await apps.signIn()]).toEqual([200, true]);

      const swaps = { 'http://localhost:8080': publicOrigin, 'http://keycloak:8080': keycloak.httpOrigin };
      const { keys } = await follow('guides/production.md', 'Docker Compose', { lookup }, swaps);
      expect(await keys(decodeProtectedHeader(token))).toMatchObject({ kid: await main.activeKid() });
      const check = await runHere([
        '--check',
        '--internal-origin',
        `${publicOrigin}=${keycloak.httpOrigin}`,
        issuer,
      ]);
      expect(check, check.stdout).toMatchObject({ status: 0 });

      const withOwnUrl = await keycloak.createRealm({
        attributes: { frontendUrl: 'https://sso.example.com' },
      });
      expect(decodeJwt(await withOwnUrl.token()).iss).toBe(
        `https://sso.example.com/realms/${withOwnUrl.name}`,
      );
    });
  });
});
