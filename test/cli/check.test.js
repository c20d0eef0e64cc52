import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { OPEN, KEY as RSA, startHealthy as startProvider } from '../check/support.js';
import { createAuthority } from '../support/certificates.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { redirectTo } from '../support/server.js';
import { cli, start, unwrapped } from './support.js';

const jwk = (type, options, part = 'publicKey') =>
  generateKeyPairSync(type, options)[part].export({ format: 'jwk' });
const EC = { ...jwk('ec', { namedCurve: 'P-256' }), kid: 'b' };

const startHealthy = (options) => startProvider({ name: '127.0.0.1', ...options });

async function check(...args) {
  const { status, stdout } = await cli('--check', '--json', ...args);
  return { status, findings: JSON.parse(stdout).findings };
}

const keys =
  (...list) =>
  (op) =>
    op.route('/jwks', { json: { keys: list }, headers: OPEN });
const dated = (seconds, more) => (op) =>
  op.publish({}, { ...OPEN, date: new Date(Date.now() + seconds * 1000).toUTCString(), ...more });
const tokenEndpointOn = (server) => async (op) =>
  op.publish({ token_endpoint: `https://${(await start(server)).host}/token` }, OPEN);

test('a healthy provider has no finding, and gets no other requests than these', async () => {
  const op = await startHealthy();
  expect(await check(op.issuer)).toEqual({ status: 0, findings: [] });
  expect(new Set(op.requests.map(({ method }) => method))).toEqual(
    new Set(['GET', 'HEAD', 'OPTIONS', 'POST']),
  );
  expect(new Set(op.requests.map(({ path }) => path))).toEqual(
    new Set([WELL_KNOWN, '/jwks', '/', '/authorize', '/token']),
  );
});

test('without the flag there is one request, and one line that points to it', async () => {
  const op = await start();
  const { status, stdout } = await cli(op.issuer);
  expect([status, op.requests.length, stdout.match(/--check/g).length]).toEqual([0, 1, 1]);
});

test.each([
  [
    'a dead key set',
    (op) => op.route('/jwks', { status: 404, headers: OPEN }),
    'failure',
    'keys',
    /HTTP 404/,
  ],
  ['an empty key set', keys(), 'failure', 'keys', /empty/],
  ['a key set of the wrong algorithm', keys(EC), 'failure', 'keys', /No key verifies RS256/],
  ['only an encryption key', keys({ ...RSA, use: 'enc' }), 'failure', 'keys', /no signing key/],
  [
    'a key that is no point on its curve',
    keys(RSA, { ...EC, x: EC.y }),
    'failure',
    'keys',
    /cannot be imported/,
  ],
  [
    'no CORS header behind a redirect of the keys',
    (op) => op.route('/jwks', redirectTo('/real', 302, OPEN)).set('/real', { json: { keys: [RSA] } }),
    'note',
    'cors',
    /may not read \S+\/real /,
  ],
  [
    'a short RSA key',
    keys(RSA, { ...jwk('rsa', { modulusLength: 1024 }), kid: 'old' }),
    'failure',
    'keys',
    /'old' has 1024 bits/,
  ],
  [
    'an RSA key that is dropped for its size',
    keys(RSA, jwk('rsa', { modulusLength: 512 })),
    'failure',
    'keys',
    /only 512 bits/,
  ],
  ['a private key', keys(RSA, jwk('ed25519', {}, 'privateKey')), 'failure', 'keys', /private members/],
  [
    'one algorithm of several without a key',
    (op) => op.publish({ id_token_signing_alg_values_supported: ['RS256', 'ES256', 'HS256', 'none'] }, OPEN),
    'note',
    'keys',
    /No key verifies ES256,? which/,
  ],
  [
    'an endpoint without TLS',
    tokenEndpointOn({ scheme: 'http' }),
    'failure',
    'endpoints',
    /token: .*does not speak TLS/,
  ],
  [
    'an endpoint with an unknown CA',
    tokenEndpointOn({ certificate: createAuthority().issue() }),
    'failure',
    'endpoints',
    /TLS/,
  ],
  ['a clock that is ahead', dated(600), 'failure', 'clock', /ahead of/],
  ['a clock that is behind', dated(-600), 'failure', 'clock', /behind/],
  ['a clock that is a little off', dated(20), 'note', 'clock', /ahead of/],
  [
    'no CORS header on the keys',
    (op) => op.route('/jwks', { json: { keys: [RSA] } }),
    'note',
    'cors',
    /may not read \S+\/jwks /,
  ],
])('%s is found', async (_name, spoil, level, name, wording) => {
  const op = await startHealthy();
  await spoil(op);
  const { status, findings } = await check(op.issuer);
  expect(findings).toEqual([
    {
      check: name,
      level,
      code: expect.any(String),
      message: expect.any(String),
      fix: expect.stringMatching(/\w/),
    },
  ]);
  expect(`${findings[0].message} ${findings[0].fix}`).toMatch(wording);
  expect(status).toBe(level === 'failure' ? 1 : 0);
});

