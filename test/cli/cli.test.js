import { describe, expect, test } from 'vitest';
import { version } from '../../package.json';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { startProxy } from '../support/proxy.js';
import { run, tempFile } from '../support/run.js';
import { authority, redirectTo } from '../support/server.js';
import { cli, runHere, start, trustingCa, unwrapped } from './support.js';

const MAIN = 'dist/esm/cli/main.js';
const CONTROL_CODE = /[^\P{C}\n]/u;

test('shows the steps, endpoints, capabilities, caching and warnings of a bare host', async () => {
  const op = await start();
  op.reply(redirectTo('/moved', 301));
  const json = metadataFor(op.issuer, { code_challenge_methods_supported: 'S256' });
  op.route('/moved', { json, headers: { 'cache-control': 'max-age=3600' } });
  const { status, stdout, stderr } = await cli(op.host);
  expect([status, stderr]).toEqual([0, '']);
  for (const line of [
    `301 +\\d+ ms +${op.metadataUrl}`,
    `200 +\\d+ ms +${op.issuer}/moved`,
    `token +${op.issuer}/token`,
    'PKCE +S256',
    'grant types +authorization_code, implicit \\(by default\\)',
    'metadata +60 min: Cache-Control max-age',
    '! code_challenge_methods_supported is a string',
  ]) {
    expect(stdout).toMatch(new RegExp(`^  ${line}`, 'm'));
  }
});

test('--json gives one object, for a failure too', async () => {
  const op = await start();
  op.publish({ userinfo_endpoint: null });
  const found = await cli('--json', op.issuer);
  expect(JSON.parse(found.stdout)).toMatchObject({
    issuer: op.issuer,
    endpoints: { jwks: `${op.issuer}/jwks` },
    metadata: metadataFor(op.issuer),
    warnings: [{ code: 'member_dropped' }],
  });
  const failed = await cli('--json', '--strict', op.issuer);
  expect([found.status, failed.status]).toEqual([0, 1]);
  const { error } = JSON.parse(failed.stdout);
  expect(error).toMatchObject({ code: 'invalid_metadata', issues: [{ member: 'userinfo_endpoint' }] });
  expect(error.hint).toMatch(/--override.*--strict/);
});

test('an identifier is guarded, and the fix names the flag', async () => {
  const op = await start();
  const refused = await cli(op.identifier);
  expect([refused.status, op.connections]).toEqual([1, 0]);
  expect(refused.stderr).toMatch(/blocked_address.*--allow-private-network/s);
  for (const args of [[op.identifier], [`joe@${op.host}`], ['--webfinger', op.host]]) {
    const { stdout } = await cli('--allow-private-network', ...args);
    expect(stdout).toMatch(/webfinger\?resource=.*openid-configuration.*Endpoints/s);
  }
});

test("a mismatch's fix is a command that a shell runs as meant", async () => {
  const op = await start();
  const issuer = `${op.issuer}/{tenantid}/';exit$(0)`;
  op.publish({ issuer });
  const { status, stderr } = await cli('--timeout', '9000', op.issuer);
  expect(status).toBe(1);
  const [, args] = /^ {2}oidc-discover (.*--metadata-url.*--timeout 9000)$/m.exec(stderr);
  const again = await run('sh', ['-c', `"${process.execPath}" ${MAIN} --json ${args}`]);
  expect(JSON.parse(again.stdout).issuer).toBe(issuer);
});

test('the flags that recipes need reach the SDK', async () => {
  const op = await start({ scheme: 'http' });
  op.route('/doc', { json: { issuer: `${op.issuer}/` }, headers: { 'cache-control': 'no-store' } });
  const { stdout } = await cli(
    ...[
      '--json',
      '--allow-insecure-http',
      '--ignore-trailing-slash',
      '--profile',
      'workload',
      '--min-ttl',
      '5000',
    ],
    ...['--metadata-url', `${op.issuer}/doc`, '--header', 'Authorization: Bearer a:b'],
    ...[
      '--override',
      `jwks_uri=${op.issuer}/keys?a=b`,
      '--override',
      'scopes_supported=["openid"]',
      op.issuer,
    ],
  );
  expect(JSON.parse(stdout)).toMatchObject({
    metadata: { jwks_uri: `${op.issuer}/keys?a=b`, scopes_supported: ['openid'] },
    steps: [{ lifetimeMs: 5000 }],
  });
  expect(op.requests[0].headers.authorization).toBe('Bearer a:b');
});

