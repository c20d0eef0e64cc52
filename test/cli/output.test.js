import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { startHealthy } from '../check/support.js';
import { metadataFor, RESOURCE } from '../support/documents.js';
import { hang, inTurn } from '../support/server.js';
import { cli, runHere, start, trustingCa, unwrapped } from './support.js';

const suggestedIn = (text) =>
  /^ {2}oidc-discover (.*)$/m
    .exec(text)[1]
    .split(' ')
    .map((word) => word.replace(/^'|'$/g, ''));

async function startResource(options) {
  const op = await start(options);
  const url = `${op.issuer}/mcp`;
  op.route('/mcp', {
    status: 401,
    headers: { 'www-authenticate': `Bearer resource_metadata="${op.issuer}/doc", scope="a b"` },
  });
  op.route('/doc', { json: { resource: url, authorization_servers: [op.issuer] } });
  return { op, url };
}

describe('--resource', () => {
  test('asks for the challenge first, and follows it under the guard', async () => {
    const { op, url } = await startResource();
    const refused = await cli('--resource', url);
    expect([refused.status, op.connections]).toEqual([1, 0]);
    expect(refused.stderr).toContain('--allow-private-network');

    const { stdout } = await cli('--json', '--allow-private-network', '--resource', url);
    expect(JSON.parse(stdout)).toMatchObject({
      issuer: op.issuer,
      resource: { resource: url, scopes: ['a', 'b'] },
    });
    expect(op.requests.slice(0, 2).map(({ path }) => path)).toEqual(['/mcp', '/doc']);
  });

  test('gets the challenge of an answer that is too large, and prints no secret', async () => {
    const { op, url } = await startResource();
    const headers = { 'www-authenticate': `Bearer resource_metadata="${op.issuer}/doc"` };
    op.route('/mcp', { status: 401, headers, body: Buffer.alloc(300_000) });
    const { status, stdout } = await cli('--allow-private-network', '--resource', `${url}?api_key=hunter2`);
    expect([status, stdout.includes('hunter2')]).toEqual([0, false]);
  });

  test('reaches a local server on http with the flag that its hint names', async () => {
    const { url } = await startResource({ scheme: 'http' });
    const flags = (await cli('--resource', url)).stderr.match(/--[\w-]+/g);
    expect(flags).toEqual(['--allow-insecure-http']);
    expect((await cli(...flags, '--resource', url)).stdout).toMatch(/scopes +a, b/);
  });

  test('is where a pasted metadata URL, and an issuer that is a resource, lead', async () => {
    const { op, url } = await startResource();
    const { stderr } = await cli('--allow-private-network', `${op.issuer}${RESOURCE}/mcp`);
    expect(await runHere(suggestedIn(stderr))).toMatchObject({ status: 0 });
    expect((await cli(url)).stderr).toContain('--resource');
  });

  test("gives a working command for its server's mismatch", async () => {
    const { op, url } = await startResource();
    op.publish({ issuer: `${op.issuer}/real` });
    const { stderr } = await cli('--allow-private-network', '--resource', url);
    expect(await runHere(suggestedIn(stderr))).toMatchObject({ status: 0 });
  });

  test.each([[['https://op.test']], [['--profile', 'oauth']]])('does not go with %j', async (args) => {
    expect((await cli('--resource', 'http://op.test', ...args)).status).toBe(2);
  });
});

test("an issuer's query is kept in a command that works", async () => {
  const op = await start();
  const { stderr } = await cli(`${op.issuer}?p=b2c_1_in`);
  expect(await runHere(suggestedIn(stderr))).toMatchObject({ status: 0 });
  expect(op.requests[0].url).toMatch(/\?p=b2c_1_in$/);
});

