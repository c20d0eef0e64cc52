// Company networks, and the transports that a caller may bring.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createServer } from 'node:net';
import { deflateSync, gzipSync } from 'node:zlib';
import * as undici7 from 'undici';
import * as undici6 from 'undici6';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { createClient, failure, setUp, toLoopback, until } from '../support/client.js';
import { metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startProxy } from '../support/proxy.js';
import { authority, redirectTo, startServer } from '../support/server.js';
import { afterWaiting } from '../support/timers.js';

test("a request appears on undici's diagnostics channels, which OpenTelemetry reads", async () => {
  const { op, client } = await setUp();
  const seen = [];
  const listener = ({ request }, channel) => seen.push([channel, request.origin + request.path]);
  const channels = ['undici:request:create', 'undici:request:headers', 'undici:request:trailers'];
  for (const channel of channels) {
    subscribe(channel, listener);
    onTestFinished(() => unsubscribe(channel, listener));
  }
  await client.discover(op.issuer);
  expect(seen).toEqual(channels.map((channel) => [channel, op.issuer + WELL_KNOWN]));
});

test('headers carry a bearer token, but not across origins', async () => {
  const { op, client } = await setUp({ headers: { Authorization: 'Bearer secret\n' } });
  const cdn = await startServer({ name: 'cdn.op.test' });
  op.reply(redirectTo('/next'));
  op.route('/next', redirectTo(cdn.metadataUrl));
  cdn.reply(redirectTo(`${op.issuer}/back`));
  op.route('/back', { json: metadataFor(op.issuer) });
  await client.discover(op.issuer);
  const tokens = ({ requests }) => requests.map(({ headers }) => headers.authorization);
  expect(tokens(op)).toEqual(['Bearer secret', 'Bearer secret', undefined]);
  expect(tokens(cdn)).toEqual([undefined]);
});

test('ca takes text, bytes and lists', async () => {
  const op = await startServer();
  const other = createAuthority().ca;
  for (const ca of [Buffer.from(authority.ca), [other, authority.ca], other + authority.ca]) {
    expect((await createClient({ ca }).client.discover(op.issuer)).issuer).toBe(op.issuer);
  }
});

test('a name with a dead IPv6 and a live IPv4 address is reached', async () => {
  const addresses = [
    { address: '::1', family: 6 },
    { address: '127.0.0.1', family: 4 },
  ];
  const lookup = (_name, _options, callback) => callback(null, addresses);
  const { op, client } = await setUp({ lookup, allowPrivateNetwork: ['::1', '127.0.0.1'] });
  // Taking the port for a moment shows that nobody else listens there. Without IPv6 it is dead anyway.
  await new Promise((resolve, reject) => {
    const server = createServer().listen(op.port, '::1', () => server.close(resolve));
    server.on('error', (error) => (error.code === 'EADDRINUSE' ? reject(error) : resolve()));
  });
  for (const untrusted of [false, true]) {
    expect((await client.discover(op.issuer, { untrusted })).issuer).toBe(op.issuer);
  }
});

test('a connection is used again, after an error page too', async () => {
  const { op, client } = await setUp();
  await client.refresh(op.issuer);
  op.reply({ status: 404, body: 'Not here' });
  await failure(client.refresh(op.issuer), 'http_error');
  op.publish();
  await client.refresh(op.issuer);
  expect(op.connections).toBe(1);
});

