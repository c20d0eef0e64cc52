// The nine tests of discovery and key rotation in the OpenID Foundation's Relying Party suite, written from their
// public descriptions, and played against the sign-in guide's snippets as printed. Passing them is no certification.
import { randomUUID } from 'node:crypto';
import * as oidc from 'openid-client';
import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { followGuide, TENANT_LOGIN } from './support.js';

const SIGNERS = await Promise.all([1, 2, 3].map(() => createSigner('RS256')));

/** As in the suite, the issuer has a path that ends in a slash. The clock stands still throughout. */
async function startSuite({ members, onAuthorization, onSigning } = {}) {
  const op = await startServer();
  const [path, jwksPath] = [`/test/${randomUUID()}`, `/jwks${randomUUID()}`];
  const issuer = `${op.issuer}${path}/`;
  const tenant = { settings: { issuer }, clientId: 'app', clientSecret: 'secret', hasSignedIn: true };
  let signer;
  const unused = [...SIGNERS];
  const rotate = () => (signer = unused.pop());
  rotate();

  const published = { jwks_uri: op.issuer + jwksPath, ...members?.(issuer) };
  op.route(path + WELL_KNOWN, { json: metadataFor(issuer, published) });
  op.route(jwksPath, () => ({ json: { keys: [signer.jwk] } }));
  op.route(`${path}/token`, async () => {
    onSigning?.(rotate);
    const iat = Math.floor(Date.now() / 1000);
    const id_token = await signer.sign({ iss: issuer, aud: 'app', sub: 'joe', iat, exp: iat + 60 });
    return { json: { access_token: 'a', token_type: 'Bearer', id_token } };
  });

  const warnings = [];
  const { configuration } = await followGuide(TENANT_LOGIN);
  const { tenantFor } = await followGuide('From an e-mail address', undefined, {
    findTenants: async (where) => (where.issuer ? [{ ...tenant, settings: where }] : []),
    console: { warn: (message) => warnings.push(message) },
  });

  async function signIn(as = tenant) {
    oidc.buildAuthorizationUrl(await configuration(as), { scope: 'openid' });
    onAuthorization?.(rotate);
    const callback = new URL('https://app.example/callback?code=1');
    return (await oidc.authorizationCodeGrant(await configuration(as), callback)).claims().sub;
  }

  const names = {
    [path + WELL_KNOWN]: 'metadata',
    [jwksPath]: 'jwks',
    [`${path}/token`]: 'token',
    [WEBFINGER]: 'webfinger',
  };
  const asked = () => op.requests.map((request) => names[request.path] ?? request.path);
  return { op, tenant, configuration, tenantFor, signIn, asked, warnings };
}

test('discovery-openid-config', async () => {
  const { tenant, configuration, asked } = await startSuite();
  expect((await configuration(tenant)).serverMetadata().issuer).toBe(tenant.settings.issuer);
  expect(asked()).toEqual(['metadata']);
});

test('discovery-jwks-uri-keys', async () => {
  const { signIn, asked } = await startSuite();
  expect([await signIn(), asked()]).toEqual(['joe', ['metadata', 'token', 'jwks']]);
});

test('discovery-issuer-mismatch', async () => {
  const { signIn, asked } = await startSuite({ members: (issuer) => ({ issuer: `${issuer}INVALID` }) });
  await failure(signIn(), 'issuer_mismatch');
  expect(asked()).toEqual(['metadata']);
});

test.each([
  ['discovery-webfinger-acct', (host) => `acct:alias.webfinger-acct@${host}`, {}],
  ['discovery-webfinger-url', (host) => `https://${host}/alias/webfinger-url`, {}],
  ['discovery-webfinger-unknown-member', (host) => `acct:alias@${host}`, { dummy: 'foobar' }],
])('%s', async (_name, resourceAt, members) => {
  const { op, tenant, tenantFor, signIn, asked } = await startSuite();
  const resource = resourceAt(op.host);
  op.route(WEBFINGER, ({ url }) =>
    new URL(url, op.issuer).searchParams.get('resource') === resource
      ? { json: jrdFor(tenant.settings.issuer, members) }
      : { status: 400 },
  );
  const found = await tenantFor(resource);
  expect([found, await signIn(found)]).toEqual([tenant, 'joe']);
  expect(asked()).toEqual(['webfinger', 'metadata', 'token', 'jwks']);
});

test('discovery-webfinger-http-href', async () => {
  const { op, tenant, tenantFor, asked, warnings } = await startSuite();
  op.route(WEBFINGER, { json: jrdFor(tenant.settings.issuer.replace('https:', 'http:')) });
  expect(await tenantFor(op.identifier)).toBeUndefined();
  expect([asked(), warnings]).toEqual([['webfinger'], ['WebFinger failed: insecure_url']]);
});

test('signing-key-rotation', async () => {
  const { signIn, asked } = await startSuite({ onAuthorization: (rotate) => rotate() });
  expect([await signIn(), await signIn()]).toEqual(['joe', 'joe']);
  expect(asked()).toEqual(['metadata', 'token', 'jwks', 'token', 'jwks']);
});

test('signing-key-rotation-just-before-signing', async () => {
  const { signIn, asked } = await startSuite({ onSigning: (rotate) => rotate() });
  expect([await signIn(), asked()]).toEqual(['joe', ['metadata', 'token', 'jwks']]);
});
