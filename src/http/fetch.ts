// Sends a request through a `fetch`: the runtime's or the app's.
import { fault } from './faults.js';
import { deliver, type FetchLike, type HttpRequest, openBody, type Receiver } from './transport.js';

/** Reads the global `fetch` at each request, so that a mock which is installed later gets the request. */
export const globalFetch: FetchLike = (url, init) => fetch(url, init);

// Without this, a framework's own fetch cache, such as that of Next.js, would answer our refreshes.
const NO_STORE = { cache: 'no-store' } as const;
let isNoStoreSupported: boolean | undefined;

/** Cloudflare Workers with an older compatibility date throw if a request has the `cache` option. */
function supportsNoStore(): boolean {
  try {
    isNoStoreSupported ??= Boolean(new Request('https://example.invalid', NO_STORE as RequestInit));
  } catch {
    isNoStoreSupported = false;
  }
  return isNoStoreSupported;
}

export async function sendByFetch(
  fetch: FetchLike,
  { url, method, headers, body, deadline, mayFollow }: HttpRequest,
  receiver: Receiver,
  isBrowser = false,
): Promise<void> {
  const init = {
    method,
    headers,
    ...(body && { body }),
    redirect: 'manual',
    signal: deadline.toSignal(),
  } as const;
  // A browser does not show us where a redirect leads, so we must let it follow redirects itself. `no-cache` makes it
  // revalidate its own cached copy, which needs no CORS preflight.
  const follows = isBrowser && mayFollow;
  if (isBrowser)
    Object.assign(init, { cache: 'no-cache', credentials: 'omit' }, follows && { redirect: 'follow' });
  else if (supportsNoStore()) Object.assign(init, NO_STORE);

  const response = await fetch(url.href, init);
  if (response.redirected && !follows) {
    openBody(response.body).cancel();
    const hint = "Pass the second argument on, with its redirect: 'manual', so that each hop can be checked.";
    throw fault('invalid_response', url, 'was redirected inside the `fetch` option', { hint });
  }
  const received: Record<string, string[]> = Object.create(null);
  response.headers.forEach((value, name) => {
    received[name] = [...(received[name] ?? []), value];
  });
  const followedTo = response.redirected ? new URL(response.url ?? '') : undefined;
  const head = { status: response.status, headers: received, mayBeDecoded: true, followedTo };
  await deliver(head, response.body, deadline, receiver);
}
