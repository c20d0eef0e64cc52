// Holds docs/errors.md, docs/resources.md and the list of warnings in docs/providers.md against the code.
import { readFileSync } from 'node:fs';
import { format } from 'node:util';
import { expect, test } from 'vitest';
import { createHost, metadataUrlOf, OTHER_ISSUER_LAYOUTS, serverMetadata } from '../adapters/mcp-hosts.js';
import { RESOURCE } from '../support/documents.js';
import { runSnippet, snippet } from '../support/recipes.js';

const SSO = 'https://sso.example.com';
const API = 'https://api.example.com/mcp';
const [[, withOtherIssuer]] = OTHER_ISSUER_LAYOUTS;
const documents = {
  ...withOtherIssuer.documents,
  [`https://api.example.com${RESOURCE}/mcp`]: { resource: API, authorization_servers: [SSO] },
  [metadataUrlOf(SSO)]: serverMetadata(SSO),
};

test.each([
  ['errors.md', 'Errors'],
  ['resources.md', 'Protected resources'],
  ['resources.md', 'Another issuer than the listed one'],
])('in %s, the snippet under "%s" prints what it says', async (page, heading) => {
  const { client, fetch } = createHost({ url: API, challenge: 'Bearer scope="files:read"', documents });
  const lines = [];
  const code = snippet(page, heading);
  await runSnippet(code, {
    fetch,
    discover: (...args) => client.discover(...args),
    discoverByResource: (...args) => client.discoverByResource(...args),
    console: { log: (...values) => lines.push(format(...values)) },
  });
  expect(lines).toEqual([...code.matchAll(/\/\/=> (.*)/g)].map(([, line]) => line));
});

test.each([
  ['errors.md', 'Codes', /type DiscoveryErrorCode =(.*?);/s],
  ['providers.md', 'Validation', /interface DiscoveryWarning \{(.*?);/s],
])('in %s, "%s" has one row for each declared code', (page, heading, declaration) => {
  const [, union] = declaration.exec(readFileSync('src/errors/discovery-error.ts', 'utf8'));
  const [, section] = readFileSync(`docs/${page}`, 'utf8').split(`\n## ${heading}\n`);
  const listed = [...section.matchAll(/^\| `(\w+)` \|/gm)].map(([, code]) => code);
  expect(listed.sort()).toEqual(union.match(/(?<=')\w+(?=')/g).sort());
});