describe('proxy', () => {
  const noRoute = (_name, _options, callback) =>
    callback(Object.assign(new Error('no'), { code: 'ENOTFOUND' }));

  beforeEach(() => {
    for (const name of ['https_proxy', 'http_proxy', 'no_proxy']) {
      vi.stubEnv(name, '').stubEnv(name.toUpperCase(), '');
    }
  });

  test("HTTPS_PROXY is used with 'env', and without it the error names the option", async () => {
    const [op, proxy] = [await startServer(), await startProxy()];
    vi.stubEnv('HTTPS_PROXY', proxy.url);
    const direct = createClient({ lookup: noRoute }).client;
    expect((await failure(direct.discover(op.issuer), 'network_error')).hint).toContain("proxy: 'env'");
    await createClient({ lookup: noRoute, proxy: 'env' }).client.discover(op.issuer);
    expect(proxy.tunnels).toMatchObject([{ target: op.host }]);
  });

  test.each([
    ['id.op.test', 0],
    ['a.example, .OP.test', 0],
    ['op.test', 0],
    ['*', 0],
    ['id.op.test:PORT', 0],
    ['id.op.test:1', 1],
    ['p.test,', 1],
  ])('NO_PROXY=%s makes %i tunnels', async (noProxy, count) => {
    const [op, proxy] = [await startServer({ name: 'id.op.test' }), await startProxy()];
    vi.stubEnv('https_proxy', proxy.url).stubEnv('NO_PROXY', noProxy.replace('PORT', op.port));
    await createClient({ proxy: 'env' }).client.discover(op.issuer);
    expect(proxy.tunnels).toHaveLength(count);
  });

  test('its credentials go to the proxy alone, and into no message', async () => {
    const [op, proxy, refusing] = [
      await startServer(),
      await startProxy(),
      await startProxy({ status: 407 }),
    ];
    const through = ({ url }) =>
      createClient({ proxy: url.replace('//', '//me:hunter%402@') }).client.discover(op.issuer);
    await through(proxy);
    expect(proxy.tunnels[0].headers['proxy-authorization']).toBe(`Basic ${btoa('me:hunter@2')}`);
    expect(op.requests[0].headers).not.toHaveProperty('proxy-authorization');
    const { message } = await failure(through(refusing), 'network_error');
    expect(message).toContain('answered 407');
    expect(message).not.toContain('hunter');
  });

  test("a proxy's own fault is laid at its door", async () => {
    const [op, proxy] = [await startServer(), await startServer({ certificate: createAuthority().issue() })];
    const discover = () => createClient({ proxy: proxy.issuer }).client.discover(op.issuer);
    expect((await failure(discover(), 'tls_error')).message).toContain(`at the proxy ${proxy.host}`);
    await proxy.stop();
    expect((await failure(discover(), 'network_error')).message).toMatch(
      /at the proxy .*ECONNREFUSED.*proxy is up/,
    );
  });

  test('the certificate is checked inside the tunnel', async () => {
    const op = await startServer({ certificate: authority.issue({ names: ['127.0.0.1'] }) });
    await failure(createClient({ proxy: (await startProxy()).url }).client.discover(op.issuer), 'tls_error');
  });
});

function agentOf({ Agent }) {
  const agent = new Agent({ connect: { ca: authority.ca, lookup: toLoopback, autoSelectFamily: true } });
  onTestFinished(() => agent.destroy());
  return agent;
}

function fetchOf(undici, change) {
  const dispatcher = agentOf(undici);
  return (url, init) => undici.fetch(url, { ...init, dispatcher, ...change });
}

describe.each([
  ['an undici 6 dispatcher', () => ({ dispatcher: agentOf(undici6) })],
  ['an undici 7 dispatcher', () => ({ dispatcher: agentOf(undici7) })],
  ['a fetch', () => ({ fetch: fetchOf(undici7) })],
])('through %s', (_name, transport) => {
  test('gzip, redirects, caching and 304s work', async () => {
    const { op, client } = await setUp(transport());
    op.reply(redirectTo('/moved'));
    const body = gzipSync(JSON.stringify(metadataFor(op.issuer)));
    op.route('/moved', { body, headers: { 'content-encoding': 'gzip', etag: '"1"' } });
    const provider = await client.discover(op.issuer);
    expect(await client.discover(op.issuer)).toBe(provider);
    op.route('/moved', { status: 304 });
    expect(await client.refresh(op.issuer)).toBe(provider);
    expect(op.requests).toHaveLength(4);
  });

  test('a deflated body is decoded once', async () => {
    const { op, client } = await setUp(transport());
    const body = deflateSync(JSON.stringify(metadataFor(op.issuer), null, 2));
    op.reply({ body, headers: { 'content-encoding': 'deflate' } });
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
  });

  test('limits and redirect rules hold, and the root cause is named', async () => {
    const { op, client } = await setUp(transport());
    op.reply({ body: gzipSync(Buffer.alloc(1_000_000)), headers: { 'content-encoding': 'gzip' } });
    await failure(client.refresh(op.issuer), 'response_too_large');
    op.reply(redirectTo(`http://${op.host}`));
    await failure(client.refresh(op.issuer), 'insecure_url');

    let stalled;
    op.reply((_request, response) => {
      response.write('{', () => (stalled = response));
    });
    const refresh = () => client.refresh(op.issuer);
    await failure(
      afterWaiting(10_000, refresh, () => stalled),
      'timeout',
    );
    await until(() => stalled.destroyed);

    const expired = await startServer({ certificate: authority.issue({ expired: true }) });
    expect((await failure(client.discover(expired.issuer), 'tls_error')).message).toContain('expired');
    const stopped = await startServer();
    await stopped.stop();
    expect((await failure(client.discover(stopped.issuer), 'network_error')).message).toContain(
      'ECONNREFUSED',
    );
  });

  test('close() leaves it usable, since the caller owns it', async () => {
    const { op, client } = await setUp(transport());
    await client.close();
    expect((await client.discover(op.issuer)).issuer).toBe(op.issuer);
  });
});

