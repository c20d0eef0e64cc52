import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { describe, expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';
import { recipe } from '../support/recipes.js';
import { startServer } from '../support/server.js';
import { appFetch, SDKS, start, TOKENS } from './mcp-support.js';

const authProviderFor = (issuer, members) => ({
  redirectUrl: 'https://app.example/callback',
  clientMetadata: { redirect_uris: ['https://app.example/callback'] },
  clientInformation: () => ({ client_id: 'app', issuer }),
  codeVerifier: () => 'verifier',
  tokens() {},
  saveTokens() {},
  saveCodeVerifier() {},
  redirectToAuthorization() {},
  ...members,
});

const grant = (grant_type) => ({ method: 'POST', body: new URLSearchParams({ grant_type }) });

describe("a login's authorization server", () => {
  /** A login has begun at `first`, and the MCP server now lists `second`. */
  async function startLogin() {
    const [resource, first, second] = [await start(), await startServer(), await startServer()];
    const { url, describeAs, clock, discoveryState, fetch } = resource;
    describeAs({ authorization_servers: [first.issuer] });
    first.route('/token', TOKENS);
    await discoveryState();
    describeAs({ authorization_servers: [second.issuer] });
    const afterChallenge = async () => {
      clock.advance(1);
      await fetch(url);
      return (await discoveryState()).authorizationServerUrl;
    };
    return { ...resource, first, second, afterChallenge };
  }

  test.each([401, 403])('stays when the MCP server answers %i and lists another', async (status) => {
    const { op, first, afterChallenge } = await startLogin();
    op.route('/mcp', { status });
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test('stays when the MCP server has no metadata any more', async () => {
    const { op, first, afterChallenge } = await startLogin();
    op.route(`${RESOURCE}/mcp`, { json: { resource: 'https://other.example' } });
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test.each(['authorization_code', 'refresh_token', 'client_credentials'])(
    'can change at the next 401 once a request for %s has succeeded',
    async (type) => {
      const { first, second, fetch, discoveryState, afterChallenge } = await startLogin();
      expect(await (await fetch(`${first.issuer}/token`, grant(type))).json()).toEqual(TOKENS.json);
      expect(await afterChallenge()).toBe(second.issuer);
      expect((await discoveryState()).authorizationServerUrl).toBe(second.issuer);
    },
  );

  test.each([400, 200])('stays after a token request that gets an error with HTTP %i', async (status) => {
    const { first, fetch, afterChallenge } = await startLogin();
    first.route('/token', { status, json: { error: 'invalid_grant' } });
    await fetch(`${first.issuer}/token`, grant('authorization_code'));
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test("stays after a registration, and after another server's token", async () => {
    const { first, second, fetch, afterChallenge } = await startLogin();
    first.route('/register', { json: { client_id: 'app' } });
    second.route('/token', TOKENS);
    await fetch(`${first.issuer}/register`, { method: 'POST', body: '{}' });
    await fetch(`${second.issuer}/token`, grant('authorization_code'));
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test('stays when an older token is refreshed while the user is signing in', async () => {
    const { first, fetch, afterChallenge } = await startLogin();
    await afterChallenge();
    await fetch(`${first.issuer}/token`, grant('refresh_token'));
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test('stays when a login begins with no challenge, after an earlier one has ended', async () => {
    const { first, fetch, discoveryState, afterChallenge } = await startLogin();
    await fetch(`${first.issuer}/token`, grant('authorization_code'));
    expect((await discoveryState()).authorizationServerUrl).toBe(first.issuer);
    expect(await afterChallenge()).toBe(first.issuer);
  });

  test('is followed to its new token endpoint', async () => {
    const { op, url, clock, fetch, discoveryState } = await start();
    await discoveryState();
    op.publish({ token_endpoint: `${op.issuer}/moved` });
    clock.advance(601);
    await fetch(url);
    expect((await discoveryState()).authorizationServerMetadata.token_endpoint).toBe(`${op.issuer}/moved`);
  });
});

describe.each(SDKS)('with SDK %s', (_version, module) => {
  test('the code and the verifier go to the server at which the login began', async () => {
    const { auth } = await import(module);
    const [first, second] = [await startServer(), await startServer()];
    const { op, url, describeAs, clock, discoveryState, fetch } = await start();
    for (const server of [first, second]) server.route('/token', TOKENS);
    const provider = authProviderFor(first.issuer, { discoveryState });
    describeAs({ authorization_servers: [first.issuer] });
    expect(await auth(provider, { serverUrl: url, fetchFn: fetch })).toBe('REDIRECT');

    describeAs({ authorization_servers: [second.issuer] });
    op.route('/mcp', { status: 403 });
    clock.advance(1);
    await fetch(url);
    await auth(provider, { serverUrl: url, fetchFn: fetch, authorizationCode: 'code' });
    const posted = ({ requests }) => requests.filter(({ method }) => method === 'POST');
    expect(posted(second)).toEqual([]);
    expect(posted(first)).toMatchObject([{ body: expect.stringContaining('code_verifier=verifier') }]);
  });
});

describe("OAuth requests to the MCP server's origin", () => {
  async function startWatched(members) {
    const unguarded = [];
    const resource = await start({ fetch: (url, init) => unguarded.push(url) && appFetch(url, init) });
    resource.op.publish(members?.(resource.url));
    return { ...resource, unguarded };
  }

  test.each(['?op=oauth', ''])('are guarded at /mcp%s, and MCP messages are not', async (query) => {
    const { url, discoveryState, fetch, unguarded } = await startWatched((at) => ({
      token_endpoint: at + query,
      registration_endpoint: at + query,
    }));
    await discoveryState();
    await fetch(url + query, grant('authorization_code'));
    await fetch(url + query, { method: 'POST', body: '{"redirect_uris":[]}' });
    expect(unguarded).toEqual([]);
    await fetch(url, { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"ping"}' });
    await fetch(url);
    expect(unguarded).toEqual([url, url]);
  });

  test.each([
    ['URLSearchParams', grant('authorization_code')],
    [
      'text',
      { method: 'POST', body: 'a=1', headers: { 'Content-Type': 'application/x-www-form-urlencoded' } },
    ],
  ])('are guarded in a process that has discovered nothing, with a body of %s', async (_kind, init) => {
    const { op, fetch, unguarded } = await startWatched();
    op.route('/token', TOKENS);
    expect([(await fetch(`${op.issuer}/token`, init)).status, unguarded]).toEqual([200, []]);
  });
});

test.each(['http://op.test', 'https://localhost', 'https://127.0.0.1'])(
  'no authorization server is guessed where the challenge points to %s',
  async (origin) => {
    const inside = await startServer();
    const { op, url, discoveryState, fetch } = await start({}, { allowPrivateNetwork: ['op.test'] });
    const challenge = `Bearer resource_metadata="${origin}:${inside.port}/prm"`;
    op.route(`${RESOURCE}/mcp`, { status: 404 });
    op.route('/mcp', { status: 401, headers: { 'www-authenticate': challenge } });
    await failure(discoveryState(), 'resource_not_found');
    await fetch(url);
    expect((await failure(discoveryState(), 'resource_not_found')).message).toContain(origin);
    expect(inside.connections).toBe(0);
  },
);

test("the challenge's URL is followed, and kept after a 403 without one", async () => {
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

test.each([
  ['2', '@modelcontextprotocol/client'],
  ['1.27.0', 'mcp-sdk-oldest/client/streamableHttp.js'],
])("the guide's snippet starts a login, and refuses a wrong issuer, on SDK %s", async (_version, module) => {
  const { StreamableHTTPClientTransport } = await import(module);
  const { op, url, client } = await start();
  const redirects = [];
  async function ping() {
    const { transport } = await recipe(
      'guides/mcp.md',
      'Connect to an MCP server',
      {
        StreamableHTTPClientTransport,
        mcpDiscovery: (serverUrl) => mcpDiscovery(serverUrl, { client, fetch: appFetch }),
        oauthClient: authProviderFor(op.issuer, {
          redirectToAuthorization: (to) => redirects.push(to.pathname),
        }),
      },
      { 'https://mcp.example.com/mcp': url },
    );
    return transport.send({ jsonrpc: '2.0', id: 1, method: 'ping' });
  }
  await expect(ping()).rejects.toThrow('Unauthorized');
  op.publish({ issuer: 'https://other.example' });
  client.clear();
  await failure(ping(), 'issuer_mismatch');
  expect(redirects).toEqual(['/authorize']);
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
    async (challenged) => {
      const issuing = await startServer();
      const { op, describeAs, discoveryState } = await startUnpublished(({ method }) =>
        method === challenged
          ? { status: 401, headers: { 'www-authenticate': `Bearer resource_metadata="${op.issuer}/prm"` } }
          : { status: 405 },
      );
      describeAs({ authorization_servers: [issuing.issuer] }, '/prm');
      expect((await discoveryState()).authorizationServerUrl).toBe(issuing.issuer);
    },
  );

  test.each([
    [
      'of 2026-07-28',
      ({ headers }, { method, params }) =>
        method !== 'ping' &&
        headers['mcp-method'] === method &&
        headers['mcp-protocol-version'] === params._meta['io.modelcontextprotocol/protocolVersion'],
    ],
    ['of 2025', ({ headers }, { method }) => method === 'tools/list' && !headers['mcp-protocol-version']],
  ])('a server %s that validates a request before its token is challenged', async (_revision, isValid) => {
    const { op, describeAs, discoveryState } = await startUnpublished((request) =>
      isValid(request, JSON.parse(request.body))
        ? { status: 401, headers: { 'www-authenticate': `Bearer resource_metadata="${op.issuer}/prm"` } }
        : { status: 400 },
    );
    describeAs({ resource_name: 'pointed' }, '/prm');
    expect((await discoveryState()).resourceMetadata.resource_name).toBe('pointed');
  });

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
