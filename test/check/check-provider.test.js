import { setDefaultClient } from 'oidc-discovery-client';
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { createClient } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { authority, hang, redirectTo, startServer } from '../support/server.js';
import { KEY, OPEN, OTHER_KEY, startHealthy } from './support.js';

const check = (issuer, options, clientOptions) =>
  checkProvider(issuer, { client: createClient(clientOptions).client, ...options });
const texts = ({ findings }) => findings.map(({ message, fix }) => `${message} ${fix}`).join('\n');

test('a healthy provider is ok, on the default client too', async () => {
  const op = await startHealthy();
  setDefaultClient(createClient().client);
  onTestFinished(() => setDefaultClient());
  expect(await checkProvider(op.issuer)).toEqual({
    ok: true,
    provider: expect.objectContaining({ issuer: op.issuer }),
    settings: { issuer: op.issuer },
    findings: [],
  });
  expect(new Set(op.requests.map(({ method }) => method))).toEqual(
    new Set(['GET', 'HEAD', 'OPTIONS', 'POST']),
  );
});

test('it tests the provider as it is now, whatever is cached, and keeps the copies', async () => {
  const [op, { client }] = [await startHealthy(), createClient()];
  await client.discoverKeys(op.issuer);
  op.route('/jwks', { status: 503 });
  expect(await checkProvider(op.issuer, { client })).toMatchObject({
    ok: false,
    findings: [{ check: 'keys' }],
  });
  op.reply({ status: 503 });
  expect(await checkProvider(op.issuer, { client })).toEqual({
    ok: false,
    findings: [expect.objectContaining({ check: 'discovery', level: 'failure', code: 'http_error' })],
  });
  expect((await client.discoverKeys(op.issuer)).keys).toEqual([KEY]);
});

test('a failure that was just mended is gone at the next press of the button', async () => {
  const [op, { client }] = [await startHealthy(), createClient()];
  op.reply({ status: 404 });
  expect((await checkProvider(op.issuer, { client, untrusted: true })).ok).toBe(false);
  op.publish({}, OPEN);
  expect((await checkProvider(op.issuer, { client, untrusted: true })).findings).toEqual([]);
});

test.each([false, true])('the suggested issuer passes (untrusted: %s)', async (untrusted) => {
  const op = await startHealthy();
  const { findings } = await check(`${op.issuer}/`, { untrusted });
  expect(findings).toMatchObject([{ code: 'issuer_mismatch', suggestedIssuer: op.issuer }]);
  expect((await check(findings[0].suggestedIssuer, { untrusted })).ok).toBe(true);
});

const TEMPLATE = 'https://op.test/{tenantid}/v2.0';

test.each(['javascript:alert(1)', 'http://op.test', TEMPLATE])(
  '%s is not suggested to a customer',
  async (issuer) => {
    const op = await startHealthy();
    op.publish({ issuer });
    const [finding] = (await check(op.issuer, { untrusted: true })).findings;
    expect([finding.code, finding.suggestedIssuer]).toEqual(['issuer_mismatch', undefined]);
  },
);

test("a developer's fix names the option", async () => {
  const op = await startHealthy();
  op.reply({ status: 404 });
  expect(texts(await check(op.issuer))).toContain('`metadataUrl`');
});

test('URLs that would send browsers to the internal name fail, until the advice is taken', async () => {
  const op = await startHealthy({ name: 'idp' });
  const issuer = 'https://sso.example.com';
  op.publish({ issuer }, OPEN);
  const result = await check(
    issuer,
    { metadataUrl: op.metadataUrl },
    { ca: undefined, fetch: await anyName(op) },
  );
  expect([result.ok, texts(result)]).toEqual([false, expect.stringContaining('internalOrigins')]);
  const mapped = { ca: undefined, fetch: await anyName(op), internalOrigins: { [issuer]: op.issuer } };
  expect((await check(issuer, {}, mapped)).findings).toEqual([]);
});

