// The real MCP SDKs against two authorization servers, and an MCP server that lists now one and now the other.
// The first of them may share the MCP server's origin, so that an MCP message can be redirected to its endpoints.
// The invariant: a code only ever goes to the server at which its login began.
import fc from 'fast-check';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor, RESOURCE, WELL_KNOWN } from '../support/documents.js';
import { modelRuns } from '../support/model.js';
import { SDKS } from './mcp-support.js';

const [A, B] = ['https://a.test', 'https://b.test'];
const REDIRECT_URL = 'https://app.test/callback';

const json = (body, status = 200) => Response.json(body, { status });
const hangUp = () => Promise.reject(new TypeError('fetch failed'));

const TOKEN_ANSWERS = {
  whole: (tokens) => json(tokens),
  'a page': () => new Response('<html>', { headers: { 'content-type': 'text/html' } }),
  'no body': () => new Response(null, { status: 204 }),
  null: () => json(null),
  'an empty object': () => json({}),
  'a form': (tokens) => new Response(new URLSearchParams(tokens)),
  'no token_type': (tokens) => json({ ...tokens, token_type: undefined }),
  'a numeric token': (tokens) => json({ ...tokens, access_token: 1 }),
  'a null refresh_token': (tokens) => json({ ...tokens, refresh_token: null }),
  'a null id_token': (tokens) => json({ ...tokens, id_token: null }),
  'a list of scopes': (tokens) => json({ ...tokens, scope: ['a'] }),
  'expires_in in words': (tokens) => json({ ...tokens, expires_in: 'soon' }),
  'an error with 200': () => json({ error: 'invalid_grant' }),
  invalid_grant: () => json({ error: 'invalid_grant' }, 400),
  invalid_client: () => json({ error: 'invalid_client' }, 401),
  invalid_dpop_proof: () => json({ error: 'invalid_dpop_proof' }, 400),
  'invalid_grant, misspelled': () => json({ error: 'invalid_grant', error_description: 1 }, 400),
  server_error: () => json({ error: 'server_error' }, 500),
  'no answer': hangUp,
};

const REGISTRATION_ANSWERS = {
  whole: () => json({ client_id: 'app', redirect_uris: [REDIRECT_URL] }, 201),
  refused: () => json({ error: 'invalid_client_metadata' }, 400),
  'a 403': () => new Response('Forbidden', { status: 403 }),
  'a page': () => new Response('<html>'),
  'no answer': hangUp,
};

