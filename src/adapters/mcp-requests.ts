// The MCP SDK sends MCP messages and OAuth requests through one `fetch`. These rules tell them apart.
import { isObject } from '../common/guards.js';
import { RESOURCE_PATH, withoutQuery } from '../common/url.js';

/** Whether a request is MCP traffic. `endpoints` are those of the authorization server, if it is known yet. */
export function isForMcpServer(
  url: URL,
  init: RequestInit | undefined,
  server: URL,
  endpoints: readonly string[],
): boolean {
  // MCP never sends a form, so we can tell a token request even in a process that has discovered nothing.
  if (url.origin !== server.origin || formOf(init)) return false;
  // The older SSE transport posts to other paths of the server's origin.
  if (!endpoints.some((endpoint) => withoutQuery(new URL(endpoint)) === withoutQuery(url))) return true;
  // The MCP server can redirect a message to an OAuth endpoint on its origin. The answer then says nothing of a login.
  return isMcpMessage(init) || (url.href === server.href && !isPost(init));
}

/** Whether the body is a JSON-RPC message, or a batch of them. */
export function isMcpMessage(init: RequestInit | undefined): boolean {
  try {
    const body: unknown = typeof init?.body === 'string' && JSON.parse(init.body);
    return Array.isArray(body) || (isObject(body) && 'jsonrpc' in body);
  } catch {
    return false;
  }
}

/** Whether the SDK is looking for the MCP server's resource metadata by itself. */
export function asksForResourceMetadata(url: URL, init: RequestInit | undefined, server: URL): boolean {
  return url.origin === server.origin && url.pathname.startsWith(RESOURCE_PATH) && !isPost(init);
}

export function formOf(init: RequestInit | undefined): URLSearchParams | undefined {
  if (init?.body instanceof URLSearchParams) return init.body;
  const type = new Headers(init?.headers).get('content-type') ?? '';
  if (!/^application\/x-www-form-urlencoded\b/i.test(type)) return undefined;
  return new URLSearchParams(typeof init?.body === 'string' ? init.body : '');
}

export function isPost(init: RequestInit | undefined): boolean {
  return init?.method?.toUpperCase() === 'POST';
}
