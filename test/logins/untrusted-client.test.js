// A client with `untrusted` is behind the SSRF guard on every way out. A new method fails here until it has a row.
import * as sdk from 'oidc-discovery-client';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { RESOURCE } from '../support/documents.js';
import { startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';

const signer = await createSigner();

async function keyOfToken(resolver, issuer) {
  const [header, payload, signature] = (await signer.sign({ iss: issuer })).split('.');
  return resolver(signer.header, { protected: header, payload, signature });
}

async function check(client, { issuer }, options) {
  const { provider, findings } = await checkProvider(issuer, { client, ...options });
  const [{ code, message, fix }] = provider ? [{}] : findings;
  if (code) throw new sdk.DiscoveryError(code, message, { hint: fix });
}

// The first word of a row is the method that it covers.
const WAYS_OUT = {
  discover: (client, { issuer }, options) => client.discover(issuer, options),
  refresh: (client, { issuer }, options) => client.refresh(issuer, options),
  resolveResource: (client, { issuer }, options) => client.resolveResource(`${issuer}/mcp`, options),
  discoverByResource: (client, { issuer }, options) => client.discoverByResource(`${issuer}/mcp`, options),
  discoverKeys: (client, { issuer }, options) => client.discoverKeys(issuer, options),
  refreshKeys: (client, { issuer }, options) => client.refreshKeys(issuer, options),
  'refreshQuietly the metadata': (client, { issuer }, options) =>
    client.refreshQuietly('metadata', issuer, options),
  'refreshQuietly the keys': (client, { issuer }, options) => client.refreshQuietly('keys', issuer, options),
  keysFor: (client, { issuer }, options) => client.keysFor(issuer, options)(signer.header),
  'keysFor with jwksUri': (client, { issuer }, options) =>
    client.keysFor('service', { jwksUri: `${issuer}/jwks`, ...options })(signer.header),
  'keysFor and its refresh': (client, { issuer }, options) => client.keysFor(issuer, options).refresh(),
  'keysForAny with a list': (client, { issuer }, options) =>
    keyOfToken(client.keysForAny([issuer], options), issuer),
  'keysForAny with an object': (client, { issuer }, options) =>
    keyOfToken(client.keysForAny({ [issuer]: {} }, options), issuer),
  'keysForAny with a predicate': (client, { issuer }, options) =>
    keyOfToken(
      client.keysForAny(() => true, options),
      issuer,
    ),
  'keysForAny and its refresh': (client, { issuer }, options) =>
    client.keysForAny([issuer], options).refresh(issuer),
  'fetchFor and the metadata': (client, op, options) => client.fetchFor(op.issuer, options)(op.metadataUrl),
  'fetchFor and the keys': (client, { issuer }, options) =>
    client.fetchFor(issuer, options)(`${issuer}/jwks`),
  'fetchFor and a POST': (client, { issuer }, options) =>
    client.fetchFor(issuer, options)(`${issuer}/token`, { method: 'POST' }),
  scratch: (client, { issuer }, options) => client.scratch({}).discover(issuer, options),
  checkProvider: check,
  mcpDiscovery: (client, { issuer }, options) =>
    mcpDiscovery(`${issuer}/mcp`, { client, ...options }).discoveryState(),
};
// An issuer that a token names is the token's fault.
const refusalOf = (row) => (row.startsWith('keysForAny') ? 'issuer_not_allowed' : 'blocked_address');
const ALWAYS_GUARDED = ['resolveIssuer', 'discoverByIdentifier'];
const WITHOUT_REQUESTS = [
  'constructor',
  'isUntrusted',
  'timeoutMs',
  'now',
  'status',
  'invalidate',
  'clear',
  'close',
];

async function startProvider(name) {
  const op = await startServer({ name });
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  op.route(`${RESOURCE}/mcp`, { json: { resource: `${op.issuer}/mcp`, authorization_servers: [op.issuer] } });
  return op;
}

/** `op.test` counts as public, and `inside.op.test` is a name with a private address. */
async function start(options) {
  const { client } = createClient({ untrusted: true, allowPrivateNetwork: ['op.test'], ...options });
  return { client, inside: await startProvider('inside.op.test') };
}

test('every method of the client has a row', () => {
  const covered = [
    ...Object.keys(WAYS_OUT).map((row) => row.split(' ')[0]),
    ...ALWAYS_GUARDED,
    ...WITHOUT_REQUESTS,
  ];
  const methods = Object.getOwnPropertyNames(sdk.DiscoveryClient.prototype);
  expect(methods.filter((method) => !covered.includes(method))).toEqual([]);
});

describe.each(Object.entries(WAYS_OUT))('%s', (row, call) => {
  test('reaches a private host only where the call says untrusted: false', async () => {
    const { client, inside } = await start();
    for (const options of [undefined, {}, { untrusted: undefined }])
      await failure(() => call(client, inside, options), refusalOf(row));
    expect(inside.connections).toBe(0);

    await call(client, inside, { untrusted: false });
    expect(inside.requests).not.toEqual([]);
    // Nor is it served from what the trusted call has cached.
    await failure(() => call(client, inside), refusalOf(row));
  });

  test("reaches a public host, without the client's headers", async () => {
    const [{ client }, op] = [await start({ headers: { 'x-secret': '1' } }), await startProvider('op.test')];
    await call(client, op);
    expect(op.requests).not.toEqual([]);
    expect(op.requests.filter(({ headers }) => 'x-secret' in headers)).toEqual([]);
  });
});

test.each(ALWAYS_GUARDED)('%s reaches no private host', async (method) => {
  const { client, inside } = await start();
  await failure(client[method](inside.identifier), 'blocked_address');
  expect(inside.connections).toBe(0);
});

test("a public provider's private endpoints are not reached", async () => {
  const [{ client, inside }, op] = [await start(), await startProvider('op.test')];
  const [jwks_uri, token_endpoint, authorization_endpoint] = ['jwks', 'token', 'auth'].map(
    (path) => `${inside.issuer}/${path}`,
  );
  op.publish({ jwks_uri, token_endpoint, authorization_endpoint });
  await failure(client.keysFor(op.issuer)(signer.header), 'blocked_address');
  await failure(client.fetchFor(op.issuer)(jwks_uri), 'blocked_address');
  await failure(client.fetchFor(op.issuer)(token_endpoint, { method: 'POST' }), 'blocked_address');
  const { ok, findings } = await checkProvider(op.issuer, { client });
  expect([ok, inside.connections]).toEqual([false, 0]);
  expect(JSON.stringify(findings), 'the findings are worded for a customer').not.toContain(
    'allowPrivateNetwork',
  );
});

test('status and invalidate reach the guarded entry', async () => {
  const [{ client }, { issuer }] = [await start(), await startProvider('op.test')];
  await client.discoverKeys(issuer, { untrusted: true });
  const states = () => [client.status(issuer), client.keysFor(issuer).status()].map(({ keys }) => keys.state);
  expect(states()).toEqual(['fresh', 'fresh']);
  await client.invalidate(issuer);
  expect(states()).toEqual(['missing', 'missing']);
});

test('allowedIssuers applies to a call with no options', async () => {
  const [{ client }, op] = [await start({ allowedIssuers: [] }), await startProvider('op.test')];
  await failure(client.discover(op.issuer), 'issuer_not_allowed');
  expect(op.connections).toBe(0);
});

test('as the default client, it guards the top-level functions', async () => {
  const { client, inside } = await start();
  sdk.setDefaultClient(client);
  onTestFinished(() => sdk.setDefaultClient());
  const rows = Object.entries(WAYS_OUT).filter(([row]) => row.split(' ')[0] in sdk);
  expect(rows.length).toBeGreaterThan(5);
  for (const [row, call] of rows) await failure(() => call(sdk, inside), refusalOf(row));
  await failure(check(undefined, inside), 'blocked_address');
  expect(inside.connections).toBe(0);
});