test('a private CA needs --ca, and the error says so', async () => {
  const op = await start();
  expect((await runHere([op.issuer])).stderr).toMatch(/tls_error.*--ca/s);
  const savedOnWindows = Buffer.from(`\ufeff${authority.ca.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect((await runHere(['--ca', tempFile(savedOnWindows), op.issuer])).status).toBe(0);
});

test('HTTPS_PROXY and NO_PROXY are honoured', async () => {
  const [op, proxy] = [await start(), await startProxy()];
  for (const NO_PROXY of ['', '127.0.0.0/8']) {
    expect(
      (await runHere([...trustingCa(), op.issuer], { env: { HTTPS_PROXY: proxy.url, NO_PROXY } })).status,
    ).toBe(0);
    expect(proxy.tunnels).toHaveLength(1);
  }
});

test('remote text sends no control code to the terminal', async () => {
  const op = await start();
  const hostile = '\u001b]0;title\u0007\u009b2J\u202e\r';
  op.publish({ scopes_supported: [hostile], userinfo_endpoint: hostile, [hostile]: 1 });
  op.route(`/bad${WELL_KNOWN}`, { json: { issuer: hostile } });
  for (const args of [
    [op.issuer],
    [op.issuer, '--json'],
    [`${op.issuer}/bad`],
    [`${op.issuer}/bad`, '--json'],
  ]) {
    const { stdout, stderr } = await cli(...args);
    expect(stdout + stderr).toContain('\\u001b]0;title');
    expect(stdout + stderr).not.toMatch(CONTROL_CODE);
  }
});

test('a terminal gets colour unless NO_COLOR is set', async () => {
  const op = await start();
  const onTerminal = (env) => runHere([...trustingCa(), op.issuer], { isTTY: true, env });
  expect((await onTerminal({ TERM: 'xterm' })).stdout).toContain('\u001b[1mEndpoints');
  expect((await onTerminal({ TERM: 'xterm', NO_COLOR: '1' })).stdout).toContain('\nEndpoints');
});

describe('a wrong call exits with 2', () => {
  // The issuer is http, so no request is made even if the call were accepted.
  const issuer = 'http://op.test';
  test.each([
    [[], /one issuer or identifier/],
    [[issuer, issuer], /one issuer or identifier/],
    [['--verbose', issuer], /--verbose'\.\n/],
    [['--resource', '--check', issuer], /--resource needs its value right after it\.\n/],
    [['--min-ttl', '999999999', issuer], /--min-ttl must not exceed the SDK's ceiling/],
    [['--profile', 'saml', issuer], /--profile must be one of/],
    [['--timeout', 'soon', issuer], /--timeout must be a number/],
    [['--override', 'issuer=x', issuer], /--override.*other than issuer/],
    [['--header', 'no colon', issuer], /--header takes/],
    [['--ca', 'package.json', issuer], /PEM/],
    [['--profile', 'oauth', 'joe@localhost'], /not to an identifier/],
  ])('%j', async (args, message) => {
    const { status, stdout, stderr } = await cli(...args);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(message);
  });
});

test('--help and --version', async () => {
  expect(await cli('--help')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('--metadata-url <url>'),
  });
  expect(await cli('--version')).toMatchObject({ status: 0, stdout: `${version}\n` });
});

test("an identifier's failure names a flag that it takes, and says when a flag needs the issuer instead", async () => {
  const op = await start();
  const run = (...flags) => cli('--allow-private-network', ...flags, op.identifier);
  op.publish({ issuer: `${op.issuer}/` });
  const { stderr } = await run();
  expect(stderr).toMatch(
    new RegExp(`\n  oidc-discover ${op.issuer}/ --ca \\S+ --allow-private-network --untrusted\n`),
  );
  expect((await run(/pass (--[\w-]+)/.exec(stderr)[1])).status).toBe(0);
  op.publish({ jwks_uri: undefined });
  expect(unwrapped((await run()).stderr)).toMatch(/need the issuer as the argument.*--override/);
});
