// Runs the code of the manual itself, so that a recipe cannot drift from its test.
import { readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import * as sdk from 'oidc-discovery-client';

const AsyncFunction = (async () => {}).constructor;

/**
 * Runs the first code block under a heading, and gives what it declares. `given` stands in for its imports and
 * for what the manual takes as given, and `swaps` for text such as an issuer.
 */
export async function recipe(page, heading, given = {}, swaps = {}) {
  const section = readFileSync(`docs/${page}`, 'utf8').split(new RegExp(`^#+ ${heading}$`, 'm'))[1];
  let [, code] = /^```ts\n(.*?)^```/ms.exec(section);
  for (const [text, swap] of Object.entries(swaps)) code = code.replaceAll(text, swap);

  const scope = { DiscoveryClient: sdk.DiscoveryClient };
  const imports = /^import (?:(?:type )?\{(.*)\}|(\w+)) from '(.*)';$/gm;
  for (const [, names, defaultName, from] of code.matchAll(imports)) {
    const module = from === 'oidc-discovery-client' ? sdk : await import(from);
    if (defaultName) scope[defaultName] = module.default;
    for (const name of names?.match(/(?<!type )\b(?!type\b)\w+/g) ?? []) scope[name] = module[name];
  }
  Object.assign(scope, given);
  const declared = [...code.matchAll(/^(?:const|(?:async )?function) (\w+)/gm)].map(([, name]) => name);
  const body = transformSync(code.replace(imports, ''), { loader: 'ts' }).code;
  return new AsyncFunction(...Object.keys(scope), `{ ${body}; return { ${declared} }; }`)(
    ...Object.values(scope),
  );
}