test.each([60, 80])(
  'at %i columns only a lone URL or a command is longer, and each line is indented',
  async (columns) => {
    const op = await start();
    op.publish({ scopes_supported: Array(40).fill('scope'), userinfo_endpoint: 'not a URL '.repeat(12) });
    for (const args of [[op.issuer, '--check'], [`${op.issuer}/${'long'.repeat(20)}`], [`${op.issuer}/`]]) {
      const { stdout, stderr } = await runHere([...trustingCa(), ...args], { columns });
      const lines = (stdout + stderr).split('\n');
      const whole = /^ +(oidc-discover .*|([\w-]+ +){0,3}'?https:\S+)$/;
      expect(lines.filter((line) => line.length > columns && !whole.test(line))).toEqual([]);
      expect(lines.filter((line) => /^[^\sA-Z]/.test(line))).toEqual([]);
    }
  },
);

test.each([
  ['/identity', '/Identity', ' ^'],
  ['/a/', '/a', '  ^'],
  ['/t/v2.0', '/tenant/v2.0', '  ^^^^^'],
])('a mismatch of %s and %s is aligned and marked', async (asked, published, marks) => {
  const op = await start();
  op.publish({ issuer: op.issuer + published });
  const { stderr } = await cli('--metadata-url', op.metadataUrl, op.issuer + asked);
  const gap = ' '.repeat(op.issuer.length);
  expect(stderr).toContain(
    `  asked      ${op.issuer}${asked}\n  published  ${op.issuer}${published}\n             ${gap}${marks}\n`,
  );
});

test('a failed step says why, and that it was a retry', async () => {
  const op = await start();
  op.reply(inTurn({ status: 503 }, () => op.dropConnections(), { json: metadataFor(op.issuer) }));
  expect(unwrapped((await cli(op.issuer)).stdout)).toMatch(
    /503 .* answered with HTTP 503 --- .* retry 1, failed: .* 200 .* retry 2 /,
  );
  op.reply(hang);
  const { steps } = JSON.parse((await cli('--json', '--timeout', '300', op.issuer)).stdout);
  expect(steps).toMatchObject([{ error: { code: 'timeout' } }]);
});

test.each([
  ['a timeout', ['--timeout', '300'], (op) => op.reply(hang)],
  ['a large body', ['--max-response-bytes', '10'], () => {}],
  ['a 403', ['--header', 'a: b'], (op) => op.reply({ status: 403 })],
  ['a 404', ['--profile', 'workload'], (op) => op.reply({ status: 404 })],
  ['a missing endpoint', ['--override', 'a=1'], (op) => op.publish({ jwks_uri: undefined })],
  ['a refused connection', ['--metadata-url', 'SELF'], (op) => op.stop()],
  ['an unusable issuer', [], (op) => op.publish({ issuer: 'urn:op' })],
])(
  'the fix for %s names no flag that was passed, no proxy, and nothing of the SDK',
  async (_name, flags, spoil) => {
    const op = await start();
    await spoil(op);
    const { error } = JSON.parse(
      (await cli('--json', ...flags.map((flag) => flag.replace('SELF', op.metadataUrl)), op.issuer)).stdout,
    );
    expect(error.hint).toMatch(/^[A-Z].*\.$/);
    expect(error.hint).not.toMatch(new RegExp(`${flags[0] ?? '--ca'}|proxy|\`|createProvider|docs/`, 'i'));
  },
);

test('a fix that belongs in the app names the option', async () => {
  const op = await start();
  op.publish({}, { 'cache-control': 'no-store' });
  expect(unwrapped((await cli(op.issuer)).stdout)).toContain('set cache.minTtlMs in your app');
});

describe('docs/cli.md shows what the command prints', () => {
  const HOST = 'localhost:18443';
  const samples = [
    ...readFileSync('docs/cli.md', 'utf8').matchAll(/^```text\n\$ oidc-discover (.*)\n([^`]*)```/gm),
  ];
  const timeless = (text) => text.replace(/ +\d+ ms/g, ' ms');

  test('in three samples', () => expect(samples).toHaveLength(3));

  test('and lists the flags of --help', async () => {
    const flagsIn = (text) => [...new Set(text.match(/--[a-z][a-z-]+/g))].sort();
    const firstColumns = readFileSync('docs/cli.md', 'utf8').match(/^\| `--.*? \|/gm);
    expect(flagsIn(firstColumns.join())).toEqual(flagsIn((await runHere(['--help'])).stdout));
  });

  test.each(samples.map(([, args, output]) => [args, output]))('%s', async (args, output) => {
    const op = await startHealthy({ name: 'localhost' });
    const ca = trustingCa();
    const words = args.replace(' < token.txt', '').replaceAll(HOST, op.host).split(' ');
    const stdin = Readable.from([await op.sign({ aud: 'web-app' })]);
    const { stdout, stderr } = await runHere([...ca, ...words], { stdin });
    const printed = (stdout + stderr).replaceAll(op.host, HOST).replace(` ${ca.join(' ')}`, '');
    expect(timeless(printed)).toBe(timeless(output));
  });
});
