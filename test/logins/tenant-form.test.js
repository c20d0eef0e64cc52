// The sign-in guide's form and login for tenants, as they are printed, with each of their variations.
import { createServer } from 'node:http';
import * as oidc from 'openid-client';
import { expect, test, vi } from 'vitest';
import { startHealthy } from '../check/support.js';
import { createAuthority } from '../support/certificates.js';
import { failure } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { createOidcProvider } from '../support/oidc-provider.js';
import { snippet } from '../support/recipes.js';
import { tempFile } from '../support/run.js';
import { listen } from '../support/server.js';
import {
  FORM,
  followTenantGuide,
  GUIDE,
  KEYCLOAK_HEADERS,
  REDIRECT_URI,
  startLoginProvider,
  TENANT_LOGIN,
} from './support.js';

async function start() {
  const op = await startLoginProvider();
  op.register(REDIRECT_URI);
  return { op, ...(await followTenantGuide()) };
}

const codesOf = ({ findings }) => findings.map(({ code }) => code);

test('typed endpoints connect a provider that publishes nothing, and its keys rotate', async () => {
  const { op, tenant, submit, signIn, testAgain } = await start();
  op.hideMetadata();
  expect((await submit({ issuer: op.issuer })).ok).toBe(false);
  op.requests.length = 0;
  await submit({ issuer: ` ${op.issuer} `, ...op.endpoints, userinfo_endpoint: ' ' });
  expect(tenant.settings).toEqual({ issuer: op.issuer, metadata: op.endpoints });
  expect(await signIn()).toBe('joe');
  op.rotateKeys();
  expect([await signIn(), (await testAgain(tenant)).ok, op.count(WELL_KNOWN)]).toEqual(['joe', true, 0]);
});

test("openid-client's own discovery() works from typed endpoints too", async () => {
  const { op, discovery } = await start();
  op.hideMetadata();
  const options = { [oidc.customFetch]: discovery.fetchFor(op.issuer, { metadata: op.endpoints }) };
  const config = await oidc.discovery(new URL(op.issuer), 'app', 'secret', undefined, options);
  expect([config.serverMetadata(), op.requests]).toMatchObject([op.endpoints, []]);
});

test.each(['authorization_endpoint', 'token_endpoint', 'jwks_uri'])(
  'a form without %s is told so',
  async (name) => {
    const { op, tenant, submit } = await start();
    const { findings } = await submit({ issuer: op.issuer, ...op.endpoints, [name]: '' });
    expect([tenant.settings, JSON.stringify(findings)]).toEqual([undefined, expect.stringContaining(name)]);
  },
);

test("a customer cannot put another's issuer on keys of their own", async () => {
  const [{ op, tenant, submit }, own] = [await start(), await startLoginProvider()];
  expect(codesOf(await submit({ issuer: op.issuer, ...own.endpoints }))).toContain('issuer_unverified');
  expect(tenant.settings).toBeUndefined();
});

test('a saved tenant fails the next test once its provider has changed its issuer', async () => {
  const [op, { tenant, submit, testAgain }] = [await startHealthy(), await followTenantGuide()];
  await submit({ issuer: op.issuer });
  expect((await testAgain(tenant)).ok).toBe(true);
  op.publish({ issuer: `${op.issuer}/` });
  const result = await testAgain(tenant);
  expect([result.ok, codesOf(result)]).toEqual([false, ['issuer_mismatch']]);
  expect((await submit({ issuer: op.issuer })).settings).toEqual({ issuer: `${op.issuer}/` });
});

test("with Keycloak's headers, a tenant's logins continue while the metadata answers 503", async () => {
  const { op, clock, submit, signIn } = await start();
  op.headers = KEYCLOAK_HEADERS;
  await submit({ issuer: op.issuer });
  expect(await signIn()).toBe('joe');
  op.failing = WELL_KNOWN;
  clock.advance(890);
  expect(await signIn()).toBe('joe');
});

test("a login cannot be finished at another tenant's callback", async () => {
  const { op, tenant, submit, startLogin, finishLogin } = await start();
  await submit({ issuer: op.issuer });
  const { login } = await startLogin(tenant);
  const other = { ...tenant, id: 'bolt', redirectUri: 'https://app.example/callback/bolt' };
  for (const finisher of [tenant, other])
    await expect(finishLogin(finisher, new URL(`${other.redirectUri}?code=1`), login)).rejects.toThrow(
      'another tenant',
    );
});

test("one tenant's private CA is trusted for that tenant alone", async () => {
  const acme = createAuthority();
  const op = await startHealthy({ certificate: acme.issue() });
  const { tenant, submit, startLogin, clientFor } = await followTenantGuide({
    headings: [TENANT_LOGIN, FORM, 'A private CA for one tenant'],
    swaps: { 'acme-ca.pem': tempFile(acme.ca), 'sso.acme.example': 'op.test' },
  });
  expect(codesOf(await submit({ issuer: op.issuer }, clientFor('bolt')))).toEqual(['tls_error']);
  await submit({ issuer: op.issuer }, clientFor('acme'));
  expect((await startLogin(tenant, clientFor('acme'))).url.origin).toBe(op.issuer);
  await failure(startLogin(tenant, clientFor('bolt')), 'tls_error');
});

test('in development, the form and the login work over http', async () => {
  const server = createServer();
  const issuer = `http://localhost:${await listen(server)}`;
  const clients = [{ client_id: 'app', client_secret: 'secret', redirect_uris: [REDIRECT_URI] }];
  server.on('request', createOidcProvider(issuer, { clients, features: {} }).callback());
  expect((await (await followTenantGuide()).submit({ issuer })).ok).toBe(false);

  const replacements = snippet(GUIDE, 'The form over http in development');
  const swaps = {
    [/^const discovery = .*?^}\);/ms.exec(snippet(GUIDE, TENANT_LOGIN))[0]]: replacements,
    [/^async function check\(.*?^}/ms.exec(snippet(GUIDE, FORM))[0]]: '',
  };
  await expect(followTenantGuide({ swaps })).rejects.toThrow('no SSRF guard');
  vi.stubEnv('NODE_ENV', 'development');
  const { submit, signIn } = await followTenantGuide({ swaps });
  const typed = {
    authorization_endpoint: `${issuer}/auth`,
    token_endpoint: `${issuer}/token`,
    jwks_uri: `${issuer}/jwks`,
  };
  for (const fields of [{ issuer }, { issuer, ...typed }])
    expect([(await submit(fields)).ok, await signIn()]).toEqual([true, 'joe']);
});
