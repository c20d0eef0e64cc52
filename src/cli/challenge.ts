// Asks a resource for its WWW-Authenticate header, as a client without a token would get it.
import { postWithoutToken } from '../adapters/mcp-challenge.js';
import { DiscoveryError, type ProviderFetch } from '../index.js';
import type { Trace } from './trace.js';

const HEADERS = { accept: 'application/json' };

export async function askForChallenge(
  fetch: ProviderFetch,
  url: string,
  trace: Trace,
): Promise<string | null> {
  async function ask(send: () => Promise<Response>) {
    const startedAt = performance.now();
    const step = () =>
      ({ type: 'fetch', document: 'resource', url, durationMs: performance.now() - startedAt }) as const;
    try {
      const { status, headers } = await send();
      const challenge = headers.get('www-authenticate');
      trace.addStep({ ...step(), status, challenge });
      return { status, challenge };
    } catch (error) {
      // The metadata may exist even so, and discovery goes on. If the URL is not allowed, discovery refuses it again
      // with a better hint, so that is not printed here.
      if (error instanceof DiscoveryError && !['insecure_url', 'blocked_address'].includes(error.code))
        trace.addStep({ ...step(), challenge: null }, error);
      return { challenge: null };
    }
  }

  const { status, challenge } = await ask(() =>
    fetch(url, { headers: HEADERS }).catch((error: DiscoveryError) =>
      // Only the headers matter, and a body may be large or endless.
      ['response_too_large', 'timeout'].includes(error.code)
        ? fetch(url, { method: 'HEAD', headers: HEADERS })
        : Promise.reject(error),
    ),
  );
  return status === 405 && !challenge ? (await ask(() => postWithoutToken(url, fetch))).challenge : challenge;
}
