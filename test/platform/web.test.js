// The web build as it is shipped. test/runtimes runs it on the real runtimes.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import * as nodeBuild from 'oidc-discovery-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as webBuild from '../../dist/esm/web.js';
import { failure, fakeFetch, toLoopback } from '../support/client.js';
import { metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';
const provider = () => fakeFetch((url) => (url.endsWith('/jwks') ? { keys: [] } : metadataFor(ISSUER)));

test('it has the exports of the Node build, and nothing of Node', () => {
  expect(Object.keys(webBuild).sort()).toEqual(Object.keys(nodeBuild).sort());
  const code = readFileSync('dist/esm/web.js', 'utf8').replace(/\/\*.*?\*\/|^\s*\/\/[^\n]*/gms, '');
  expect(code).not.toMatch(/"node:|from "undici|import\(|\bBuffer\.|\bprocess\./);
});

test.each(['browser', 'workerd'])(
  'bundled and minified for %s, it is under 85 kB gzipped',
  async (condition) => {
    const { outputFiles } = await build({
      stdin: { contents: "export * from 'oidc-discovery-client'", resolveDir: '.' },
      conditions: [condition],
      external: ['cloudflare:workers'],
      bundle: true,
      minify: true,
      format: 'esm',
      write: false,
    });
    expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(85_000);
  },
);

test.each([{ ca: 'pem' }, { proxy: 'env' }, { dispatcher: { request() {} } }])(
  '%j is a TypeError',
  (options) => {
    expect(() => new webBuild.DiscoveryClient(options)).toThrow(`\`${Object.keys(options)}\` needs Node`);
  },
);

test('the guard fails closed on a name, and each way out works', async () => {
  const fetch = provider();
  const call = (options, issuer = ISSUER) =>
    new webBuild.DiscoveryClient({ fetch, ...options }).discover(issuer, { untrusted: true });
  expect((await failure(call(), 'blocked_address')).hint).toMatch(/`lookup`.*`allowPrivateNetwork: true`/);
  await failure(call({ lookup: toLoopback }), 'blocked_address');
  // A server that fakes a page is no boundary.
  vi.stubGlobal('window', globalThis).stubGlobal('document', {});
  await failure(call(), 'blocked_address');
  expect(fetch.urls).toEqual([]);

  for (const options of [
    { allowPrivateNetwork: true },
    { lookup: toLoopback, allowPrivateNetwork: ['127.0.0.1'] },
  ])
    expect((await call(options)).issuer).toBe(ISSUER);
});

test('each build opens what the other has stored', async () => {
  // The web build hashes on another thread. On a busy machine, real timers could take that for a slow store.
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  for (const builds of [
    [nodeBuild, webBuild],
    [webBuild, nodeBuild],
  ]) {
    const [fetch, store] = [provider(), new Map()];
    for (const { DiscoveryClient } of builds) {
      const client = new DiscoveryClient({ fetch, cache: { store }, headers: { a: 'ü' } });
      await client.discoverKeys(ISSUER, { profile: 'workload' });
    }
    expect([fetch.urls.length, store.size]).toEqual([2, 2]);
  }
});
