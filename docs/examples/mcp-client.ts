// Takes the MCP SDK's client from a server's 401 to the URL at which the user signs in.
//
//   MCP_URL=https://mcp.example.com/mcp CLIENT_ID=app npx tsx docs/examples/mcp-client.ts
//
// PRIVATE_HOSTS lists hosts on your own network.
import { type OAuthClientProvider, UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  OAuthMetadataSchema,
  OAuthProtectedResourceMetadataSchema,
} from '@modelcontextprotocol/sdk/shared/auth.js';
import type { FetchLike, Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { type DiscoveredResource, DiscoveryClient } from 'oidc-discovery-client';
import { setting } from './serve.js';

const serverUrl = new URL(setting('MCP_URL'));
const redirectUrl = 'http://127.0.0.1:3000/callback';
const discovery = new DiscoveryClient({
  allowPrivateNetwork: process.env.PRIVATE_HOSTS?.match(/[^\s,]+/g) ?? false,
});

// One login's state. The server is pinned for all of it, so that the code goes to the one that issued it.
let challenge: string | null = null;
let found: DiscoveredResource | undefined;
let verifier = '';

// The SDK never shows its hooks the challenge, so it is noted here. Token requests stay under the guard.
const watchedFetch: FetchLike = async (url, init) => {
  if (found && String(url) !== serverUrl.href)
    return discovery.fetchFor(found.provider.issuer, { profile: 'oauth', untrusted: true })(url, init);
  const response = await fetch(url, init);
  challenge = response.headers.get('www-authenticate') ?? challenge;
  return response;
};

const authProvider: OAuthClientProvider = {
  // Given both documents, the SDK does no discovery of its own.
  async discoveryState() {
    found ??= await discovery.discoverByResource(serverUrl.href, { challenge });
    const { provider, metadata } = found;
    if (!provider.supports('code_challenge_methods', 'S256')) throw new Error('MCP requires PKCE with S256.');
    return {
      authorizationServerUrl: provider.issuer,
      authorizationServerMetadata: OAuthMetadataSchema.parse(provider.metadata),
      resourceMetadata: OAuthProtectedResourceMetadataSchema.parse(metadata),
    };
  },
  redirectUrl,
  clientMetadata: { redirect_uris: [redirectUrl] },
  clientInformation: () => ({ client_id: setting('CLIENT_ID') }),
  redirectToAuthorization: (url) => console.log(`Sign in at ${url}`),
  saveCodeVerifier(value) {
    verifier = value;
  },
  codeVerifier: () => verifier,
  // The callback goes on with transport.finishAuth(code), and keeps the tokens here.
  tokens: () => undefined,
  saveTokens() {},
};

const transport = new StreamableHTTPClientTransport(serverUrl, { authProvider, fetch: watchedFetch });
try {
  // The SDK's own types need the cast under exactOptionalPropertyTypes.
  await new Client({ name: 'example', version: '1.0.0' }).connect(transport as Transport);
  console.log('Connected: this server needs no sign-in.');
} catch (error) {
  if (!(error instanceof UnauthorizedError)) throw error;
}
