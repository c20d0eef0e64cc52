import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { Agent, fetch as undiciFetch } from 'undici';
import { describe, expect, test } from 'vitest';
import { startResource } from '../resource/support.js';
import { createClient, failure, toLoopback } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';
import { authority, startServer } from '../support/server.js';

// The app's own fetch, which must trust the test CA.
const dispatcher = new Agent({ connect: { ca: authority.ca, lookup: toLoopback } });
const appFetch = (url, init) => undiciFetch(url, { ...init, dispatcher });

async function start(options, clientOptions) {
  const resource = await startResource(clientOptions);
  resource.op.route('/mcp', { status: 401, headers: { 'www-authenticate': 'Bearer' } });
  return {
    ...resource,
    ...mcpDiscovery(resource.url, { client: resource.client, fetch: appFetch, ...options }),
  };
}

test("a login keeps its server, and the server's next 401 finds the new one", async () => {
  const { op, url, describeAs, clock, discoveryState, fetch } = await start();
  const first = await discoveryState();
  const next = await startServer();
  describeAs({ authorization_servers: [next.issuer] });
  clock.advance(1);
  expect([first.authorizationServerUrl, await discoveryState()]).toEqual([op.issuer, first]);
  await fetch(url);
  expect((await discoveryState()).authorizationServerUrl).toBe(next.issuer);
});

test("the challenge's pointer is followed, and kept after a 403 without one", async () => {
  const { op, url, describeAs, discoveryState, fetch } = await start();
  describeAs({ resource_name: 'pointed' }, '/prm');
  const answers = [
    [401, `Bearer resource_metadata="${op.issuer}/prm"`],
    [403, 'Bearer error="insufficient_scope"'],
  ];
  for (const [status, challenge] of answers) {
    op.route('/mcp', { status, headers: { 'www-authenticate': challenge } });
    await fetch(url);
    expect((await discoveryState()).resourceMetadata.resource_name).toBe('pointed');
  }
});

test('a failed discovery is tried again', async () => {
  const { op, describeAs, clock, discoveryState } = await start();
  op.route(`${RESOURCE}/mcp`, { status: 503 });
  await failure(discoveryState(), 'http_error');
  describeAs();
  clock.advance(2);
  expect((await discoveryState()).authorizationServerUrl).toBe(op.issuer);
});

test('fallback is on unless it is false', async () => {
  const [op, { client }] = [await startServer(), createClient()];
  const stateWith = (options) => mcpDiscovery(`${op.issuer}/mcp`, { client, ...options }).discoveryState();
  expect((await stateWith()).authorizationServerUrl).toBe(op.issuer);
  await failure(stateWith({ fallback: false }), 'resource_not_found');
});

test('the guard covers discovery and what the SDK sends to other origins', async () => {
  const inside = await startServer({ name: 'inside.test' });
  const { describeAs, discoveryState, fetch } = await start({}, { allowPrivateNetwork: ['op.test'] });
  describeAs({ authorization_servers: [inside.issuer] });
  await failure(discoveryState(), 'blocked_address');
  await failure(fetch(`${inside.issuer}/token`, { method: 'POST' }), 'blocked_address');
  expect(inside.connections).toBe(0);
});

test("a token endpoint on the server's origin goes through the client, and its 401 ends no login", async () => {
  const { op, discoveryState, fetch } = await start({ fetch: () => expect.unreachable() });
  const state = await discoveryState();
  op.route('/token', { status: 401 });
  expect((await fetch(`${op.issuer}/token`, { method: 'POST' })).status).toBe(401);
  expect(await discoveryState()).toBe(state);
});

test("the server's answer streams through before it has ended", async () => {
  const { op, url, fetch } = await start();
  op.route('/mcp', (_request, response) => void response.writeHead(200).write('data: 1\n\n'));
  const { value } = await (await fetch(url)).body.getReader().read();
  expect(Buffer.from(value).toString()).toBe('data: 1\n\n');
});

describe("with no challenge seen, as in a login's callback on a new transport", () => {
  async function startUnpublished(answer) {
    const resource = await start();
    resource.op.route(`${RESOURCE}/mcp`, { status: 404 }).set('/mcp', answer);
    return resource;
  }

  test.each(['POST', 'HEAD'])(
    'a server that points to its document on %s is not taken for an old one',
    async (way) => {
      const issuing = await startServer();
      const { op, describeAs, discoveryState } = await startUnpublished(({ method }) =>
        method === way
          ? { status: 401, headers: { 'www-authenticate': `Bearer resource_metadata="${op.issuer}/prm"` } }
          : { status: 405 },
      );
      describeAs({ authorization_servers: [issuing.issuer] }, '/prm');
      expect((await discoveryState()).authorizationServerUrl).toBe(issuing.issuer);
    },
  );

  test('no server is assumed while the one that could tell is down', async () => {
    const { discoveryState } = await startUnpublished({ status: 503 });
    expect((await failure(discoveryState(), 'http_error')).retryable).toBe(true);
  });

  test('a server that has published, or has challenged, is not asked again', async () => {
    const [published, old] = [await start(), await startUnpublished({ status: 401 })];
    await old.fetch(old.url);
    await Promise.all([published.discoveryState(), old.discoveryState()]);
    const asked = ({ paths }) => paths().filter((path) => path === '/mcp').length;
    expect([asked(published), asked(old)]).toEqual([0, 1]);
  });
});
