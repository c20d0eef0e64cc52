import { DiscoveryError } from 'oidc-discovery-client';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { describe, expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { createSigner } from '../support/tokens.js';
import {
  createApp,
  createHost,
  listing,
  MCP,
  metadataUrlOf,
  OTHER_ISSUER_LAYOUTS,
  serverMetadata,
} from './mcp-hosts.js';
import { SDKS } from './mcp-support.js';

const signer = await createSigner();

describe.each(OTHER_ISSUER_LAYOUTS)('where %s', (name, server, issuer) => {
  test.each(SDKS)('SDK %s signs in with the option that the hint names', async (_version, _auth, module) => {
    const host = createHost(server);
    const { hint, message } = await failure((await createApp(module, host, {})).signIn(), 'issuer_mismatch');
    expect(hint).toMatch(/You then trust it to name that issuer's endpoints/);
    expect(hint).not.toMatch(/discover|metadataUrl/);
    expect(/came from the resource|authorization server of the resource/.test(message)).toBe(
      name !== 'none is listed',
    );

    const [, expectedIssuer] = /`expectedIssuer: '(.*?)'`/.exec(hint);
    const app = await createApp(module, host, { expectedIssuer });
    expect((await app.signIn()).href).toContain(`${issuer}/authorize?`);
    expect(app.saved.tokens.access_token).toBe('granted');
  });

  test('no other call gets that document or its keys, in this process or through the store', async () => {
    const { fetch, requests } = createHost({
      documents: { ...server.documents, [`${issuer}/jwks`]: { keys: [signer.jwk] } },
    });
    const values = new Map();
    const store = {
      get: (key) => values.get(key),
      set: (key, value) => void values.set(key, value),
      delete: (key) => void values.delete(key),
    };
    const [first, second] = [1, 2].map(() => createClient({ fetch, ca: undefined, cache: { store } }).client);

    for (const untrusted of [true, false]) {
      const options = { fallback: 'origin', untrusted };
      const found = await first.discoverByResource(MCP, { ...options, expectedIssuer: issuer });
      expect(found.provider.issuer).toBe(issuer);
      expect(found.warnings.map(({ code }) => code)).not.toContain('issuer_inexact');
      expect(first.status(issuer, { untrusted }).metadata.state).toBe('missing');

      for (const client of [first, second]) {
        await failure(client.discoverByResource(MCP, options), 'issuer_mismatch');
        await failure(
          client.discoverByResource(MCP, { ...options, expectedIssuer: `${issuer}/` }),
          'issuer_mismatch',
        );
        for (const more of [{}, { profile: 'oauth' }, { profile: 'oauth', ignoreTrailingSlash: true }]) {
          await expect(client.discover(issuer, { untrusted, ...more })).rejects.toThrow(DiscoveryError);
          await expect(client.keysFor(issuer, { untrusted, ...more })(signer.header)).rejects.toThrow(
            DiscoveryError,
          );
        }
      }
    }
    expect(values.size).toBeGreaterThan(0);
    expect(requests.filter(({ url }) => url.endsWith('/jwks'))).toEqual([]);
  });
});

const [LISTED, OTHER, ISSUER] = ['https://a.example', 'https://b.example', 'https://www.example'];
const stating = (server, members) => ({ [metadataUrlOf(server)]: serverMetadata(ISSUER, members) });

test('the listed issuer itself still passes', async () => {
  const { client } = createHost({
    documents: { ...listing(LISTED), [metadataUrlOf(LISTED)]: serverMetadata(LISTED) },
  });
  expect((await client.discoverByResource(MCP, { expectedIssuer: ISSUER })).provider.issuer).toBe(LISTED);
});

test.each([true, false])('allowedIssuers must admit both issuers, with strict: %s', async (strict) => {
  const { fetch } = createHost({ documents: { ...listing(LISTED), ...stating(LISTED) } });
  const find = (allowedIssuers) =>
    createClient({ fetch, ca: undefined, strict, allowedIssuers }).client.discoverByResource(MCP, {
      expectedIssuer: ISSUER,
    });
  await failure(find([LISTED]), 'issuer_not_allowed');
  await failure(find([ISSUER]), 'issuer_not_allowed');
  expect((await find([LISTED, ISSUER])).provider.issuer).toBe(ISSUER);
});

test('a login stays at its server when the next listed one states the same issuer', async () => {
  const documents = {
    ...listing(LISTED),
    ...stating(LISTED),
    ...stating(OTHER, { token_endpoint: `${OTHER}/token` }),
  };
  const { client, clock, fetch } = createHost({ documents });
  const discovery = mcpDiscovery(MCP, { client, fetch, expectedIssuer: ISSUER });
  await discovery.discoveryState();
  Object.assign(documents, listing(OTHER));
  clock.advance(11);
  await discovery.fetch(MCP);
  expect((await discovery.discoveryState()).authorizationServerMetadata.token_endpoint).toBe(
    `${ISSUER}/token`,
  );
});

test('an issuer that the SSRF guard would refuse is not suggested', async () => {
  const { client } = createHost({
    documents: { ...listing(LISTED), [metadataUrlOf(LISTED)]: serverMetadata('http://a.example') },
  });
  expect((await failure(client.discoverByResource(MCP), 'issuer_mismatch')).hint).not.toContain(
    'expectedIssuer',
  );
});
