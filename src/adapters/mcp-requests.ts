// The MCP SDK sends MCP messages and OAuth requests through one `fetch`. These rules tell them apart.
import { withoutQuery } from '../common/url.js';

/** Whether a request is MCP traffic, given the endpoints of the authorization server as far as they are known. */
export function isForMcpServer(
  url: URL,
  init: RequestInit | undefined,
  server: URL,
  endpoints: readonly string[],
): boolean {
  // MCP has no forms. So a token request is known even in a process that has discovered nothing.
  if (url.origin !== server.origin || formOf(init)) return false;
  // The older SSE transport posts to other paths of the server's origin.
  if (!endpoints.some((endpoint) => withoutQuery(new URL(endpoint)) === withoutQuery(url))) return true;
  const isMessage = typeof init?.body === 'string' && init.body.includes('"jsonrpc"');
  return url.href === server.href && (isMessage || !isPost(init));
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
