import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { run, tempFolder } from '../support/run.js';
import { LAYERS, readSources, wrongImports } from './layers.js';

/** The files in which the linter finds a fault of the rule, once for each fault. */
async function refused(rule, files) {
  const folder = tempFolder();
  copyFileSync('biome.json', join(folder, 'biome.json'));
  writeFileSync(join(folder, 'package.json'), '{}');
  for (const [name, code] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, 'src', name)), { recursive: true });
    writeFileSync(join(folder, 'src', name), code);
  }
  const args = ['lint', '--vcs-enabled=false', '--reporter=github', '--max-diagnostics=none'];
  const { stdout } = await run(join(process.cwd(), 'node_modules/.bin/biome'), args, { cwd: folder });
  const faults = stdout.matchAll(new RegExp(`::error title=lint/\\w+/(?:${rule}),file=.*?src/([^,]+)`, 'g'));
  return [...faults].map(([, name]) => name).sort();
}

const withWrongImports = (files) =>
  wrongImports(files)
    .map(({ file }) => file)
    .sort();

test("Node's APIs are refused outside src/platform/node and src/cli", async () => {
  const code = "import 'node:fs';\nexport const a = [Buffer, process];\n";
  const files = { 'cache/a.ts': code, 'platform/node/a.ts': code, 'cli/a.ts': code };
  expect(await refused('noNodejsModules|noRestrictedGlobals', files)).toEqual(Array(3).fill('cache/a.ts'));
});

test('a circle of imports is refused, even of types alone', async () => {
  const files = {
    'cache/a.ts': "import type { B } from './b.js';\nexport type A = B[];\n",
    'cache/b.ts': "import type { A } from './a.js';\nexport type B = { a: A };\n",
  };
  expect(await refused('noImportCycles', files)).toEqual(['cache/a.ts', 'cache/b.ts']);
});

test('exactly the imports against the layout are refused', () => {
  const layerOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder.split('/')[0]));
  const [files, wrong] = [{}, []];
  for (const from of [...LAYERS.flat(), 'platform/node']) {
    for (const to of LAYERS.flat().filter((other) => other !== from.split('/')[0])) {
      const name = join(from, `to-${to.replace('.', 'main')}.ts`);
      const path = `./${relative(from, join(to, 'index.js'))}`.replace('./../', '../');
      files[name] = `import type { A } from '${path}';\nexport type B = A;\n`;
      const isAllowed =
        layerOf(from) === 1 ? ['.', 'errors', 'common'].includes(to) : layerOf(to) > layerOf(from);
      if (!isAllowed) wrong.push(name);
    }
  }
  expect(withWrongImports(files)).toEqual(wrong.sort());
});

test("the cache's records and loads are refused in every other folder", () => {
  const files = {};
  for (const from of [...LAYERS.flat(), 'platform/node'].filter((folder) => folder !== 'cache'))
    for (const name of ['record', 'load']) {
      const path = `./${relative(from, `cache/${name}.js`)}`.replace('./../', '../');
      files[join(from, `${name}.ts`)] = `import type { A } from '${path}';\nexport type B = A;\n`;
    }
  expect(withWrongImports(files)).toEqual(Object.keys(files).sort());
});

test.each([
  ['http/a.ts', "const undici = await import('undici/lib/dispatcher/client.js');"],
  ['keys/a.ts', "export * from 'oidc-discovery-client';"],
  ['zone/a.ts', "import '../platform/node/tls.js';"],
  ['check/a.ts', "import {\n  DiscoveryError,\n} from '../errors/discovery-error.js';"],
  ['unlisted/a.ts', "import '../common/text.js';"],
])('%s may not have %j', (file, code) => {
  expect(withWrongImports({ [file]: code })).toEqual([file]);
});

test('the source keeps to its layers', () => {
  const sources = readSources();
  expect(sources).toHaveProperty(['cache/record.ts']);
  expect(wrongImports(sources)).toEqual([]);
});
