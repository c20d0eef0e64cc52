import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
const pages = ['README.md', ...filesIn('docs', '.md')];
const prose = (page) => readFileSync(page, 'utf8').replace(/^ *```.*?^ *```/gms, '');

// As GitHub makes them.
const anchorsOf = (page) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const links = pages.flatMap((page) =>
  [...prose(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    from: page,
    target: path ? join(dirname(page), path) : page,
    anchor,
  })),
);

const brokenAmong = (list) =>
  list
    .filter(({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)))
    .map(({ from, target, anchor }) => `${from} -> ${target}#${anchor}`);

test('every link of the manual leads to a file and a heading', () => {
  expect(links.length).toBeGreaterThan(100);
  expect(brokenAmong(links)).toEqual([]);
});

test('every page that an error or a comment cites exists, with its heading', () => {
  const cited = filesIn('src', '.ts').flatMap((from) =>
    [...readFileSync(from, 'utf8').matchAll(/(docs\/[\w/-]+\.md)#?([\w-]*)/g)].map(([, target, anchor]) => ({
      from,
      target,
      anchor,
    })),
  );
  expect(cited.length).toBeGreaterThan(3);
  expect(brokenAmong(cited)).toEqual([]);
});

test('a reader can reach every page from the README', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) for (const { from, target } of links) if (from === page) reached.add(target);
  expect(pages.filter((page) => !reached.has(page))).toEqual([]);
});