async function anyName(op) {
  const direct = createClient().client.fetchFor('https://unused.invalid');
  return (url, init) => direct(url.replace(op.host, `op.test:${op.port}`), init);
}

test('each redirect of the metadata needs the CORS header', async () => {
  const op = await startHealthy();
  op.reply(redirectTo('/real')).set('/real', { json: metadataFor(op.issuer), headers: OPEN });
  expect((await check(op.issuer)).findings).toMatchObject([
    { check: 'cors', level: 'note', message: expect.stringContaining(WELL_KNOWN) },
  ]);
});

test("CORS is not judged by the refusal of a request that lacks the client's headers", async () => {
  const op = await startHealthy();
  op.reply(({ headers }) => (headers.authorization ? { json: metadataFor(op.issuer) } : { status: 401 }));
  expect(await check(op.issuer, {}, { headers: { authorization: 'Bearer a' } })).toMatchObject({
    ok: true,
    findings: [{ check: 'cors', message: expect.stringMatching(/^Not checked/) }],
  });
});

describe('it rejects', () => {
  test.each([[null], [{ client: {} }], [{ token: 1 }], [{ jwksUri: 'https://a.test' }], [{ profile: 'x' }]])(
    'for the options %j',
    (options) => expect(checkProvider('https://op.invalid', options)).rejects.toThrow(TypeError),
  );

  test.each([WELL_KNOWN, '/jwks', '/'])('for an abort while %s is asked', async (path) => {
    const [op, controller] = [await startHealthy(), new AbortController()];
    op.route(path, () => controller.abort('left'));
    await expect(check(op.issuer, { signal: controller.signal })).rejects.toBe('left');
  });
});

