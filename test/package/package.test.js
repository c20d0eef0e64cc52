// Run by run.sh, which makes the installs.
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { A, setOf } from '../keys/support.js';
import { createAuthority } from '../support/certificates.js';
import { metadataFor } from '../support/documents.js';
import { startProxy } from '../support/proxy.js';
import { run, runNode, tempFile, tempFolder } from '../support/run.js';
import { authority, startServer } from '../support/server.js';

const at = (...path) =>
  join(process.env.INSTALLS ?? expect.unreachable('Use npm run test:package.'), ...path);
const app = at('app');
const KIT_ENTRIES = ['', '/adapters', '/testing'].map((subpath) => `'oidc-discovery-client${subpath}'`);
const ESM_BANNER =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

async function startProvider() {
  const op = await startServer({ name: '127.0.0.1' });
  op.route('/jwks', ({ body }) => ({ body }));
  return {
    op,
    env: { ISSUER: op.issuer, IDENTIFIER: op.identifier, NODE_EXTRA_CA_CERTS: tempFile(authority.ca) },
  };
}

async function expectMainJob(node, args, cwd = app) {
  const { op, env } = await startProvider();
  expect(await run(node, args, { cwd, env })).toEqual({
    status: 0,
    stdout: `${op.issuer}/jwks\n`,
    stderr: '',
  });
}

/** Writes an app's test with the test kit, for a runner whose `test` is at `from`, or is global. */
function writeKitTest(file, from) {
  const load = (name, id) =>
    file.endsWith('.mjs') ? `import * as ${name} from ${id};` : `const ${name} = require(${id});`;
  const lines = [
    ...KIT_ENTRIES.map((id, index) => load(`entry${index}`, id)),
    load('assert', "'node:assert'"),
    file.endsWith('.mjs') ? "import job from './kit-job.cjs';" : load('job', "'./kit-job.cjs'"),
    from ? load('runner', `'${from}'`) : 'const runner = globalThis;',
    "runner.test('the kit', async () => assert.equal(await job(entry0, entry1, entry2), '503 200 401 401 200'));",
  ];
  writeFileSync(join(app, file), lines.join('\n'));
  return file;
}

