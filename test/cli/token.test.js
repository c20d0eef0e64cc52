// --token, with tokens from oidc-provider.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startHealthy } from '../check/support.js';
import { ISSUES_JWTS } from '../support/oidc-provider.js';
import { startTokenIssuer } from '../support/token-issuer.js';
import { cli, runHere, trustingCa, unwrapped } from './support.js';

const API = 'https://api.example';
const withInput = (chunks, ...args) =>
  runHere([...trustingCa(), '--token', ...args], { stdin: Readable.from(chunks) });
const issuing = (info) => ({
  features: {
    ...ISSUES_JWTS.features,
    encryption: { enabled: true },
    resourceIndicators: { getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt', ...info }) },
  },
});
const SECRET = Buffer.alloc(32, 7);

function moveClock(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => vi.useRealTimers());
}

test('a good token exits 0, and shows its few members and nothing else', async () => {
  const { op, tokenFor } = await startTokenIssuer({ extraTokenClaims: () => ({ email: 'joe@example.com' }) });
  const token = await tokenFor(API);
  const [plain, json] = [
    await withInput([`${token}\n`], op.issuer),
    await withInput([token], '--json', op.issuer),
  ];
  expect([plain.status, json.status]).toEqual([0, 0]);
  expect(unwrapped(plain.stdout)).toMatch(
    /alg RS256 kid \S+ iss https\S+ aud https:\/\/api.example iat 20\S+Z exp 20\S+Z .*audience is the app's to check/,
  );
  expect(JSON.parse(json.stdout).token).toEqual({
    alg: 'RS256',
    kid: JSON.parse(json.stdout).keys.ids[0],
    iss: op.issuer,
    aud: API,
    iat: expect.any(Number),
    exp: expect.any(Number),
  });
  expect(plain.stdout + json.stdout).not.toContain('joe@');
});

test.each([
  ['wrong_issuer', /iss is .* the port differs/, {}, async () => (await startTokenIssuer()).tokenFor(API)],
  ['key_not_found', /has no key for RS256 with the kid/, {}, (token, op) => op.configure() ?? token],
  [
    'bad_signature',
    /signature does not verify/,
    {},
    (token) => token.replace(/\.[^.]{8}([^.]+)$/, '.AAAAAAAA$1'),
  ],
  ['expired', /expired 50 min ago/, {}, (token) => moveClock(3630) ?? token],
  [
    'not_yet_valid',
    /not valid yet/,
    {
      formats: {
        customizers: {
          jwt: (_c, _t, jwt) => Object.assign(jwt.payload, { nbf: jwt.payload.iat + 300 }) && jwt,
        },
      },
    },
  ],
  ['shared_secret', /shared secret \(HS256\)/, issuing({ jwt: { sign: { alg: 'HS256', key: SECRET } } })],
  [
    'encrypted',
    /is encrypted/,
    issuing({ jwt: { sign: false, encrypt: { alg: 'dir', enc: 'A256GCM', key: SECRET } } }),
  ],
  ['opaque', /is opaque/, issuing({ accessTokenFormat: 'opaque' })],
])(
  '%s is the one cause, as text and as JSON',
  async (code, wording, configuration, spoil = (token) => token) => {
    const { op, tokenFor } = await startTokenIssuer(configuration);
    const token = await spoil(await tokenFor(API), op);
    const [plain, json] = [
      await withInput([token], op.issuer),
      await withInput([token], '--json', op.issuer),
    ];
    expect([plain.status, json.status]).toEqual([1, 1]);
    expect(unwrapped(plain.stdout)).toMatch(wording);
    expect(JSON.parse(json.stdout).findings).toMatchObject([{ check: 'token', level: 'failure', code }]);
    for (const part of token.split('.').filter(Boolean))
      expect(plain.stdout + plain.stderr + json.stdout + json.stderr).not.toContain(part);
  },
);

