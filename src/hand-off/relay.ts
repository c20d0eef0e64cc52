// Sends a library's `Request` through the client's channel, and returns a `Response` as `fetch` would.

import type { Reply } from '../http/body.js';
import type { Deadline } from '../http/deadline.js';
import { fault } from '../http/faults.js';
import { isRedirect, redirectTarget } from '../http/redirects.js';
import type { HttpRequest, ResponseHead } from '../http/transport.js';
import type { Zone } from '../zone/zone.js';

const BODILESS_STATUSES = [204, 205, 304];
/**
 * The headers that we drop when a redirect leaves the origin. We drop more than the Fetch standard does, so that API
 * keys are covered too.
 */
export const CREDENTIAL_HEADER = /^(cookie|dpop)$|auth|key|token|secret/;

export interface Relayed {
  /** The response that the library gets. */
  readonly response: Response;
  /**
   * Returns a second response with the same body, for us to read. Unlike `clone`, it leaves the library's stream alone.
   */
  copy(): Response;
}

export function relay({ channel, isVisitor }: Zone, request: Request, maxBytes: number): Promise<Relayed> {
  const first = new URL(request.url);
  const follows = (answer: ResponseHead) => request.redirect !== 'manual' && isRedirect(answer);

  const job = async (deadline: Deadline) => {
    const body = request.body ? new Uint8Array(await request.arrayBuffer()) : undefined;
    let next: HttpRequest = {
      url: first,
      method: request.method,
      headers: Object.fromEntries(request.headers),
      body,
      deadline,
      mayFollow: request.redirect === 'follow',
    };
    for (let followed = 0; ; followed++) {
      const reply = await channel.exchange(next, (response) => {
        const isBodiless = request.method === 'HEAD' || BODILESS_STATUSES.includes(response.status);
        return isBodiless || follows(response) ? undefined : { maxBytes };
      });
      if (!follows(reply)) {
        const response = toResponse(reply, reply.followedTo ?? (followed > 0 ? next.url : undefined), first);
        return { response, copy: () => new Response(reply.body) };
      }
      if (request.redirect === 'error') {
        const hint = "The request was made with redirect: 'error'; send it to the final URL.";
        throw fault('too_many_redirects', next.url, 'was redirected', { status: reply.status, hint });
      }
      next = redirected(next, reply.status, redirectTarget(reply, next.url, followed));
    }
  };
  return channel.run(request.url, { cancel: request.signal, isVisitor }, job);
}

// Builds the request that follows a redirect, by the "HTTP-redirect fetch" steps of the Fetch standard.
function redirected(request: HttpRequest, status: number, url: URL): HttpRequest {
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status <= 302 && request.method === 'POST';
  const leavesOrigin = url.origin !== request.url.origin;
  const kept = Object.entries(request.headers).filter(
    ([name]) =>
      !(becomesGet && name.startsWith('content-')) &&
      !(leavesOrigin && (name === 'host' || CREDENTIAL_HEADER.test(name))),
  );
  return {
    ...request,
    url,
    headers: Object.fromEntries(kept),
    ...(becomesGet && { method: 'GET', body: undefined }),
  };
}

function toResponse(reply: Reply, redirectedTo: URL | undefined, first: URL): Response {
  const { status, body } = reply;
  const url = redirectedTo ?? first;
  if (status < 200 || status > 599) {
    throw fault(
      'http_error',
      url,
      `was answered with ${status ? `the unknown status ${status}` : 'a redirect'}`,
      {
        status,
        hint: 'Check the URL.',
      },
    );
  }
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(reply.headers)) {
    for (const value of [values].flat()) headers.append(name, value);
  }
  if (body && !reply.undecoded && headers.has('content-encoding')) {
    headers.delete('content-encoding');
    headers.delete('content-length');
  }
  const response = new Response(body, { status, headers });
  return Object.defineProperties(response, {
    url: { value: url.href },
    redirected: { value: redirectedTo !== undefined },
  });
}
