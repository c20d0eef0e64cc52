// An error about a URL that the user did not type says how we got there.
import { describe, expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { failure, setUp, toLoopback } from '../support/client.js';
import { jrdFor, metadataFor, OAUTH, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { hang, redirectTo, startServer } from '../support/server.js';

/** Names that begin with `lost` have no address. */
const lookup = (name, options, callback) =>
  name.startsWith('lost')
    ? callback(Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: 'ENOTFOUND' }))
    : toLoopback(name, options, callback);

const FAILURES = [
  ['a 404', { status: 404 }],
  ['a 503', { status: 503 }],
  ['a page', { body: '<html>' }],
  [
    'a document that is not valid',
    { json: { links: 1, keys: 1, issuer: 'https://other.example', resource: 'a' } },
  ],
  ['a hang', hang],
];
const rejection = (promise) => promise.then(expect.unreachable, (error) => error);
const api = (op) => `${op.issuer}/api`;
const listing = (op, issuer) => ({ json: { resource: api(op), authorization_servers: [issuer] } });

describe.each(FAILURES)('%s', (name, reply) => {
  const start = () => setUp({ timeoutMs: name === 'a hang' ? 700 : undefined });

  test.each([
    ['metadata', WELL_KNOWN, (client, op) => client.discover(op.issuer)],
    ['WebFinger', WEBFINGER, (client, op) => client.resolveIssuer(op.identifier)],
    ['a resource', RESOURCE, (client, op) => client.resolveResource(op.issuer)],
    ['a JWKS', '/jwks', (client, op) => client.discoverKeys('a', { jwksUri: `${op.issuer}/jwks` })],
  ])('of %s names the redirect', async (_kind, path, call) => {
    const { op, client } = await start();
    op.route(path, redirectTo('/moved?state=private')).set('/moved', reply);
    const { message } = await rejection(call(client, op));
    expect(message).toContain(`We got there by a redirect from ${op.issuer}${path} to ${op.issuer}/moved. `);
  });

  test('names jwks_uri, and a redirect after it', async () => {
    const { op, client } = await start();
    op.route('/jwks', redirectTo('/moved')).set('/moved', reply);
    expect((await rejection(client.discoverKeys(op.issuer))).message).toContain(
      `by the jwks_uri in the metadata of '${op.issuer}', and then by a redirect from ${op.issuer}/jwks to`,
    );
  });

  test('names WebFinger, without the address', async () => {
    const { op, client } = await start();
    op.reply(reply);
    const { message } = await rejection(client.discoverByIdentifier(op.identifier));
    expect(message).toContain(`by the issuer that WebFinger names at '${op.host}'.`);
    expect(message).not.toContain('joe');
  });

  test('names the resource, without its query', async () => {
    const { op, client } = await start();
    op.route(`${RESOURCE}/api`, listing(op, op.issuer)).set(OAUTH, reply).set(WELL_KNOWN, reply);
    const { message } = await rejection(client.discoverByResource(`${api(op)}?user=joe`));
    expect(message).toContain(`by the authorization server of the resource '${api(op)}'.`);
  });

  test('at a URL that the user gave names no steps', async () => {
    const { op, client } = await start();
    op.route('/own', reply);
    const url = `${op.issuer}/own`;
    const errors = await Promise.all(
      [
        client.discover(op.issuer, { metadataUrl: url }),
        client.discoverKeys(op.issuer, { jwksUri: url }),
        client.discoverKeys(op.issuer, { overrides: { jwks_uri: url } }),
      ].map(rejection),
    );
    expect(errors.join()).not.toContain('We got there');
  });
});

test("a document at the challenge's URL names the challenge", async () => {
  const { op, client } = await setUp();
  op.route('/pointed', { json: { resource: 'https://other.example' } });
  const challenge = `Bearer resource_metadata="${op.issuer}/pointed"`;
  const { message } = await failure(client.resolveResource(api(op), { challenge }), 'resource_mismatch');
  expect(message).toContain(`by the resource_metadata in the challenge of '${api(op)}'.`);
});