describe('standard input', () => {
  const start = () => startHealthy({ name: '127.0.0.1' });

  test.each([
    [[], /no token/],
    [[' \n'], /no token/],
    [['Bearer \n'], /no token/],
    [['a'.repeat(65_536), 'a'], /64 KiB/],
  ])('is refused before any request: %#', async (chunks, wording) => {
    const op = await start();
    const { status, stderr } = await withInput(chunks, op.issuer);
    expect([status, stderr, op.connections]).toEqual([2, expect.stringMatching(wording), 0]);
  });

  test('may be 64 KiB, or UTF-16', async () => {
    const op = await start();
    const token = await op.sign();
    expect((await withInput([token.padEnd(65_536)], op.issuer)).status).toBe(0);
    expect((await withInput([Buffer.from(`\ufeff${token}\r\n`, 'utf16le')], op.issuer)).status).toBe(0);
  });

  test('at a terminal, ends with Enter and is not echoed', async () => {
    const [op, modes] = [await start(), []];
    const stdin = Object.assign(new Readable({ read() {} }), {
      isTTY: true,
      setRawMode: (mode) => modes.push(mode),
    });
    stdin.push(`${await op.sign()}\r`);
    const { status, stderr } = await runHere([...trustingCa(), '--token', op.issuer], { stdin });
    expect([status, stderr, modes]).toEqual([0, expect.stringContaining('Paste'), [true, false]]);
  });

  test('reaches the built command, beside --check', async () => {
    const op = await start();
    const child = spawn(
      process.execPath,
      ['dist/esm/cli/main.js', ...trustingCa(), '--check', '--token', op.issuer],
      { env: {} },
    );
    child.stdin.end(await op.sign());
    const [stdout, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    expect([status, unwrapped(stdout)]).toEqual([0, expect.stringMatching(/ok keys .* note token /)]);
  });
});

describe('a token as an argument', () => {
  const JWT = 'eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJqb2UifQ.c2lnbmF0dXJl';
  const OPAQUE = 'Zq3-vX9_kT1mB7nLp0sWc5yHd8uJf2aRe6gNi4oKxMt';

  test.each([
    [[JWT]],
    [[`Bearer ${JWT}`, '--json']],
    [['--token', JWT, 'https://op.invalid']],
    [[`--token=${JWT}`, 'https://op.invalid']],
    [['--resource', JWT]],
    [['--ca', JWT, 'https://op.invalid']],
    [[`https://app.invalid/#id_token=${JWT}`]],
    [[OPAQUE]],
    [[`ory_at_${OPAQUE}.${OPAQUE}`, '--timeout', 'never']],
    [[`hvs.${OPAQUE}`, '--timeout', 'never']],
    [['--token', OPAQUE]],
    [['AQXd/c2lnSP+W41UPs5ioT/t8HEyODB4FqbkJ8LrV5mff4gPODzOYR', '--timeout', 'never']],
  ])('is not shown, and the message says how to pass it: %j', async (args) => {
    const { status, stdout, stderr } = await runHere(args);
    expect([status, stderr]).toEqual([2, expect.stringContaining('--token')]);
    expect((stdout + stderr).toLowerCase()).not.toMatch(/eyj|c2ln|vx9_/);
  });

  test.each(['token', 'jwt'])("is taken as a resource's ?%s=, where it is masked", async (name) => {
    const op = await startHealthy({ name: '127.0.0.1' });
    const { status, stdout, stderr } = await cli(
      '--allow-private-network',
      '--resource',
      `${op.host}/mcp?${name}=${JWT}`,
    );
    expect([status, op.requests[0].url, stdout + stderr]).toEqual([
      1,
      `/mcp?${name}=${JWT}`,
      expect.not.stringContaining(JWT),
    ]);
  });

  test.each(['keycloak/realms/MyCompanyCustomerRealm2024', 'my-long-keycloak-service-name-number-1'])(
    'is not seen in %s',
    async (issuer) =>
      expect((await runHere([issuer, '--timeout', 'never'])).stderr).toContain('--timeout must'),
  );

  test('is taken in a header', async () => {
    const op = await startHealthy({ name: '127.0.0.1' });
    expect((await cli('--header', `authorization: Bearer ${JWT}`, op.issuer)).status).toBe(0);
  });
});