test("a CDN's old Date, with its Age, is no wrong clock", async () => {
  const op = await startHealthy();
  dated(-600, { age: '600' })(op);
  expect((await check(op.issuer)).findings).toEqual([]);
});

test('a failure is printed with its fix, and exits 1', async () => {
  const op = await startHealthy();
  keys()(op);
  const { status, stdout } = await cli('--check', op.issuer);
  expect([status, unwrapped(stdout)]).toEqual([
    1,
    expect.stringMatching(/failure keys .* is empty\. Fix: Give/),
  ]);
});

describe('--header', () => {
  test("goes to the provider's documents, and to no other origin", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    const guarded =
      (json) =>
      ({ headers }) =>
        headers.authorization ? { json, headers: OPEN } : { status: 401 };
    op.reply(guarded(metadataFor(op.issuer, { token_endpoint: `${other.issuer}/token` })));
    op.route('/jwks', guarded({ keys: [RSA] }));
    expect(await check('--header', 'authorization: Bearer a', op.issuer)).toEqual({
      status: 0,
      findings: [],
    });
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
  });
});

test("an identifier's checks keep to the guard's rules", async () => {
  const [op, plain] = [await startHealthy(), await start({ scheme: 'http' })];
  op.route('/jwks', { status: 302, headers: { location: `${plain.issuer}/jwks` } });
  const { status, findings } = await check('--allow-private-network', op.identifier);
  expect([status, findings[0].message, plain.connections]).toEqual([
    1,
    expect.stringContaining('not https'),
    0,
  ]);
});

test.each([
  ['max-age=1800', '30 min: Cache-Control max-age', '60 min'],
  ['no-store', '10 s: the floor for keys', '10 min'],
])('the key IDs are listed with the lifetime of %s', async (control, lifetime, stale) => {
  const op = await startHealthy();
  op.route('/jwks', { json: { keys: [RSA, EC] }, headers: { ...OPEN, 'cache-control': control } });
  expect(unwrapped((await cli('--check', op.issuer)).stdout)).toMatch(
    new RegExp(`Keys IDs a, b caching .*${lifetime}.* in an outage served stale for ${stale} more`),
  );
  expect(JSON.parse((await cli('--check', '--json', op.issuer)).stdout).keys).toMatchObject({
    ids: ['a', 'b'],
  });
});

test("a workload's issuer is shown without the defaults of logins", async () => {
  const op = await startHealthy();
  expect((await cli(op.issuer)).stdout).toContain('authorization_code, implicit (by default)');
  expect((await cli('--check', '--profile', 'workload', op.issuer)).stdout).not.toContain('by default');
});

describe('--internal-origin', () => {
  const PUBLIC = 'https://sso.example';

  test('claims nothing of the public origin, which was not asked', async () => {
    const op = await startHealthy({ scheme: 'http' });
    op.publish({ issuer: PUBLIC });
    const { status, stdout } = await cli('--check', '--internal-origin', `${PUBLIC}=${op.issuer}`, PUBLIC);
    expect([status, unwrapped(stdout)]).toEqual([
      0,
      expect.stringContaining(`${PUBLIC} answers at its internal origin`),
    ]);
  });

  test('with a path, asks for nothing outside that path', async () => {
    const op = await startHealthy({ scheme: 'http' });
    const issuer = `https://${(await start()).host}/sso`;
    op.reply({ json: metadataFor(issuer), headers: OPEN });
    const { status, stdout } = await cli('--check', '--internal-origin', `${issuer}=${op.issuer}`, issuer);
    expect([status, unwrapped(stdout)]).toEqual([
      0,
      expect.stringContaining('answers at its internal origin'),
    ]);
  });

  test.each(['keycloak:8080', 'http://keycloak:8080/auth?a=b'])(
    "refuses %s in the flag's syntax",
    async (inside) => {
      const { status, stderr } = await cli('--internal-origin', `${PUBLIC}=${inside}`, PUBLIC);
      expect([status, stderr]).toEqual([
        2,
        expect.stringContaining('https://sso.example.com=http://keycloak:8080'),
      ]);
    },
  );
});

test('a JWKS with no key has no time left in an outage', async () => {
  const op = await startHealthy();
  keys()(op);
  expect(unwrapped((await cli('--check', op.issuer)).stdout)).toContain('in an outage no key is served');
  expect(JSON.parse((await cli('--check', '--json', op.issuer)).stdout).keys.staleMs).toBe(0);
});
