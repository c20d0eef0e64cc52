// Follows the variations of docs/guides/mcp.md with each SDK. mcp.test.js runs its first snippet.
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { describe, expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { recipe } from '../support/recipes.js';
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

const [SSO, OTHER] = ['https://sso.example.com', 'https://other.example'];
const providerAt = (issuer, members) => ({ [metadataUrlOf(issuer)]: serverMetadata(issuer, members) });

/** Runs a snippet against the host. `options` are added to those that the snippet passes. */
async function follow(heading, { client, fetch }, options) {
  let created;
  const given = {
    mcpDiscovery: (url, own) => (created = mcpDiscovery(url, { client, fetch, ...own, ...options })),
    DiscoveryClient: function DiscoveryClient(own) {
      return createClient({ fetch, ca: undefined, ...own }).client;
    },
  };
  const declared = await recipe('guides/mcp.md', heading, given, { 'https://mcp.example.com/mcp': MCP });
  return { ...created, ...declared };
}

test('the client that allows one provider refuses a server that lists another', async () => {
  async function stateWhereListed(issuer) {
    const host = createHost({ documents: { ...listing(issuer), ...providerAt(issuer) } });
    const { discoveryState } = await follow('Keep your credentials at one provider', host);
    return discoveryState();
  }
  expect((await stateWhereListed(SSO)).authorizationServerUrl).toBe(SSO);
  await failure(stateWhereListed(OTHER), 'issuer_not_allowed');
});

test('the snippet with expectedIssuer finds that issuer', async () => {
  const [[, server, issuer]] = OTHER_ISSUER_LAYOUTS;
  const { discoveryState } = await follow(
    'A server whose metadata states another issuer',
    createHost(server),
  );
  expect((await discoveryState()).authorizationServerUrl).toBe(issuer);
});

test('the snippet for PKCE refuses a provider that does not list it, unless an override does', async () => {
  const unlisted = providerAt(SSO, { code_challenge_methods_supported: undefined });
  const host = createHost({ documents: { ...listing(SSO), ...unlisted } });
  await expect((await follow('PKCE', host)).discoveryState()).rejects.toThrow('does not say');
  const overrides = { code_challenge_methods_supported: ['S256'] };
  const { discoveryState } = await follow('PKCE', host, { overrides });
  expect((await discoveryState()).authorizationServerUrl).toBe(SSO);
});

describe.each(SDKS)('with SDK %s', (_version, _auth, module) => {
  test('a provider that lists only other PKCE methods is refused', async () => {
    const plain = providerAt(SSO, { code_challenge_methods_supported: ['plain'] });
    const app = await createApp(module, createHost({ documents: { ...listing(SSO), ...plain } }), {});
    await expect(app.signIn()).rejects.toThrow('Incompatible auth server');
  });

  test('in another process, the saved state sends the code to the provider that issued it', async () => {
    const documents = { ...listing(SSO), ...providerAt(SSO), ...providerAt(OTHER) };
    const first = await createApp(module, createHost({ documents }), {});
    await first.beginLogin();
    const state = JSON.stringify(await first.authProvider.discoveryState());

    const host = createHost({ documents: { ...documents, ...listing(OTHER) } });
    const second = await createApp(module, host, {});
    second.saved.client = first.saved.client;
    second.authProvider.discoveryState = () => JSON.parse(state);
    await second.transport.finishAuth('code');
    expect(host.requests.map(({ url }) => url)).toEqual([`${SSO}/token`]);
  });

  test("an identifier such as Entra's needs expectedResource and validateResourceURL", async () => {
    const resource = 'api://app';
    const host = createHost({ documents: { ...listing(SSO, { resource }), ...providerAt(SSO) } });
    const start = () => createApp(module, host, { expectedResource: resource });
    await expect((await start()).signIn()).rejects.toThrow('does not match');
    const app = await start();
    app.authProvider.validateResourceURL = async () => new URL(resource);
    expect((await app.signIn()).searchParams.get('resource')).toBe(resource);
  });
});
