// Asks an MCP server for its challenge, as a client without a token would get it.
import { DiscoveryError, type ProviderFetch } from '../index.js';

/** Every revision of MCP has this request, it changes nothing, and it opens no session. */
const METHOD = 'tools/list';
const REVISION = '2026-07-28';

const HEADERS = { accept: 'application/json, text/event-stream', 'content-type': 'application/json' };

/** Since 2026-07-28, MCP has no handshake, and each request describes the client in its `_meta`. */
const CLIENT = {
  'io.modelcontextprotocol/protocolVersion': REVISION,
  'io.modelcontextprotocol/clientInfo': { name: 'oidc-discovery-client', version: '1' },
  'io.modelcontextprotocol/clientCapabilities': {},
};

/** Sends an MCP request without a token. */
export async function postWithoutToken(url: string | URL, fetch: ProviderFetch): Promise<Response> {
  const post = (headers: Record<string, string>, params?: object) =>
    fetch(url, {
      method: 'POST',
      headers: { ...HEADERS, ...headers },
      body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: METHOD, params }),
    });
  const response = await post({ 'mcp-protocol-version': REVISION, 'mcp-method': METHOD }, { _meta: CLIENT });
  // An older server may refuse that revision before it looks for a token.
  return response.status === 400 ? post({}) : response;
}

/**
 * Returns the server's WWW-Authenticate header, or null if it sends none.
 *
 * @throws DiscoveryError if the server is down, because we then cannot tell whether it has a challenge
 */
export async function challengeOf(url: URL, fetch: ProviderFetch): Promise<string | null> {
  let response = await postWithoutToken(url, fetch);
  // The older SSE transport takes no POST at that URL. A HEAD gets the headers of its GET, without the endless body.
  if (response.status === 404 || response.status === 405) response = await fetch(url, { method: 'HEAD' });
  const { status, headers } = response;
  if (status !== 429 && (status < 500 || status === 501)) return headers.get('www-authenticate');
  throw new DiscoveryError('http_error', `The MCP server at ${url.host} answered with HTTP ${status}.`, {
    url: url.href,
    status,
    retryable: true,
    hint: 'The server is busy or failing; try again later.',
  });
}
