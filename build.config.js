// Builds dist: one bundle for each entry point, since one file loads faster than sixty, with declarations.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const common = { bundle: true, packages: 'external', format: 'esm', target: 'node20.19' };
const forNode = { ...common, platform: 'node' };
const declarationsOnly = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly'];

// The further entry points and the command use the public API only. By the package's name, each runtime gets its build.
const useSdkAt = (path) => ({
  name: 'use-built-sdk',
  setup: ({ onResolve }) => onResolve({ filter: /\.\.\/index\.js$/ }, () => ({ path, external: true })),
});
const FURTHER_ENTRIES = ['adapters', 'check', 'testing'];
const further = {
  ...common,
  platform: 'neutral',
  entryPoints: FURTHER_ENTRIES.map((folder) => `src/${folder}/index.ts`),
  outbase: 'src',
};

rmSync('dist', { recursive: true, force: true });
execFileSync(
  process.execPath,
  ['node_modules/typescript/bin/tsc', ...declarationsOnly, '--outDir', 'dist/esm'],
  { stdio: 'inherit' },
);
// Only the declarations that an entry point leads to are shipped.
const needed = new Set(['', ...FURTHER_ENTRIES].map((folder) => join('dist/esm', folder, 'index.d.ts')));
for (const file of needed)
  for (const [, path] of readFileSync(file, 'utf8').matchAll(/['"](\.[\w./-]+)\.js['"]/g))
    needed.add(join(file, '..', `${path}.d.ts`));
for (const name of readdirSync('dist/esm', { recursive: true }))
  if (name.endsWith('.d.ts') && !needed.has(join('dist/esm', name))) rmSync(join('dist/esm', name));
cpSync('dist/esm', 'dist/cjs', { recursive: true });
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');

await Promise.all([
  build({ ...forNode, entryPoints: ['src/index.ts'], outdir: 'dist/esm' }),
  build({
    ...forNode,
    entryPoints: ['src/index.ts'],
    format: 'cjs',
    outdir: 'dist/cjs',
    // Jest's CommonJS sandbox refuses import(), so undici is loaded with require().
    supported: { 'dynamic-import': false },
    // Under jsdom, that sandbox has no TextDecoder and no TextEncoder.
    define: { TextDecoder: 'nodeUtil.TextDecoder', TextEncoder: 'nodeUtil.TextEncoder' },
    banner: { js: '"use strict";\nconst nodeUtil = require("node:util");' },
  }),
  build({
    ...common,
    entryPoints: ['src/web.ts', 'src/workerd.ts'],
    platform: 'neutral',
    target: 'es2022',
    outdir: 'dist/esm',
  }),
  build({ ...further, target: 'es2022', outdir: 'dist/esm', plugins: [useSdkAt('oidc-discovery-client')] }),
  build({
    ...further,
    format: 'cjs',
    platform: 'node',
    outdir: 'dist/cjs',
    plugins: [useSdkAt('../index.js')],
  }),
  build({
    ...forNode,
    entryPoints: ['src/cli/main.ts'],
    outdir: 'dist/esm/cli',
    plugins: [useSdkAt('../index.js')],
  }),
]);

// esbuild writes a class that refers to itself as `var Name = class _Name`, and stack traces would show that name.
// Its option `keepNames` would slow down every function that creates a closure.
for (const name of readdirSync('dist', { recursive: true }).filter((name) => name.endsWith('.js'))) {
  const file = join('dist', name);
  let code = readFileSync(file, 'utf8');
  for (const [, className] of code.matchAll(/^var (\w+) = class _\1\b/gm))
    code = code.replace(new RegExp(`\\b_${className}\\b`, 'g'), className);
  writeFileSync(file, code);
}
chmodSync('dist/esm/cli/main.js', 0o755);
