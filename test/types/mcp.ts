// mcpDiscovery fits both versions of the MCP SDK, with no cast.
import type * as v2 from '@modelcontextprotocol/client';
import type { OAuthClientProvider } from '@modelcontextprotocol/sdk/client/auth.js';
import type { FetchLike } from '@modelcontextprotocol/sdk/shared/transport.js';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';

const discovery = mcpDiscovery(new URL('https://mcp.example/mcp'), { fetch, expectedResource: 'api://a' });

export const first: Pick<OAuthClientProvider, 'discoveryState'> & { fetch: FetchLike } = discovery;
export const second: Pick<v2.OAuthClientProvider, 'discoveryState'> & { fetch: v2.FetchLike } = discovery;
