import { gzipSync } from 'node:zlib';
import { discoverAuthorizationServerMetadata } from '@modelcontextprotocol/sdk/client/auth.js';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import * as oidc from 'openid-client';
import { describe, expect, test } from 'vitest';
import { offline } from '../messages/support.js';
import { createClient, failure, setUp } from '../support/client.js';
import { metadataFor, OAUTH, WELL_KNOWN } from '../support/documents.js';
import { redirectTo, startServer } from '../support/server.js';

test('the metadata URL is answered from the cache, with the validated document', async () => {
  const { op, client } = await setUp();
  op.publish({ introspection_endpoint: null });
  const fetch = client.fetchFor(op.issuer, { overrides: { vendor: 1 } });
  expect(op.connections).toBe(0);
  for (const input of [op.metadataUrl, new URL(op.metadataUrl), new Request(op.metadataUrl)]) {
    const response = await fetch(input);
    expect([response.status, response.headers.get('content-type')]).toEqual([200, 'application/json']);
    expect(await response.json()).toEqual(metadataFor(op.issuer, { vendor: 1 }));
  }
  expect(op.requests).toHaveLength(1);
});

test('a failed discovery rejects with its DiscoveryError', async () => {
  const { op, client } = await setUp();
  op.publish({ issuer: 'https://other.example' });
  await failure(client.fetchFor(op.issuer)(op.metadataUrl), 'issuer_mismatch');
});

test("other requests go through the client's connections as they are, without its headers", async () => {
  const { op, client } = await setUp({ headers: { 'x-secret': '1' }, retries: 2 });
  const headers = { 'content-encoding': 'gzip', 'set-cookie': ['a=1', 'b=2'] };
  op.route('/token', { status: 503, body: gzipSync('{"error":"busy"}'), headers });
  const response = await client.fetchFor(op.issuer)(`${op.issuer}/token?x=1`, {
    method: 'POST',
    headers: { authorization: 'Basic abc' },
    body: new URLSearchParams({ code: 'a b' }),
  });
  expect([response.status, await response.json()]).toEqual([503, { error: 'busy' }]);
  expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  expect(op.requests).toMatchObject([
    { method: 'POST', url: '/token?x=1', body: 'code=a+b', headers: { authorization: 'Basic abc' } },
  ]);
  expect(op.requests[0].headers['content-type']).toContain('application/x-www-form-urlencoded');
  expect(op.requests[0].headers).not.toHaveProperty('x-secret');
});

test('redirects follow the request’s mode, and credentials stay at their origin', async () => {
  const { op, client } = await setUp();
  const other = await startServer();
  op.route('/a', redirectTo(`${other.issuer}/b`, 303));
  other.route('/b', { status: 204 });
  const send = (redirect) =>
    client.fetchFor(op.issuer)(`${op.issuer}/a`, {
      method: 'POST',
      body: 'x',
      headers: { authorization: 'a', 'x-api-key': 'a' },
      redirect,
    });

  expect((await send('manual')).status).toBe(303);
  await failure(send('error'), 'too_many_redirects');
  expect(await send('follow')).toMatchObject({ status: 204, redirected: true, url: `${other.issuer}/b` });
  expect(other.requests).toMatchObject([{ method: 'GET', body: '' }]);
  for (const name of ['authorization', 'x-api-key'])
    expect(other.requests[0].headers).not.toHaveProperty(name);
});

test("an untrusted provider's endpoints are under the guard and the size limit", async () => {
  const { op, client } = await setUp({ allowPrivateNetwork: ['op.test'], allowInsecureHttp: true });
  const inner = await startServer({ name: 'inner.op.test' });
  const fetch = client.fetchFor(op.issuer, { untrusted: true });
  op.route('/hop', redirectTo(inner.issuer));
  op.route('/large', { body: Buffer.alloc(300_000) });
  await failure(fetch(inner.issuer), 'blocked_address');
  await failure(fetch(`${op.issuer}/hop`), 'blocked_address');
  await failure(fetch(`http://${op.host}/`), 'insecure_url');
  await failure(fetch(`${op.issuer}/large`), 'response_too_large');
  expect(inner.connections).toBe(0);
});

test("a request's own signal ends it", async () => {
  const { op, client } = await setUp();
  const controller = new AbortController();
  op.route('/slow', () => controller.abort('gone'));
  await expect(client.fetchFor(op.issuer)(`${op.issuer}/slow`, { signal: controller.signal })).rejects.toBe(
    'gone',
  );
});

