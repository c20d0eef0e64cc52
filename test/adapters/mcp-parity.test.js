// Each SDK signs in at the same server twice: alone, and with mcpDiscovery. The guide must list every difference.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { RESOURCE } from '../support/documents.js';
import { sharedCases } from '../support/shared.js';
import {
  createApp,
  createHost,
  listing,
  MCP,
  metadataUrlOf,
  ORIGIN,
  OTHER_ISSUER_LAYOUTS,
  serverMetadata,
} from './mcp-hosts.js';
import { SDKS } from './mcp-support.js';

const AS = 'https://as.example';
const AT_PATH = `${ORIGIN}${RESOURCE}/mcp`;
const published = (issuer, members) => ({ [metadataUrlOf(issuer)]: serverMetadata(issuer, members) });

/** The real documents say nothing of their authorization servers, so each gets one that is in order. */
const REAL_SERVERS = sharedCases('resources/cases.json').map(
  ({ name, url, challenge, servedAt, document }) => {
    const [listed] = document?.authorization_servers ?? [];
    const issuer = typeof listed === 'string' ? listed.replace(/\/$/, '') : new URL(url).origin;
    return [name, { url, challenge, documents: { [servedAt]: document, ...published(issuer) } }];
  },
);

const SERVERS = [
  ...REAL_SERVERS,
  ...OTHER_ISSUER_LAYOUTS,
  [
    'a key in the URL, and no resource metadata',
    { url: `${MCP}?api_key=secret`, documents: published(ORIGIN) },
  ],
  ['no metadata at all', { documents: {} }],
  ['a final slash', { url: `${MCP}/`, documents: { ...listing(AS), ...published(AS) } }],
  [
    'unlisted PKCE',
    { documents: { ...listing(AS), ...published(AS, { code_challenge_methods_supported: undefined }) } },
  ],
  [
    'PKCE without S256',
    { documents: { ...listing(AS), ...published(AS, { code_challenge_methods_supported: ['plain'] }) } },
  ],
  [
    'an outage',
    { documents: { [AT_PATH]: () => new Response(null, { status: 503 }), ...published(ORIGIN) } },
  ],
  ['a listed server without metadata', { documents: listing(AS) }],
  ['an http server', { documents: { ...listing('http://localhost'), ...published('http://localhost') } }],
  [
    'a challenge that leads nowhere',
    {
      challenge: `Bearer resource_metadata="${ORIGIN}/gone"`,
      documents: { ...listing(AS), ...published(AS) },
    },
  ],
];

/** What mcpDiscovery does where that differs, and the row of the guide's table that says so. */
const DIFFERENCES = {
  Simplescraper: ['invalid_metadata', 'The resource metadata is invalid'],
  'an outage': ['http_error', 'The resource metadata cannot be fetched'],
  'a listed server without metadata': ['http_error', 'The listed authorization server has no metadata'],
  'an http server': ['insecure_url', 'A URL uses http or has a private address'],
  'a challenge that leads nowhere': [AS, 'The challenge points to a URL that has no document'],
};
const OTHER_ISSUER = ['issuer_mismatch', "The authorization server's metadata states another issuer"];

function differenceAt(name, version) {
  // SDK 2 refuses another issuer by itself.
  const hasOtherIssuer = OTHER_ISSUER_LAYOUTS.some(([layout]) => layout === name);
  return hasOtherIssuer && version !== '2' ? OTHER_ISSUER : DIFFERENCES[name];
}

/** The sign-in URL, and every request of a whole login other than the GETs of discovery. */
async function play(module, server, options) {
  const host = createHost(server);
  const app = await createApp(module, host, options);
  const [signInUrl, error] = await app.signIn().then(
    (url) => [url.href],
    (reason) => [undefined, reason],
  );
  return { seen: { signInUrl, posts: host.requests.filter(({ method }) => method !== 'GET') }, error };
}

describe.each(SDKS)('SDK %s', (version, _auth, module) => {
  test.each(SERVERS)('alone and with mcpDiscovery, at %s', async (name, server) => {
    const [alone, ours] = [await play(module, server), await play(module, server, {})];
    const difference = differenceAt(name, version);
    if (!difference) return expect(ours.seen, ours.error?.message).toEqual(alone.seen);

    const [outcome, row] = difference;
    expect(ours.seen).not.toEqual(alone.seen);
    expect(ours.error?.code ?? new URL(ours.seen.signInUrl).origin).toBe(outcome);
    expect(readFileSync('docs/guides/mcp.md', 'utf8')).toContain(`| ${row}`);
  });

  test.skipIf(REAL_SERVERS.length === 0)('signs in at all real servers but two', async () => {
    const refused = [];
    for (const [name, server] of REAL_SERVERS) if ((await play(module, server, {})).error) refused.push(name);
    expect(refused).toEqual(['Hugging Face', 'Simplescraper']);
  });

  test("sends a URL's secret to no authorization server, and asks for no document twice", async () => {
    const host = createHost({ url: `${MCP}?api_key=secret`, documents: published(ORIGIN) });
    const signInUrl = await (await createApp(module, host, {})).signIn();
    expect(signInUrl.href + host.requests.map(({ body }) => body)).not.toMatch(/resource|secret/);
    const gets = host.requests.filter(({ method }) => method === 'GET').map(({ url }) => url);
    expect(gets).toEqual([...new Set(gets)]);
  });

  test('signs in with S256 where PKCE is not listed', async () => {
    const [, server] = SERVERS.find(([name]) => name === 'unlisted PKCE');
    expect((await play(module, server, {})).seen.signInUrl).toContain('code_challenge_method=S256');
  });
});
