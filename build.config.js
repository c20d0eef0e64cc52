// Builds dist/esm and dist/cjs: one bundle each, since one file loads faster than thirty, with declarations.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const common = { bundle: true, packages: 'external', platform: 'node', target: 'node20.19' };
const declarationsOnly = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly'];

rmSync('dist', { recursive: true, force: true });
execFileSync(
  process.execPath,
  ['node_modules/typescript/bin/tsc', ...declarationsOnly, '--outDir', 'dist/esm'],
  { stdio: 'inherit' },
);
rmSync('dist/esm/cli', { recursive: true, force: true });
cpSync('dist/esm', 'dist/cjs', { recursive: true });
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n');

await Promise.all([
  build({ ...common, entryPoints: ['src/index.ts'], format: 'esm', outdir: 'dist/esm' }),
  build({
    ...common,
    entryPoints: ['src/index.ts'],
    format: 'cjs',
    outdir: 'dist/cjs',
    // Jest's CommonJS sandbox refuses import(), so undici is loaded with require().
    supported: { 'dynamic-import': false },
  }),
  build({
    ...common,
    entryPoints: ['src/cli/main.ts'],
    format: 'esm',
    outdir: 'dist/esm/cli',
    external: ['../index.js'],
  }),
]);
chmodSync('dist/esm/cli/main.js', 0o755);