describe('for a customer', () => {
  const OURS =
    /`|\b(metadataUrl|overrides|allow[A-Z]\w+|internalOrigins|ignoreTrailingSlash|maxResponseBytes|timeoutMs|discover\w*\(|createProvider|NODE_\w+|profile|strict|dispatcher|this machine|docs\/)|127\.0\.0\.1/;
  const replying = (reply) => (op) => void op.reply(reply);
  const publishing = (members) => (op) => void op.publish(members, OPEN);
  const elsewhere = (options) => async () => (await startServer(options)).issuer;
  const wantingCertificate = (maxVersion) =>
    elsewhere({ certificate: { ...authority.issue(), requestCert: true, maxVersion } });
  const JWT = 'eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJqb2UifQ.c2lnbmF0dXJl';
  const notFound = (_name, _options, callback) =>
    callback(Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' }));

  test.each([
    ['no URL', () => 'op.test', /Did you mean 'https:\/\/op.test'/],
    ['an address', () => 'joe@op.test', /https URL/],
    ['no string', () => 7, /not a string/],
    ['http', (op) => op.issuer.replace('https', 'http'), /must use https/],
    ['a private address', () => {}, /public internet/, { allowPrivateNetwork: false }],
    ['an unknown name', () => {}, /not found in DNS/, { lookup: notFound }],
    ['a closed port', (op) => op.stop(), /could not be reached/],
    [
      'a proxy that is down',
      (op) => op.stop(),
      /our own proxy.*tell us/,
      (op) => ({ proxy: `http://127.0.0.1:${op.port}` }),
    ],
    ['silence', replying(hang), /in time/, { timeoutMs: 200 }],
    ['a private CA', elsewhere({ certificate: createAuthority().issue() }), /not trusted/],
    ['another name', elsewhere({ name: 'other.example' }), /another name/],
    [
      "an ingress's own certificate",
      elsewhere({ certificate: createAuthority().issue({ names: ['ingress.local'] }) }),
      /another name/,
    ],
    [
      'keys on a dead host',
      async (op) => {
        const other = await startServer();
        op.publish({ jwks_uri: `${other.issuer}/jwks` }, OPEN);
        await other.stop();
      },
      /could not be reached\. .*jwks_uri/,
    ],
    ['no TLS', async () => `https://${(await startServer({ scheme: 'http' })).host}`, /failed in TLS/],
    ['a client certificate under TLS 1.3', wantingCertificate('TLSv1.3'), /client certificate/],
    ['a client certificate under TLS 1.2', wantingCertificate('TLSv1.2'), /client certificate/],
    ['a token', () => JWT, /'\*\*\*'/],
    ['404', replying({ status: 404 }), /no metadata.*Compare the issuer/],
    ['403', replying({ status: 403 }), /to everyone/, { headers: { a: 'b' } }],
    ['503', replying({ status: 503 }), /Try again/],
    ['a page', replying({ body: '<html>' }), /Compare the issuer/],
    ['a loop', replying(redirectTo(WELL_KNOWN)), /loop/],
    ['a large body', () => {}, /more than 100 bytes/, { maxResponseBytes: 100 }],
    ['a missing endpoint', publishing({ jwks_uri: undefined }), /jwks_uri is missing/],
    ['a flaw under strict', publishing({ scopes_supported: 'a' }), /scopes_supported/, { strict: true }],
    ['a slash', (op) => `${op.issuer}/`, /trailing slash.*enter exactly/],
    [
      'an issuer on http',
      publishing({ issuer: 'http://op.test' }),
      /administrator correct it: an issuer is a public https URL/,
    ],
    ['a template', publishing({ issuer: TEMPLATE }), /your tenant's ID/],
    ['an issuer off the list', () => {}, /admit/, { allowedIssuers: ['https://a.test'] }],
    ['a page for keys', (op) => void op.route('/jwks', { body: '<html>' }), /HTML page.*administrator/],
    ['no keys', (op) => void op.route('/jwks', { status: 404 }), /HTTP 404.*administrator/],
    [
      'a dead endpoint',
      async (op) => {
        const other = await startServer();
        op.publish({ token_endpoint: `${other.issuer}/token` }, OPEN);
        await other.stop();
      },
      /^token: .*could not be reached/,
    ],
    [
      'a wrong clock',
      (op) => void op.publish({}, { ...OPEN, date: new Date(0).toUTCString() }),
      /behind ours/,
    ],
  ])('%s is told in plain words', async (_name, spoil, wording, options) => {
    const op = await startHealthy();
    const issuer = (await spoil(op)) ?? op.issuer;
    const result = await check(
      issuer,
      { untrusted: true },
      typeof options === 'function' ? options(op) : options,
    );
    expect([result.ok, texts(result)]).toEqual([false, expect.stringMatching(wording)]);
    expect(JSON.stringify(result.findings)).not.toMatch(OURS);
  });

  test('a wrong URL for the document names no option', async () => {
    const result = await check('https://op.test', { untrusted: true, metadataUrl: 'http://op.test/x' });
    expect([result.ok, texts(result)]).toEqual([false, expect.not.stringMatching(OURS)]);
  });

  test('an endpoint on a private host is not asked', async () => {
    const [op, inside] = [await startHealthy(), await startServer({ name: 'localhost' })];
    op.publish({ token_endpoint: `${inside.issuer}/token` }, OPEN);
    const { ok } = await check(op.issuer, { untrusted: true }, { allowPrivateNetwork: ['op.test'] });
    expect([ok, inside.connections]).toEqual([false, 0]);
  });
});

test('keys that only a thumbprint tells apart pass, and keys that nothing does are named so', async () => {
  const op = await startHealthy();
  const publish = (...names) =>
    op.route('/jwks', {
      json: { keys: [KEY, OTHER_KEY].map((key, at) => ({ ...key, kid: undefined, x5t: names[at] })) },
      headers: OPEN,
    });
  publish('one', 'two');
  expect((await check(op.issuer)).findings).toEqual([]);
  publish();
  expect(texts(await check(op.issuer))).toMatch(/^Several keys fit RS256/);
});
