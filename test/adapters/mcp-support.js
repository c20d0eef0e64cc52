import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { Agent, fetch as undiciFetch } from 'undici';
import { startResource } from '../resource/support.js';
import { toLoopback } from '../support/client.js';
import { authority } from '../support/server.js';

// The app's own fetch, which must trust the test CA.
const dispatcher = new Agent({ connect: { ca: authority.ca, lookup: toLoopback } });
export const appFetch = (url, init) => undiciFetch(url, { ...init, dispatcher });

/** Each SDK's version, and its modules for `auth` and for the transport. */
export const SDKS = [
  ['2', '@modelcontextprotocol/client', '@modelcontextprotocol/client'],
  ['1', '@modelcontextprotocol/sdk/client/auth.js', '@modelcontextprotocol/sdk/client/streamableHttp.js'],
  ['1.27.0', 'mcp-sdk-oldest/client/auth.js', 'mcp-sdk-oldest/client/streamableHttp.js'],
];

export const TOKENS = { json: { access_token: 'a', token_type: 'Bearer' } };

/** An MCP server that answers 401, and its `mcpDiscovery`. */
export async function start(options, clientOptions) {
  const resource = await startResource(clientOptions);
  resource.op.route('/mcp', { status: 401, headers: { 'www-authenticate': 'Bearer' } });
  return {
    ...resource,
    ...mcpDiscovery(resource.url, { client: resource.client, fetch: appFetch, ...options }),
  };
}
