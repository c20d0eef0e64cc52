// The suite's client: the MCP SDK 2, with mcpDiscovery as its only discovery.
import { appendFileSync } from 'node:fs';
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from '@modelcontextprotocol/client';
import { DiscoveryClient } from 'oidc-discovery-client';
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { authProviderFor } from './auth-providers.js';

const MAX_SIGN_INS = 2;
const { env } = process;
const serverUrl = new URL(process.argv.at(-1));

// Our own requests pass neither of the two functions that are watched.
const watched = (send) => (url, init) => {
  appendFileSync(env.SDK_REQUESTS, `${url.url ?? url}\n`);
  return send(url, init);
};
globalThis.fetch = watched(globalThis.fetch);

// The suite's servers speak plain http.
const client = new DiscoveryClient({ allowInsecureHttp: true });
const { discoveryState, fetch } = mcpDiscovery(serverUrl, { client, untrusted: false });
const authProvider = Object.assign(
  await authProviderFor(env.MCP_CONFORMANCE_SCENARIO, JSON.parse(env.MCP_CONFORMANCE_CONTEXT ?? '{}')),
  { discoveryState },
);

const mode = env.MCP_CONFORMANCE_PROTOCOL_VERSION >= '2026' ? 'auto' : 'legacy';
for (let signIns = 0; ; signIns++) {
  const transport = new StreamableHTTPClientTransport(serverUrl, { authProvider, fetch: watched(fetch) });
  const mcp = new Client({ name: 'conformance', version: '1.0.0' }, { versionNegotiation: { mode } });
  try {
    await mcp.connect(transport);
    const { tools } = await mcp.listTools();
    for (const { name } of tools) await mcp.callTool({ name, arguments: {} });
    break;
  } catch (error) {
    if (!(error instanceof UnauthorizedError) || signIns === MAX_SIGN_INS) throw error;
    await transport.finishAuth(authProvider.callback);
  } finally {
    await mcp.close();
  }
}