describe.each([20, 22, 24, 26])('on Node %i', (major) => {
  const bin = at('runtimes/node_modules', `node${major}`, 'bin');
  const node = join(bin, 'node');

  test('the runtime is that one', async () => {
    expect((await run(node, ['--version'])).stdout).toMatch(`v${major}.`);
  });

  test.each(['by-import.mjs', 'by-require.cjs', 'host-untouched.mjs'])('%s', (file) =>
    expectMainJob(node, [file]),
  );

  test('the adapters share one default client with the main entry, by require and by import', async () => {
    const { op, env } = await startProvider();
    op.route('/jwks', setOf([A]));
    expect(await run(node, ['adapters.cjs'], { cwd: app, env })).toMatchObject({
      stdout: 'ec ec\n',
      status: 0,
    });
    expect(op.requests).toHaveLength(2);
  });

  test.each(['mjs', 'cjs'])('the test kit runs under node:test, from a .%s file', async (extension) => {
    const args = ['--test', '--test-reporter=tap', writeKitTest(`kit-node.${extension}`, 'node:test')];
    expect(await run(node, args, { cwd: app })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('# pass 1'),
    });
  });

  test('checkProvider runs by require and by import', async () => {
    const { env } = await startProvider();
    expect((await run(node, ['check.cjs'], { cwd: app, env })).stdout).toBe(
      'issuer_mismatch issuer_mismatch\n',
    );
  });

  test.runIf(major >= 22)(
    'a root that the app has removed is no longer trusted, with or without `ca`',
    async () => {
      const { op, env } = await startProvider();
      const { stdout } = await run(node, ['removed-root.mjs', op.issuer], {
        cwd: app,
        env: { ...env, CA: createAuthority().ca },
      });
      expect(JSON.parse(stdout)).toEqual({ before: ['ok', 'ok'], after: Array(4).fill('tls_error') });
    },
  );

  test.each(major < 22 ? ['undici'] : ['undici', 'undici8'])("a dispatcher of the app's %s", (name) =>
    expectMainJob(node, ['own-dispatcher.mjs', name]),
  );

  test.each([
    ['cjs', {}],
    ['esm', { js: ESM_BANNER }],
  ])('an esbuild bundle as %s, far from node_modules', async (format, banner) => {
    const outfile = join(tempFolder(), format === 'cjs' ? 'bundle.cjs' : 'bundle.mjs');
    const entryPoints = [join(app, 'by-import.mjs')];
    await build({ entryPoints, outfile, format, banner, bundle: true, minify: true, platform: 'node' });
    await expectMainJob(node, [outfile]);
  });

  test('an ESM bundle without a require works for a trusted issuer, or names what needs undici', async () => {
    const outfile = join(tempFolder(), 'bundle.mjs');
    await build({
      entryPoints: [join(app, 'trusted.mjs')],
      outfile,
      format: 'esm',
      bundle: true,
      platform: 'node',
    });
    await expectMainJob(node, [outfile]);
    const { env } = await startProvider();
    const { stderr } = await run(node, [outfile, JSON.stringify({ ca: authority.ca })], { env });
    expect(stderr).toMatch(/`ca` needs undici.*give an ESM bundle a require/);
  });

  test("NODE_USE_ENV_PROXY is followed exactly where Node's own fetch follows it", async () => {
    const [{ op, env }, proxy] = [await startProvider(), await startProxy()];
    const options = { cwd: app, env: { ...env, NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: proxy.url } };
    const tunnels = [];
    for (const args of [
      ['-e', `fetch('${op.issuer}')`],
      ['trusted.mjs'],
      ['trusted.mjs', '{"proxy":false}'],
    ]) {
      expect((await run(node, args, options)).status).toBe(0);
      tunnels.push(proxy.tunnels.splice(0).length);
    }
    expect(tunnels).toEqual(major < 22 ? [0, 0, 0] : [1, 1, 0]);
  });

  test.runIf(major >= 22)('zstd is decoded', async () => {
    const { op, env } = await startProvider();
    const compress = "console.log(zlib.zstdCompressSync(process.argv[1]).toString('hex'))";
    const { stdout } = await run(node, ['-e', compress, JSON.stringify(metadataFor(op.issuer))]);
    op.reply({ body: Buffer.from(stdout.trim(), 'hex'), headers: { 'content-encoding': 'zstd' } });
    expect((await run(node, ['trusted.mjs'], { cwd: app, env })).stdout).toBe(`${op.issuer}/jwks\n`);
  });

  test.each(['--use-openssl-ca', '--use-bundled-ca'])(
    'ca is trusted beside the roots of %s',
    async (flag) => {
      const { env } = await startProvider();
      const roots = flag.includes('openssl')
        ? { SSL_CERT_FILE: env.NODE_EXTRA_CA_CERTS, NODE_EXTRA_CA_CERTS: '' }
        : {};
      const args = [flag, 'trusted.mjs', JSON.stringify({ ca: createAuthority().ca })];
      expect(await run(node, args, { cwd: app, env: { ...env, ...roots } })).toMatchObject({ status: 0 });
    },
  );

  test('the command line', async () => {
    const { op, env } = await startProvider();
    const args = ['--json', '--allow-private-network', op.identifier];
    const options = { env: { ...env, PATH: `${bin}:${process.env.PATH}` } };
    const { status, stdout } = await run(join(app, 'node_modules/.bin/oidc-discover'), args, options);
    expect([status, JSON.parse(stdout).issuer]).toEqual([0, op.issuer]);
  });
});

test('an install from a git URL is built', () =>
  expectMainJob(process.execPath, ['by-import.mjs'], at('from-git')));

test('an ESM bundle without a require says what it lacks', async () => {
  const outfile = join(tempFolder(), 'bundle.mjs');
  await build({
    entryPoints: [join(app, 'by-import.mjs')],
    outfile,
    format: 'esm',
    bundle: true,
    platform: 'node',
  });
  const { env } = await startProvider();
  expect((await runNode([outfile], { env })).stderr).toMatch(
    /DiscoveryError: .*give an ESM bundle a require/,
  );
});

test('a Jest project, under jsdom too', async () => {
  const { env } = await startProvider();
  const { status, stderr } = await runNode(['node_modules/jest/bin/jest.js', 'jest.spec', 'jsdom.spec'], {
    cwd: app,
    env,
  });
  expect(stderr).toMatch(/Tests: +3 passed/);
  expect(status).toBe(0);
});

