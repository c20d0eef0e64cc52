import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { run, tempFolder } from '../support/run.js';

/** From the top down. '.' holds the main entry points. */
const LAYERS = [
  ['cli'],
  ['adapters', 'check', 'testing'],
  ['.'],
  ['client'],
  ['keys', 'webfinger', 'resource', 'hand-off'],
  ['metadata'],
  ['zone'],
  ['platform'],
  ['cache', 'http'],
  ['events'],
  ['errors'],
  ['common'],
];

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

test('exactly the imports against the layout are refused', async () => {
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
  expect(await refused('noRestrictedImports', files)).toEqual(wrong.sort());
});

test("the cache's slots and loads are refused in every other folder", async () => {
  const files = {};
  for (const from of [...LAYERS.flat(), 'platform/node'].filter((folder) => folder !== 'cache'))
    for (const name of ['slot', 'load']) {
      const path = `./${relative(from, `cache/${name}.js`)}`.replace('./../', '../');
      files[join(from, `${name}.ts`)] = `import type { A } from '${path}';\nexport type B = A;\n`;
    }
  expect([...new Set(await refused('noRestrictedImports', files))]).toEqual(Object.keys(files).sort());
});
