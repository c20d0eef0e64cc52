// The layers of `src`, and what each file may import. lint.test.js holds the source to them, and docs/architecture.md explains it.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';

/** These are bundled apart from the main entry point, so they may share only code that has no state and no class. */
const FURTHER_ENTRIES = ['adapters', 'check', 'testing'];
const SHARED_WITH_FURTHER_ENTRIES = /^(index\.js|common\/.*|errors\/(?!discovery-error\.js|create\.js).*)$/;

/** From the top down: a folder imports only from the rows below its own. '.' holds the main entry points. */
export const LAYERS = [
  ['cli'],
  FURTHER_ENTRIES,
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

const PRIVATE_TO_CACHE = /^cache\/(record|cached-document|failure|load|loader|load-writes|memory)\.js$/;
const COMMENT_LINE = /^\s*(\/\/|\/?\*).*/gm;
const IMPORTED = /(?:\bfrom |^import |\bimport\(\s*)'([^'\n]+)'/gm;

const folderOf = (path) => (path.includes('/') ? path.split('/')[0] : '.');
const layerOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));

/** Why `file`, a path inside `src`, may not import `specifier`. Returns nothing if it may. */
function objection(file, specifier) {
  const from = folderOf(file);
  if (layerOf(from) < 0) return 'Add this folder to LAYERS in test/layout/layers.js.';
  if (!specifier.startsWith('.')) return from === 'cli' ? undefined : packageObjection(file, specifier);

  const target = posix.join(posix.dirname(file), specifier);
  const to = folderOf(target);
  if (to === from) return undefined;
  if (PRIVATE_TO_CACHE.test(target))
    return 'This is private to cache/. Read a Snapshot, or call DocumentCache.';
  if (FURTHER_ENTRIES.includes(from)) {
    if (SHARED_WITH_FURTHER_ENTRIES.test(target)) return undefined;
    return 'This entry point imports only ../index.js and pure code from ../errors and ../common.';
  }
  if (target === '../package.json') return undefined;
  if (target.startsWith('platform/node/') && from !== '.' && from !== 'cli')
    return 'Only an entry point picks a platform, since the web build must not contain this one.';
  return layerOf(to) > layerOf(from) ? undefined : 'A folder imports only from the layers below its own.';
}

function packageObjection(file, specifier) {
  const [name] = specifier.split('/');
  if (name === 'oidc-discovery-client') return 'The source imports itself by relative paths.';
  if (name === 'undici' && !file.startsWith('platform/node/')) return 'Only platform/node imports undici.';
  return undefined;
}

/** The imports that break a rule. `sources` maps each path inside `src` to its code. */
export function wrongImports(sources) {
  return Object.entries(sources).flatMap(([file, code]) =>
    [...code.replace(COMMENT_LINE, '').matchAll(IMPORTED)]
      .map(([, specifier]) => ({ file, specifier, reason: objection(file, specifier) }))
      .filter(({ reason }) => reason),
  );
}

export function readSources() {
  const files = readdirSync('src', { recursive: true }).filter((file) => /(?<!\.d)\.ts$/.test(file));
  return Object.fromEntries(
    files.map((file) => [file.replaceAll(sep, '/'), readFileSync(`src/${file}`, 'utf8')]),
  );
}