/** The servers are in memory, so that hundreds of runs take seconds. */
async function createWorld(module, sharesOrigin = false) {
  const MCP = `${sharesOrigin ? A : 'https://mcp.test'}/mcp`;
  const { StreamableHTTPClientTransport } = await import(module);
  const world = {
    listed: A,
    token: 'whole',
    registration: 'whole',
    canSave: true,
    logins: [],
    codesSent: [],
  };
  let serial = 0;

  async function fetch(url, { body } = {}) {
    const { origin, pathname } = new URL(url);
    if (pathname === '/mcp') {
      await world.delay;
      if (world.redirect) return new Response(null, { status: 307, headers: { location: world.redirect } });
      return new Response(null, { status: 401, headers: { 'www-authenticate': 'Bearer' } });
    }
    if (pathname === `${RESOURCE}/mcp`) return json({ resource: MCP, authorization_servers: [world.listed] });
    if (pathname === WELL_KNOWN)
      return json(
        metadataFor(origin, {
          registration_endpoint: `${origin}/register`,
          code_challenge_methods_supported: ['S256'],
        }),
      );
    const text = await new Response(body).text();
    if (pathname === '/register' && text.includes('jsonrpc')) return REGISTRATION_ANSWERS.refused();
    if (pathname === '/register') return REGISTRATION_ANSWERS[world.registration]();
    if (pathname !== '/token') return new Response(null, { status: 404 });
    const code = new URLSearchParams(text).get('code');
    if (code) world.codesSent.push({ began: code, went: origin });
    return TOKEN_ANSWERS[world.token]({
      access_token: `token-${++serial}`,
      token_type: 'Bearer',
      refresh_token: 'r',
    });
  }

  const { client, clock } = createClient({ fetch });
  const discovery = mcpDiscovery(MCP, { client, fetch });
  const saved = {};
  const authProvider = {
    discoveryState: discovery.discoveryState,
    redirectUrl: REDIRECT_URL,
    clientMetadata: { redirect_uris: [REDIRECT_URL] },
    // Without the `issuer`, so that the SDK's own check hides no fault of the adapter.
    clientInformation: () => saved.client,
    saveClientInformation({ client_id }) {
      saved.client = { client_id };
    },
    tokens: () => saved.tokens,
    saveTokens({ issuer: _issuer, ...tokens }) {
      if (!world.canSave) throw new Error('The disk is full.');
      saved.tokens = tokens;
    },
    invalidateCredentials(scope) {
      for (const name of scope === 'all' ? ['client', 'tokens'] : [scope]) delete saved[name];
    },
    codeVerifier: () => 'verifier',
    saveCodeVerifier() {},
    redirectToAuthorization: (url) => world.logins.push(url.origin),
  };
  // The SDK gives up on a transport that has just signed in and still gets 401.
  const transport = () =>
    new StreamableHTTPClientTransport(new URL(MCP), { authProvider, fetch: discovery.fetch });
  const failed = () => {};

  return Object.assign(world, {
    /** A request, whose 401 makes the SDK refresh, register or begin a login. */
    async request() {
      clock.advance(11);
      await transport().send({ jsonrpc: '2.0', id: 1, method: 'ping' }).catch(failed);
    },
    /** A user comes back from one of the open logins. The code names the server that issued it. */
    async callback(choice = 0) {
      const [code] = world.logins.splice(choice % world.logins.length, 1);
      if (code) await transport().finishAuth(code).catch(failed);
    },
    clock,
    forget: authProvider.invalidateCredentials,
  });
}

const oddOrWhole = (answers) => fc.oneof(fc.constant('whole'), fc.constantFrom(...Object.keys(answers)));
const step = fc.record({
  listed: fc.constantFrom(A, B),
  token: oddOrWhole(TOKEN_ANSWERS),
  registration: oddOrWhole(REGISTRATION_ANSWERS),
  redirect: fc.constantFrom(undefined, undefined, undefined, undefined, '/register', '/token'),
  canSave: fc.constantFrom(true, true, true, false),
  action: fc.constantFrom('request', 'request', 'callback', 'callback', 'both at once', 'forget the client'),
  choice: fc.nat(3),
});

async function play(world, { action, choice, ...conditions }) {
  Object.assign(world, conditions);
  if (action === 'forget the client') return world.forget('client');
  await Promise.all([
    action !== 'request' && world.callback(choice),
    action !== 'callback' && world.request(),
  ]);
}

beforeEach(() => {
  // The SDKs warn of each failed refresh.
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  return () => warn.mockRestore();
});

