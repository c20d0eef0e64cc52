import { describe, expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { OAUTH, RESOURCE } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { hang, redirectTo, startServer } from '../support/server.js';
import { pointingTo, startResource } from './support.js';

test('the result is typed, frozen and cached, and its scopes follow each challenge', async () => {
  const { op, url, client, describeAs, paths } = await startResource();
  describeAs({ scopes_supported: 'read', resource_name: null, 'resource_name#it': 'Risorsa' });
  const found = await client.discoverByResource(url, { challenge: null });
  expect(found).toMatchObject({
    resource: url,
    authorizationServers: [op.issuer],
    scopes: ['read'],
    metadata: { scopes_supported: ['read'], 'resource_name#it': 'Risorsa' },
    warnings: [{ code: 'member_repaired' }, { code: 'member_dropped' }],
    provider: { issuer: op.issuer },
  });
  expect([found, found.scopes, found.metadata, found.warnings].every(Object.isFrozen)).toBe(true);
  expect((await client.resolveResource(url, { challenge: 'Bearer scope="a  b"' })).scopes).toEqual([
    'a',
    'b',
  ]);
  expect(await client.resolveResource(url)).toBe(await client.resolveResource(url));
  expect(paths()).toEqual([`${RESOURCE}/mcp`, OAUTH, '/.well-known/openid-configuration']);
  await failure(createClient({ strict: true }).client.resolveResource(url), 'invalid_metadata');
});

test.each([
  ['', [RESOURCE]],
  ['/?a=1', [`${RESOURCE}?a=1`, RESOURCE]],
  ['/v1/', [`${RESOURCE}/v1/`, `${RESOURCE}/v1`, RESOURCE]],
  ['/v1?token=hunter2', [`${RESOURCE}/v1?token=hunter2`, RESOURCE]],
])('the URLs for %j', async (path, expected) => {
  const { op, client, paths } = await startResource();
  const { message } = await failure(client.resolveResource(op.issuer + path), 'resource_not_found');
  expect(paths()).toEqual(expected);
  expect(message).not.toContain('hunter2');
});

test.each([503, 429])(
  'a %i is an outage: the root is not tried, and the last good copy stands in',
  async (status) => {
    const { op, url, client, clock, describeAs, paths } = await startResource();
    const good = await client.resolveResource(url);
    describeAs({ resource: op.issuer }, RESOURCE);
    op.route(`${RESOURCE}/mcp`, { status });
    clock.advance(600);
    expect(await client.resolveResource(url)).toBe(good);
    await failure(createClient().client.resolveResource(url), 'http_error');
    expect(paths()).not.toContain(RESOURCE);
  },
);

describe("a challenge's URL", () => {
  test.each([
    ['a 503', { status: 503 }],
    ['a hang', hang],
    ['a loop', redirectTo('/doc')],
    ['another kind of document', { json: { issuer: 'https://as.example' } }],
  ])('that meets %s is ignored with a warning, under strict too', async (_name, reply) => {
    const { op, url, client } = await startResource({ timeoutMs: 700, strict: true });
    op.route('/doc', reply);
    const { resource, warnings } = await client.resolveResource(url, pointingTo(`${op.issuer}/doc`));
    expect([resource, warnings]).toMatchObject([url, [{ code: 'pointer_ignored' }]]);
  });

  test('to a mismatch ends the search', async () => {
    const { op, url, client, describeAs, paths } = await startResource();
    describeAs({ resource: `${url}x` }, '/doc');
    await failure(client.resolveResource(url, pointingTo(`${op.issuer}/doc`)), 'resource_mismatch');
    expect(paths()).toEqual(['/doc']);
  });

  test("that is down does not trade its last good copy for the root's document", async () => {
    const { op, url, client, clock, describeAs } = await startResource();
    describeAs({ resource_name: 'pointed to' }, '/doc');
    const resolve = async () =>
      (await client.resolveResource(url, pointingTo(`${op.issuer}/doc`))).metadata.resource_name;
    await resolve();
    op.route('/doc', { status: 503 });
    for (const [seconds, name] of [
      [600, 'pointed to'],
      [3600, undefined],
    ]) {
      clock.advance(seconds);
      expect(await resolve()).toBe(name);
    }
  });

  test('that asks for a pause gets it, and is named as the cause', async () => {
    const { op, client, clock, paths } = await startResource();
    op.route('/doc', { status: 429, headers: { 'retry-after': '30' } });
    for (let call = 0; call < 5; call++, clock.advance(2)) {
      const { message } = await failure(
        client.resolveResource(op.issuer, pointingTo(`${op.issuer}/doc`)),
        'resource_not_found',
      );
      expect(message).toMatch(/^(?!.*`challenge`).*was ignored: the request .* HTTP 429\./);
    }
    expect(paths()).toEqual(['/doc', RESOURCE]);
  });

  test('that is down, with nothing else published, is an outage', async () => {
    const { op, url, client, clock, describeAs } = await startResource();
    op.route(`${RESOURCE}/mcp`, { status: 404 });
    describeAs({}, '/doc');
    const resolve = (on) => on.resolveResource(url, pointingTo(`${op.issuer}/doc`));
    const good = await resolve(client);
    op.route('/doc', { status: 503 });
    clock.advance(600);
    expect(await resolve(client)).toBe(good);
    expect((await failure(resolve(createClient().client), 'resource_not_found')).retryable).toBe(true);
  });
});

describe.each(['inner.op.test', '127.0.0.1', 'localhost'])('a resource cannot lead to %s', (name) => {
  const start = async () => ({
    inner: await startServer({ name }),
    ...(await startResource({ allowPrivateNetwork: ['op.test'] })),
  });

  test("by its challenge's URL", async () => {
    const { inner, url, client } = await start();
    const { warnings } = await client.resolveResource(url, pointingTo(`${inner.issuer}/doc`));
    expect([warnings[0].message, inner.connections]).toEqual([expect.stringContaining('private'), 0]);
  });

  test('by a redirect or a listed issuer', async () => {
    const { inner, op, url, client, describeAs } = await start();
    op.route(`${RESOURCE}/other`, redirectTo(inner.issuer));
    await failure(client.resolveResource(`${op.issuer}/other`), 'blocked_address');
    describeAs({ authorization_servers: [inner.issuer] });
    await failure(client.discoverByResource(url), 'blocked_address');
    await failure(client.discoverByResource(`${inner.issuer}/mcp`), 'blocked_address');
    expect(inner.connections).toBe(0);
  });

  test('by an endpoint', async () => {
    const { inner, op, url, client } = await start();
    op.publish({ token_endpoint: `${inner.issuer}/token`, jwks_uri: `${inner.issuer}/jwks` });
    const { provider } = await client.discoverByResource(url);
    // A name is judged when it is connected to.
    expect('token' in provider.endpoints).toBe(name === 'inner.op.test');
    const options = { profile: 'oauth', untrusted: true };
    await failure(client.fetchFor(op.issuer, options)(`${inner.issuer}/token`), 'blocked_address');
    await expect(client.discoverKeys(op.issuer, options)).rejects.toHaveProperty('code');
    expect(inner.connections).toBe(0);
  });
});

test('the first listed server that allowedIssuers admits is taken, and no other is asked', async () => {
  const [other, allowed] = [await startServer(), new Set()];
  const { op, url, client, describeAs } = await startResource({
    allowedIssuers: (issuer) => allowed.has(issuer),
  });
  describeAs({ authorization_servers: ['junk', other.issuer, `${op.issuer}/`] });
  await failure(client.discoverByResource(url), 'issuer_not_allowed');
  allowed.add(op.issuer);
  const { provider, authorizationServers } = await client.discoverByResource(url);
  expect([provider.issuer, authorizationServers.length, other.connections]).toEqual([op.issuer, 2, 0]);
});

test('a resource of your own on http works as the hint says, and its headers stay at home', async () => {
  const options = { allowPrivateNetwork: false, allowInsecureHttp: true, headers: { 'x-secret': '1' } };
  const { op, url, client } = await startResource(options, { scheme: 'http', name: 'localhost' });
  const away = await startServer();
  expect((await failure(client.discoverByResource(url), 'insecure_url')).hint).toContain(
    '`untrusted: false` and set `allowInsecureHttp`',
  );
  const { provider } = await client.discoverByResource(url, {
    untrusted: false,
    ...pointingTo(`${away.issuer}/doc`),
  });
  expect(provider.issuer).toBe(op.issuer);
  expect([op, away].map(({ requests }) => requests[0].headers['x-secret'])).toEqual(['1', undefined]);
});

test('the document stays out of the store, and its provider goes in', async () => {
  const store = createStore();
  const { url, client } = await startResource({ cache: { store } });
  await client.discoverByResource(url);
  expect([...store.values.values()]).toEqual([expect.not.stringContaining('/mcp')]);
});

test.each([
  undefined,
  '',
  'mcp.example/mcp',
  'https://a:b@mcp.example',
  'https://mcp.example/#x',
  'ws://mcp.example',
])('%j is no resource', (url) => failure(createClient().client.resolveResource(url), 'invalid_resource'));

test('wrong options and an ended signal reject', async () => {
  const { op, url, client } = await startResource();
  for (const options of [{ challenge: 5 }, { profile: 'oauth' }])
    await expect(client.discoverByResource(url, options)).rejects.toThrow(TypeError);
  await expect(client.discoverByResource(url, { signal: AbortSignal.abort('gone') })).rejects.toBe('gone');
  expect(op.connections).toBe(0);
});

describe('discover leads to discoverByResource', () => {
  test.each(['discover', 'resolveResource'])('from a pasted metadata URL given to %s', async (method) => {
    const { op, url, client } = await startResource();
    const { hint } = await client[method](`${op.issuer}${RESOURCE}/mcp`).catch((error) => error);
    const [, suggested] = /`discoverByResource\('(.*)'\)`/.exec(hint);
    expect((await client.discoverByResource(suggested)).resource).toBe(url);
  });

  test.each([{ status: 404 }, { status: 401 }, { json: { resource: 'https://mcp.example' } }])(
    'from an issuer that answers %j',
    async (reply) => {
      const { op, url, client } = await startResource();
      op.route('/mcp/.well-known/openid-configuration', reply);
      await expect(client.discover(url)).rejects.toThrow('`discoverByResource`');
    },
  );
});