test("Entra's {tenantid} template goes through openid-client's discovery(), up to an ID token", async () => {
  const entra = 'https://login.microsoftonline.com';
  const tid = '72f988bf-86f1-41af-91ab-2d7cd011db47';
  const { privateKey, publicKey } = await generateKeyPair('RS256');
  const { op, client } = await setUp();
  op.route('/jwks', { json: { keys: [await exportJWK(publicKey)] } });
  const idToken = await new SignJWT({ tid, sub: 'joe', aud: 'app', iss: `${entra}/${tid}/v2.0` })
    .setProtectedHeader({ alg: 'RS256' })
    .setIssuedAt()
    .setExpirationTime('5m')
    .sign(privateKey);
  op.route('/token', { json: { access_token: 'a', token_type: 'Bearer', id_token: idToken } });

  // openid-client knows Entra by its host name, so requests for that name are sent to the loopback server.
  const relay = client.fetchFor(op.issuer);
  const toServer = (url, init) =>
    relay(url.replace(`${entra}/common/v2.0${WELL_KNOWN}`, `${op.issuer}/doc`), init);
  op.route('/doc', { json: metadataFor(op.issuer, { issuer: `${entra}/{tenantid}/v2.0` }) });
  const { client: viaEntra } = createClient({ fetch: toServer });
  const options = { metadataUrl: `${entra}/common/v2.0${WELL_KNOWN}` };
  const config = await oidc.discovery(new URL(`${entra}/common/v2.0`), 'app', 'secret', undefined, {
    [oidc.customFetch]: viaEntra.fetchFor(`${entra}/{tenantid}/v2.0`, options),
    execute: [oidc.enableNonRepudiationChecks],
  });

  const claims = (
    await oidc.authorizationCodeGrant(config, new URL('https://app.example/cb?code=1'))
  ).claims();
  const provider = await viaEntra.discover(`${entra}/{tenantid}/v2.0`, options);
  expect(claims.iss).toBe(provider.issuerFor(claims.tid));
  expect(op.requests.map(({ path }) => path)).toEqual(['/doc', '/token', '/jwks']);
});

describe("the issuer's other well-known documents", () => {
  test.each([
    `${OAUTH}/t`,
    `/t${OAUTH}`,
    `${WELL_KNOWN}/t`,
    OAUTH,
    `${OAUTH}/t/`,
    `/t/${WELL_KNOWN}`,
    `/t${WELL_KNOWN}?p=1`,
    '/T/.well-known/oauth%2Dauthorization-server',
    `/t${WELL_KNOWN}.json`,
    `/t;v=1${WELL_KNOWN};jsessionid=1`,
  ])('pass the issuer check at %s', async (path) => {
    const { op, client } = await setUp();
    const issuer = `${op.issuer}/t`;
    const ask = () => client.fetchFor(issuer)(op.issuer + path, { redirect: 'manual' });
    const answer = (reply) => op.route(path.split('?')[0], reply);
    expect((await ask()).status).toBe(404);
    answer({ json: { issuer, own: 1 } });
    expect(await (await ask()).json()).toEqual({ issuer, own: 1 });

    op.route('/elsewhere', { json: metadataFor('https://other.example') });
    for (const reply of [
      { status: 203, json: metadataFor('https://other.example') },
      redirectTo('/elsewhere'),
    ]) {
      answer(reply);
      await failure(ask(), 'issuer_mismatch');
    }
    answer({ json: metadataFor(issuer, { issuer: undefined }) });
    await failure(ask(), 'invalid_metadata');
  });

  test.each([
    ["a folder above the issuer's", 'https://op.test/realms/t', `https://op.test/realms${WELL_KNOWN}`],
    ['the host with a final dot', 'https://op.test', `https://op.test.${WELL_KNOWN}`],
    [
      'the metadataUrl with another query',
      'https://op.test',
      'https://op.test/doc?p=2',
      'https://op.test/doc?p=1',
    ],
  ])('pass it at %s', async (_name, issuer, url, metadataUrl) => {
    const { client } = offline(() => metadataFor('https://other.example'));
    await failure(client.fetchFor(issuer, { metadataUrl })(url), 'issuer_mismatch');
  });

  test.each([
    ['under a 404', { status: 404, json: metadataFor('https://other.example') }],
    ['after a prefix', { body: `)]}'\n${JSON.stringify(metadataFor('https://other.example'))}` }],
  ])('do not reach a lenient library unchecked %s', async (_name, reply) => {
    const { op, client } = await setUp();
    op.route(OAUTH, reply);
    const response = await client.fetchFor(op.issuer)(op.issuer + OAUTH);
    expect([response.status, response.url, await response.text()]).toEqual([
      reply.status ?? 200,
      op.issuer + OAUTH,
      '',
    ]);
  });

  test('keep the MCP SDK from taking another issuer', async () => {
    const { op, client } = await setUp();
    op.route(OAUTH, { json: metadataFor('https://other.example') });
    const fetchFn = client.fetchFor(op.issuer);
    await failure(discoverAuthorizationServerMetadata(op.issuer, { fetchFn }), 'issuer_mismatch');
  });

  test('are kept from an issuer that allowedIssuers refuses', async () => {
    const { op, client } = await setUp({ allowedIssuers: ['https://other.example'] });
    await failure(client.fetchFor(op.issuer, { untrusted: true })(op.issuer + OAUTH), 'issuer_not_allowed');
    expect(op.connections).toBe(0);
  });

  test("are not another tenant's, nor the root issuer's own", async () => {
    const { op, client } = await setUp();
    op.route(`/b${WELL_KNOWN}`, { json: metadataFor(`${op.issuer}/b`) });
    for (const issuer of [`${op.issuer}/b`, op.issuer]) {
      const response = await client.fetchFor(`${op.issuer}/a`)(issuer + WELL_KNOWN);
      expect((await response.json()).issuer).toBe(issuer);
    }
  });
});