test('a fetch that follows redirects by itself is refused', async () => {
  const { op, client } = await setUp({ fetch: fetchOf(undici7, { redirect: 'follow' }) });
  op.reply(redirectTo('/moved'));
  op.route('/moved', { json: metadataFor(op.issuer) });
  expect((await failure(client.discover(op.issuer), 'invalid_response')).hint).toContain(
    "redirect: 'manual'",
  );
});

describe.each([
  ['6', undici6],
  ['7', undici7],
])('the redirect interceptor of undici %s', (_major, undici) => {
  test.each([false, true])('does not lead to http (untrusted: %s)', async (untrusted) => {
    const dispatcher = agentOf(undici).compose(undici.interceptors.redirect({ maxRedirections: 5 }));
    const { op, client } = await setUp({ dispatcher });
    const plain = await startServer({ scheme: 'http', name: '127.0.0.1' });
    op.reply(redirectTo(plain.metadataUrl));
    await failure(client.discover(op.issuer, { untrusted }), 'insecure_url');
    expect(plain.connections).toBe(0);
  });
});

test('a dispatcher that follows redirects whatever it is told is refused', async () => {
  const insist = (dispatch) => (options, handler) => dispatch({ ...options, maxRedirections: 5 }, handler);
  const dispatcher = agentOf(undici7).compose(undici7.interceptors.redirect(), insist);
  const { op, client } = await setUp({ dispatcher });
  op.reply(redirectTo('/moved'));
  op.route('/moved', { json: metadataFor(op.issuer) });
  expect((await failure(client.discover(op.issuer), 'invalid_response')).hint).toContain('maxRedirections');
});

test.each(['responseError', 'cache', 'retry', 'decompress'])(
  'the %s interceptor changes no result',
  async (name) => {
    const dispatcher = agentOf(undici7).compose(undici7.interceptors[name]({ maxRetries: 0 }));
    const { op, client } = await setUp({ dispatcher });
    op.route(WEBFINGER, { status: 404 });
    await failure(client.resolveIssuer(op.identifier), 'issuer_not_found');
    for (const version of [1, 2]) {
      op.publish({ version }, { 'cache-control': 'public, max-age=600' });
      expect((await client.refresh(op.issuer)).metadata.version).toBe(version);
    }
    op.reply({ status: 503 });
    expect((await failure(client.refresh(op.issuer), 'http_error')).status).toBe(503);
    op.route('/token', { status: 400, json: { error: 'invalid_grant' } });
    const response = await client.fetchFor(op.issuer)(`${op.issuer}/token`, { method: 'POST' });
    expect([response.status, await response.json()]).toEqual([400, { error: 'invalid_grant' }]);
  },
);

test.each(['p@Secret9#1', 'p@Secret9/1', 'p@Secret9?1', 'p@Secret9\\1', '99#Secret9', 'a#Secret9'])(
  'the proxy password %s is refused, unshown, and works once it is percent-encoded',
  async (password) => {
    const [op, proxy] = [await startServer(), await startProxy()];
    const withPassword = (text) => proxy.url.replace('//', `//joe:${text}@`);
    const advice = expect.stringMatching(/^(?!.*secret9).*percent-encoded/i);
    expect(() => createClient({ proxy: withPassword(password) })).toThrow(
      expect.objectContaining({ name: 'TypeError', message: advice }),
    );
    vi.stubEnv('https_proxy', withPassword(password)).stubEnv('no_proxy', 'other.test');
    const lookup = vi.fn();
    const error = await failure(
      createClient({ proxy: 'env', lookup }).client.discover(op.issuer),
      'network_error',
    );
    expect([error.message, lookup.mock.calls]).toEqual([advice, []]);

    await createClient({ proxy: withPassword(encodeURIComponent(password)) }).client.discover(op.issuer);
    expect(proxy.tunnels[0].headers['proxy-authorization']).toBe(`Basic ${btoa(`joe:${password}`)}`);
  },
);