describe.each(SDKS)('with SDK %s', (_version, _auth, module) => {
  async function signedIn(sharesOrigin) {
    const world = await createWorld(module, sharesOrigin);
    await world.request();
    await world.callback();
    return world;
  }

  /** Where a new login begins once the MCP server lists B. */
  async function nextLogin(world) {
    Object.assign(world, { listed: B, token: 'whole', registration: 'whole', canSave: true });
    world.forget('tokens');
    await world.request();
    return world.logins.at(-1);
  }

  test('a code only ever goes to the server at which its login began', async () => {
    const reached = new Set();
    const holds = async (isSignedIn, sharesOrigin, steps) => {
      const world = await (isSignedIn ? signedIn(sharesOrigin) : createWorld(module, sharesOrigin));
      for (const next of steps) await play(world, next);
      while (world.logins.length > 0) await world.callback();
      expect(world.codesSent.filter(({ began, went }) => began !== went)).toEqual([]);
      reached.add([...new Set(world.codesSent.map(({ went }) => went))].join());
    };
    const numRuns = 2 * modelRuns(10);
    await fc.assert(
      fc.asyncProperty(fc.boolean(), fc.boolean(), fc.array(step, { minLength: 3, maxLength: 10 }), holds),
      {
        seed: 30,
        numRuns,
      },
    );
    expect(reached, 'some runs sign in at both servers').toContain(`${A},${B}`);
  }, 180_000);

  test.each(Object.keys(TOKEN_ANSWERS).slice(1))(
    'a login after a refresh that gets %s keeps its server',
    async (token) => {
      const world = Object.assign(await signedIn(), { token });
      await world.request();
      expect(await nextLogin(world)).toBe(A);
    },
  );

  test('a login after a refresh whose tokens could not be saved keeps its server', async () => {
    const world = Object.assign(await signedIn(), { canSave: false });
    await world.request();
    Object.assign(world, { listed: B, canSave: true });
    await world.request();
    await world.callback();
    expect(world.codesSent.filter(({ went }) => went !== A)).toEqual([]);
  });

  test('so does that login when the MCP server has held a 401 back until then', async () => {
    const world = await signedIn();
    let release;
    world.delay = new Promise((resolve) => (release = resolve));
    const held = world.request();
    await new Promise(setImmediate);
    Object.assign(world, { delay: undefined, canSave: false });
    await world.request();
    Object.assign(world, { listed: B, canSave: true });
    world.clock.advance(11);
    release();
    await held;
    await world.callback();
    expect(world.codesSent.filter(({ went }) => went !== A)).toEqual([]);
  });

  test('the second of two logins keeps its server, and then the MCP server is followed', async () => {
    const world = await createWorld(module);
    await Promise.all([world.request(), world.request()]);
    await world.callback();
    world.listed = B;
    await world.request();
    await world.callback();
    expect(world.codesSent.map(({ went }) => went)).toEqual([A, A]);
    expect(await nextLogin(world)).toBe(B);
  });

  test.each(Object.keys(REGISTRATION_ANSWERS).slice(1))(
    'after a registration that gets %s, the MCP server is followed',
    async (registration) => {
      const world = Object.assign(await createWorld(module), { registration });
      await world.request();
      expect([world.logins.length, await nextLogin(world)]).toEqual([0, B]);
    },
  );

  test.each(['/register', '/token'])(
    'an MCP message that is redirected to %s ends no login',
    async (redirect) => {
      const world = await createWorld(module, true);
      await world.request();
      await Object.assign(world, { redirect }).request();
      await Object.assign(world, { redirect: undefined, listed: B }).request();
      await world.callback();
      expect(world.codesSent).toEqual([{ began: A, went: A }]);
    },
  );

  test('after a refused DPoP proof, the second of two logins keeps its server', async () => {
    const world = Object.assign(await signedIn(), { token: 'invalid_dpop_proof' });
    await world.request();
    world.token = 'whole';
    world.forget('tokens');
    await world.request();
    await world.callback();
    await Object.assign(world, { listed: B }).request();
    await world.callback();
    expect(world.codesSent.filter(({ went }) => went !== A)).toEqual([]);
  });

  test('a refused registration ends no login that is open', async () => {
    const world = await createWorld(module);
    await world.request();
    world.forget('client');
    world.registration = 'refused';
    await world.request();
    expect(await nextLogin(world)).toBe(A);
  });

  test.each(['whole', 'a page', 'invalid_grant', 'invalid_client', 'invalid_dpop_proof'])(
    'once a refresh that gets %s and its login have ended, the MCP server is followed',
    async (token) => {
      const world = Object.assign(await signedIn(), { token });
      await world.request();
      world.token = 'whole';
      await world.callback();
      expect(await nextLogin(world)).toBe(B);
    },
  );
});
