import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';

const compile = (project) => runNode(['node_modules/typescript/bin/tsc', '--project', project]);

test('the type tests and the examples compile', async () => {
  expect(await compile('test/types')).toMatchObject({ stdout: '', status: 0 });
});

test('the code in the docs compiles', async () => {
  const folder = 'node_modules/.cache/docs-code';
  const write = (name, content) => writeFileSync(`${folder}/${name}`, content);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });

  const pages = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
  const blocks = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/^```ts\r?\n(.*?)^```/gms)].map(([, code]) => [page, code]),
  );
  expect(blocks.length).toBeGreaterThan(0);
  for (const [index, [page, code]] of blocks.entries())
    write(`${page.replace(/\W/g, '-')}-${index}.mts`, code);

  // The docs take these as given.
  write(
    'given.d.ts',
    `declare const discovery: import('oidc-discovery-client').DiscoveryClient;
     declare const issuer: string;
     declare const audience: string;
     type KVNamespace = Record<'get' | 'put' | 'delete', (key: string, ...rest: unknown[]) => Promise<unknown>>;
     declare const metadata: Record<string, string>;
     declare const DiscoveryClient: typeof import('oidc-discovery-client').DiscoveryClient;`,
  );
  const paths = {
    'oidc-discovery-client': [resolve('dist/esm/index.d.ts')],
    'oidc-discovery-client/*': [resolve('dist/esm/*/index.d.ts')],
  };
  const compilerOptions = { paths, experimentalDecorators: true };
  const base = resolve('test/types/tsconfig.json');
  write('tsconfig.json', JSON.stringify({ extends: base, compilerOptions, include: ['.'] }));
  expect(await compile(folder)).toMatchObject({ stdout: '', status: 0 });
});