test("the failure of a key look-up's metadata does not name jwks_uri", async () => {
  const { op, client } = await setUp();
  op.reply({ status: 503 });
  expect((await failure(client.discoverKeys(op.issuer), 'http_error')).message).not.toContain('jwks_uri');
});

describe.each([
  ['a 404', { status: 404 }],
  ['a mismatch', { json: metadataFor('https://other.example') }],
])('%s that is shared', (_name, reply) => {
  const CALLS = {
    ann: (client, op) => client.discoverByIdentifier(`acct:ann@a.${op.host}`),
    bob: (client, op) => client.discoverByIdentifier(`acct:bob@b.${op.host}`),
    app: (client, op) => client.discover(op.issuer, { untrusted: true }),
  };

  test.each(['ann bob app', 'app bob ann'])('tells each caller only their own steps: %s', async (order) => {
    const { op, client } = await setUp();
    op.reply(reply);
    const told = {};
    for (const name of order.split(' ')) told[name] = (await rejection(CALLS[name](client, op))).message;
    expect(op.requests.filter(({ path }) => path === WELL_KNOWN)).toHaveLength(1);
    expect(told.app).not.toMatch(/WebFinger|We got there|For that, discover/);
    expect(told.ann).toMatch(/names at 'a\.op\.test:\d+'\. The issuer came from WebFinger/);
    expect(told.bob).toMatch(/names at 'b\.op\.test:\d+'\. The issuer came from WebFinger/);
    expect(told.bob).not.toMatch(/ann|a\.op\.test|createProvider|profile/);
  });
});

describe('a WebFinger redirect', () => {
  test.each([
    [{ status: 404 }, 'issuer_not_found'],
    [{ status: 400 }, 'http_error'],
    [{ json: {} }, 'issuer_not_found'],
  ])('that loses the query says so, after %j', async (reply, code) => {
    const { op, client } = await setUp();
    op.route(WEBFINGER, redirectTo('/sso/webfinger')).set('/sso/webfinger', reply);
    expect((await failure(client.resolveIssuer(op.identifier), code)).hint).toMatch(
      /^The redirect lost the query/,
    );
  });

  test.each(['/sso/webfinger?resource=a', '/'])('to %s is not blamed', async (location) => {
    const { op, client } = await setUp();
    op.route(WEBFINGER, redirectTo(location));
    expect((await failure(client.resolveIssuer(op.identifier), 'issuer_not_found')).hint).toMatch(
      /^Many domains/,
    );
  });
});

test.each([
  [
    "an address's domain",
    (client) => client.resolveIssuer('joe@lost.example'),
    /^The address's own domain must serve https/,
  ],
  [
    'jwks_uri',
    (client, op) => op.publish({ jwks_uri: 'https://lost.internal/keys' }) && client.discoverKeys(op.issuer),
    /`jwksUri`.*must publish a jwks_uri/,
  ],
  [
    'a redirect',
    (client, op) => op.reply(redirectTo('https://lost:8443/')) && client.discover(op.issuer),
    /^The server must redirect to a host.*X-Forwarded-Host/,
  ],
  [
    "WebFinger's issuer",
    (client, op) =>
      op.route(WEBFINGER, { json: jrdFor('https://lost.example') }) &&
      client.discoverByIdentifier(op.identifier),
    /^The issuer came from WebFinger/,
  ],
])("the unknown host of %s is not blamed on this machine's DNS", async (_name, call, wording) => {
  const { op, client } = await setUp({ lookup });
  const { hint } = await failure(call(client, op), 'network_error');
  expect(hint).toMatch(wording);
  expect(hint).not.toMatch(/DNS|internalOrigins/);
});

test.skipIf(process.env.BUILD === 'web').each([
  [['ingress.local'], /^The certificate is for another host, 'ingress.local'/],
  [['op.test'], /root/],
])('an untrusted certificate for %j', async (names, wording) => {
  const op = await startServer({ certificate: createAuthority().issue({ names }) });
  for (const options of [{}, { ca: undefined }]) {
    const { client } = await setUp(options);
    const { hint } = await failure(client.discover(op.issuer), 'tls_error');
    expect(hint.replace('intermediate', 'root')).toMatch(wording);
    if (names[0] === 'ingress.local') expect(hint).not.toMatch(/root|`ca`/);
  }
});
