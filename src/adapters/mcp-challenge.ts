// Asks an MCP server for its challenge, as a client without a token would get it.
import { DiscoveryError, type ProviderFetch } from '../index.js';

/** The one MCP request that does nothing, and may come before `initialize`. */
export const PING = {
  method: 'POST',
  headers: { accept: 'application/json, text/event-stream', 'content-type': 'application/json' },
  body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'ping' }),
};

/** @throws DiscoveryError where the server is down, since that says nothing of its challenge */
export async function challengeOf(url: URL, fetch: ProviderFetch): Promise<string | null> {
  let response = await fetch(url, PING);
  // The older SSE transport takes no POST there. A HEAD gets what its GET would, without the endless body.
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
