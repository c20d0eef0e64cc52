// Takes the MCP SDK's client from a server's 401 to the URL at which the user signs in.
//
//   MCP_URL=https://mcp.example.com/mcp CLIENT_ID=app npx tsx docs/examples/mcp-client.ts
//
// PRIVATE_HOSTS lists hosts on your own network. With SDK 1, only the first import differs.
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from '@modelcontextprotocol/client';
import { DiscoveryClient } from 'oidc-discovery-client';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { setting } from './serve.js';

const serverUrl = new URL(setting('MCP_URL'));
const client = new DiscoveryClient({
  allowPrivateNetwork: process.env.PRIVATE_HOSTS?.match(/[^\s,]+/g) ?? false,
});
const { discoveryState, fetch } = mcpDiscovery(serverUrl, { client });

// The rest is what the SDK asks of every app.
const redirectUrl = 'http://127.0.0.1:3000/callback';
let verifier = '';
const authProvider = {
  discoveryState,
  redirectUrl,
  clientMetadata: { redirect_uris: [redirectUrl] },
  clientInformation: () => ({ client_id: setting('CLIENT_ID') }),
  redirectToAuthorization: (url: URL) => console.log(`Sign in at ${url}`),
  saveCodeVerifier(value: string) {
    verifier = value;
  },
  codeVerifier: () => verifier,
  // The callback goes on with transport.finishAuth(), and keeps the tokens here.
  tokens: () => undefined,
  saveTokens() {},
};

const transport = new StreamableHTTPClientTransport(serverUrl, { authProvider, fetch });
try {
  await new Client({ name: 'example', version: '1.0.0' }).connect(transport);
  console.log('Connected: this server needs no sign-in.');
} catch (error) {
  if (!(error instanceof UnauthorizedError)) throw error;
}
