// Run by test/conformance/run.sh, which installs the suite.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { run, tempFile, tempFolder } from '../support/run.js';

const modules = `${process.env.INSTALLS}/suite/node_modules`;
const node = `${modules}/node22/bin/node`;
const here = (file) => resolve('test/conformance', file);
const preload = ['--require', here('loopback.cjs')];
const suite = (args, options) =>
  run(node, [...preload, `${modules}/@modelcontextprotocol/conformance/dist/index.js`, ...args], options);

const scenarios = (await suite(['list', '--client'])).stdout.match(/\bauth\/\S+/g);

test('the pinned suite has 33 auth scenarios', () => {
  expect(scenarios).toHaveLength(33);
});

test('the preload binds a server to loopback at once', async () => {
  const code =
    'const server = http.createServer().listen(0); console.log(server.address().address); server.close()';
  expect((await run(node, [...preload, '--eval', code])).stdout).toBe('127.0.0.1\n');
});

test.each(scenarios)('%s passes, and the SDK fetches no well-known URL', async (scenario) => {
  const SDK_REQUESTS = tempFile('');
  const args = ['client', '--command', `${node} ${here('client.js')}`, '--scenario', scenario];
  const { status, stdout, stderr } = await suite(args, {
    env: { SDK_REQUESTS },
    cwd: tempFolder(),
    timeout: 60_000,
  });
  expect(stdout + stderr).toMatch(/Passed: ([1-9]\d*)\/\1, 0 failed, 0 warnings/);
  expect(status, stdout + stderr).toBe(0);

  const requests = readFileSync(SDK_REQUESTS, 'utf8').trim().split('\n');
  expect(requests.filter((url) => !/^http:\/\/(localhost|127\.0\.0\.1):/.test(url))).toEqual([]);
  // For a server without resource metadata the SDK looks once more, and mcpDiscovery answers that by itself.
  const isAnsweredByUs = (url) => scenario.includes('2025-03-26') && url.includes('oauth-protected-resource');
  expect(requests.filter((url) => url.includes('/.well-known/') && !isAnsweredByUs(url))).toEqual([]);
});
