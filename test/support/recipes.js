// Runs the code of the manual itself, so that a recipe cannot drift from its test.
import { readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import * as sdk from 'oidc-discovery-client';

const AsyncFunction = (async () => {}).constructor;
const IMPORT = /^import (?:type )?(?:(\w+)(?:, )?)?(?:\{([^}]*)\}|\* as (\w+))? from '(.*)';$/gm;

/** The first code block under a heading. */
export function snippet(page, heading) {
  const section = readFileSync(`docs/${page}`, 'utf8').split(new RegExp(`^#+ ${heading}$`, 'm'))[1];
  return /^```ts\n(.*?)^```/ms.exec(section)[1];
}

/**
 * Runs a snippet, and gives what it declares. `given` stands in for its imports and for what the manual takes as
 * given, and `swaps` for text such as an issuer.
 */
export function recipe(page, heading, given, swaps) {
  return runSnippet(snippet(page, heading), given, swaps);
}

export async function runSnippet(printed, given = {}, swaps = {}) {
  let code = printed.replace(/^export /gm, '');
  for (const [text, swap] of Object.entries(swaps)) code = code.replaceAll(text, swap);

  const scope = { DiscoveryClient: sdk.DiscoveryClient };
  for (const [, defaultName, names, namespace, from] of code.matchAll(IMPORT)) {
    const module = from === 'oidc-discovery-client' ? sdk : await import(from);
    if (defaultName) scope[defaultName] = module.default;
    if (namespace) scope[namespace] = module;
    for (const name of names?.match(/(?<!type )\b(?!type\b)\w+/g) ?? []) scope[name] = module[name];
  }
  Object.assign(scope, given);
  const declared = [...code.matchAll(/^(?:const|class|(?:async )?function) (\w+)/gm)].map(([, name]) => name);
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  const body = transformSync(code.replace(IMPORT, ''), { loader: 'ts', tsconfigRaw }).code;
  return new AsyncFunction(...Object.keys(scope), `{ ${body}; return { ${declared} }; }`)(
    ...Object.values(scope),
  );
}
