import * as sdk from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { createClient, failure, fakeFetch } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { startServer } from '../support/server.js';

const { createProvider, DiscoveryClient, DiscoveryError } = sdk;
const naming = (name) =>
  expect.objectContaining({ name: 'TypeError', message: expect.stringContaining(name) });

test('these are all the exports', () => {
  expect(Object.keys(sdk).sort()).toEqual([
    'DiscoveryClient',
    'DiscoveryError',
    'createProvider',
    'discover',
    'discoverByIdentifier',
    'discoverByResource',
    'discoverKeys',
    'keysFor',
    'keysForAny',
    'normalizeIdentifier',
    'refreshKeys',
    'resolveIssuer',
    'resolveResource',
    'setDefaultClient',
    'status',
  ]);
});

test.each([
  ['timeout', { timeout: 5 }],
  ['toString', { toString: 5 }],
  ['strict', { strict: 'false' }],
  ['timeoutMs', { timeoutMs: 0 }],
  ['timeoutMs', { timeoutMs: 2 ** 31 }],
  ['retries', { retries: 1.5 }],
  ['maxResponseBytes', { maxResponseBytes: Number.NaN }],
  ['allowPrivateNetwork', { allowPrivateNetwork: 'localhost' }],
  ['allowPrivateNetwork', { allowPrivateNetwork: ['10.0.0.0/33'] }],
  ['allowPrivateNetwork', { allowPrivateNetwork: ['*.corp'] }],
  ['allowedIssuers', { allowedIssuers: 'https://op.example' }],
  ['allowedIssuers', { allowedIssuers: ['op.example'] }],
  ['headers', { headers: { a: 'b\r\nc: d' } }],
  ['headers', { headers: new Headers({ a: 'b' }) }],
  ['ca', { ca: './root.pem' }],
  ['proxy', { proxy: 'socks5://127.0.0.1' }],
  ['dispatcher', { dispatcher: {} }],
  ['`proxy` and `fetch`', { proxy: 'env', fetch }],
  ['cache.ttl', { cache: { ttl: 5 } }],
  ['cache.defaultTtlMs', { cache: { defaultTtlMs: -1 } }],
  ['cache.minTtlMs', { cache: { minTtlMs: 2, maxTtlMs: 1 } }],
  ['cache.store', { cache: { store: { get() {} } } }],
  ['options', null],
])('a wrong %s is a TypeError that names it', (name, options) => {
  expect(() => new DiscoveryClient(options)).toThrow(naming(name));
});

test("a call's options are checked too, on a cache hit as well", async () => {
  const document = metadataFor('https://op.example');
  const { client } = createClient({ fetch: fakeFetch(() => document) });
  await client.discover(document.issuer);
  for (const [name, value] of Object.entries({ untrused: true, untrusted: 1, profile: 'saml', signal: {} })) {
    await expect(client.discover(document.issuer, { [name]: value })).rejects.toEqual(naming(name));
  }
  await expect(client.resolveIssuer('joe@op.example', { profile: 'oidc' })).rejects.toEqual(
    naming('profile'),
  );
  expect(() => client.fetchFor(document.issuer, { strict: true })).toThrow(naming('strict'));
  expect(() => createProvider(document).requireEndpoint('token', { mTLS: true })).toThrow(naming('mTLS'));
  expect(() => createProvider(document, { overrides: {} })).toThrow(naming('overrides'));
});

test('the top-level functions share one client, whose guard is on', async () => {
  const op = await startServer({ name: '127.0.0.1' });
  // The default client does not know the test CA, so what the two calls share is a failure.
  const [first, second] = await Promise.allSettled([sdk.discover(op.issuer), sdk.discover(op.issuer)]);
  expect(first.reason.code).toBe('tls_error');
  // Each caller gets its own error, for its own stack. One cause shows that they shared one request.
  expect(second.reason.cause).toBe(first.reason.cause ?? expect.unreachable());
  await failure(sdk.resolveIssuer(op.identifier), 'blocked_address');
  await failure(sdk.discoverByIdentifier(op.identifier), 'blocked_address');
  expect(op.connections).toBe(1);
});

test('a DiscoveryError is an Error with only the fields that apply', async () => {
  const error = await failure(() => sdk.normalizeIdentifier(''), 'invalid_identifier');
  expect(error).toBeInstanceOf(Error);
  expect(Object.keys(error).sort()).toEqual(['code', 'hint', 'name', 'retryable']);
  expect(error.stack).toMatch(/^DiscoveryError: /);
  expect(Object.assign(new Error(), { code: 'timeout' })).not.toBeInstanceOf(DiscoveryError);
});
