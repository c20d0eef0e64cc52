// Holds the tables of finding codes in docs/checks.md against the source.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');

const [, union] = /type FindingCode =(.*?);\n\n/s.exec(read('src/check/finding.ts'));
const declared = [...union.matchAll(/\| '(\w+)'/g)].map(([, code]) => code);

const section = read('docs/checks.md').split('\n## Finding codes\n')[1].split('\n## ')[0];
const rows = [...section.matchAll(/^\| `(\w+)` \| (.*?) \| (.*?) \| (.*) \|$/gm)].map(
  ([, code, ...cells]) => ({ code, levels: cells.slice(0, 2).join(' ') }),
);

const source = readdirSync('src/check')
  .filter((name) => name !== 'finding.ts')
  .map((name) => read(`src/check/${name}`))
  .join('\n');

test('the manual lists each finding code once, and no other', () => {
  expect(declared.length).toBeGreaterThan(40);
  expect(rows.map(({ code }) => code).sort()).toEqual(declared.toSorted());
});

test('each listed code is one that a check can report', () => {
  // The codes of a token endpoint are built from its verdict.
  const isReported = (code) => source.includes(`'${code.replace(/^token_endpoint_/, '')}'`);
  expect(declared.filter((code) => !isReported(code))).toEqual([]);
});

test('the manual gives each level at which the source creates a code', () => {
  const created = [...source.matchAll(/\b(note|failure)\(\s*'(\w+)'/g)];
  const isMissing = ([, level, code]) => rows.some((row) => row.code === code && !row.levels.includes(level));
  expect(created.length).toBeGreaterThan(40);
  expect(created.filter(isMissing).map(([, level, code]) => `${level} ${code}`)).toEqual([]);
});