test.each([
  ['Jest', ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--testRegex', 'kit-Jest']],
  ['Vitest', ['node_modules/vitest/vitest.mjs', 'run', '--globals', 'kit-Vitest']],
])('the test kit runs under %s, by import and by require', async (runner, args) => {
  for (const extension of ['mjs', 'cjs']) writeKitTest(`kit-${runner}.test.${extension}`);
  const { status, stdout, stderr } = await runNode(args, { cwd: app, env: { NO_COLOR: '1' } });
  expect(stdout + stderr).toMatch(/Tests:? +2 passed/);
  expect(status).toBe(0);
});

test('a bundle of require() is as small as one of import, and runs', async () => {
  const sizes = [];
  for (const code of [
    `import { keysFor } from ${KIT_ENTRIES[0]}; import * as all from ${KIT_ENTRIES[1]}; console.log(keysFor, all);`,
    `console.log(require(${KIT_ENTRIES[0]}).keysFor, require(${KIT_ENTRIES[1]}));`,
  ]) {
    const { outputFiles } = await build({
      stdin: { contents: code, resolveDir: app },
      bundle: true,
      minify: true,
      platform: 'node',
      write: false,
    });
    sizes.push(outputFiles[0].contents.length);
  }
  expect(sizes[1] / sizes[0]).toBeLessThan(1.05);
  const outfile = join(tempFolder(), 'bundle.cjs');
  await build({ entryPoints: [join(app, 'by-require.cjs')], outfile, bundle: true, platform: 'node' });
  await expectMainJob(process.execPath, [outfile]);
});

test('the tarball holds the build and the manual, and nothing else', () => {
  const files = readdirSync(join(app, 'node_modules/oidc-discovery-client'));
  expect(files.filter((name) => name !== 'node_modules').sort()).toEqual([
    'README.md',
    'dist',
    'docs',
    'package.json',
  ]);
});

test.each([
  ['publint', ['--strict']],
  ['attw', []],
])('%s is clean', async (tool, flags) => {
  const { status, stdout } = await run(at('linters/node_modules/.bin', tool), [at('package.tgz'), ...flags]);
  expect(status, stdout).toBe(0);
});

describe('TypeScript 5', () => {
  test.each([
    '--module nodenext --lib es2022 --types node',
    '--module esnext --moduleResolution bundler --lib es2022,dom --typeRoots none',
  ])('compiles the type tests with %s', async (flags) => {
    const file = 'user.mts';
    copyFileSync('test/types/provider.ts', join(app, file));
    const strictly = '--noEmit --strict --exactOptionalPropertyTypes --target es2022';
    const args = ['node_modules/typescript/bin/tsc', file, ...`${strictly} ${flags}`.split(' ')];
    expect(await runNode(args, { cwd: app })).toMatchObject({ stdout: '', status: 0 });
  });

  test.each([
    ['mts', '--module nodenext'],
    ['cts', '--module nodenext'],
    ['ts', '--module commonjs --moduleResolution node10'],
  ])('fits each adapter to its library, from a .%s file with %s', async (extension, flags) => {
    const file = `adapters.${extension}`;
    copyFileSync('test/types/adapters.ts', join(app, file));
    const strictly = '--noEmit --strict --esModuleInterop --skipLibCheck --target es2022';
    const args = ['node_modules/typescript/bin/tsc', file, ...`${strictly} ${flags}`.split(' ')];
    expect(await runNode(args, { cwd: app })).toMatchObject({ stdout: '', status: 0 });
  });

  test('shows a line of TSDoc for each member of the metadata, in a CommonJS project too', () => {
    const ts = createRequire(join(app, 'package.json'))('typescript');
    const file = join(app, 'hover.cts');
    writeFileSync(
      file,
      "import type { Metadata } from 'oidc-discovery-client'; declare const metadata: Metadata;",
    );
    const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, strict: true, types: [] });
    expect(ts.getPreEmitDiagnostics(program).map(({ messageText }) => messageText)).toEqual([]);

    const checker = program.getTypeChecker();
    const [declaration] = program.getSourceFile(file).statements[1].declarationList.declarations;
    const members = checker.getTypeAtLocation(declaration).getProperties();
    const undescribed = members.filter((member) => member.getDocumentationComment(checker).length === 0);
    // IANA's 82 server members, and eleven that other specs define outside the registry.
    expect([members.length, undescribed.map(({ name }) => name)]).toEqual([93, []]);
  });
});
