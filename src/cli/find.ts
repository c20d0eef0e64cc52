// From what the user gave to a provider, by one of the three ways.
import {
  type DiscoverOptions,
  type DiscoveryClient,
  DiscoveryError,
  type Profile,
  type Provider,
  type ProviderFetch,
  type ResolvedResource,
} from '../index.js';
import type { Call } from './call.js';
import type { Trace } from './trace.js';

export interface Found {
  readonly provider: Provider<Profile>;
  readonly resource?: Omit<ResolvedResource, 'warnings'>;
  /** The arguments that lead to the same provider again. */
  readonly again: readonly [issuer: string, options: DiscoverOptions];
}

export async function find(discovery: DiscoveryClient, call: Call, trace: Trace): Promise<Found> {
  const { kind, subject, options } = call;
  const { untrusted, ignoreTrailingSlash } = options;
  if (kind === 'issuer')
    return { provider: await discovery.discover(subject, options), again: [subject, options] };
  if (kind === 'identifier') {
    const provider = await discovery.discoverByIdentifier(subject, { ignoreTrailingSlash });
    return { provider, again: [provider.issuer, { untrusted, ignoreTrailingSlash }] };
  }
  const challenge = await askForChallenge(plainFetch(discovery, call), subject, trace);
  const {
    provider,
    warnings: _,
    ...resource
  } = await discovery.discoverByResource(subject, { challenge, untrusted });
  return {
    provider,
    resource,
    again: [provider.issuer, { untrusted, profile: 'oauth', ignoreTrailingSlash: true }],
  };
}

/** Sends every request on, under the guard where that applies. The issuer is one whose URLs nothing asks for. */
export function plainFetch(discovery: DiscoveryClient, { options: { untrusted } }: Call): ProviderFetch {
  return discovery.fetchFor('https://unused.invalid', { untrusted });
}

async function askForChallenge(fetch: ProviderFetch, url: string, trace: Trace): Promise<string | null> {
  const startedAt = performance.now();
  const step = () =>
    ({ type: 'fetch', document: 'resource', url, durationMs: performance.now() - startedAt }) as const;
  const ask = (method: string) => fetch(url, { method, headers: { accept: 'application/json' } });
  try {
    const { status, headers } = await ask('GET').catch((error: DiscoveryError) =>
      // Only the headers matter, and a body may be large or endless.
      ['response_too_large', 'timeout'].includes(error.code) ? ask('HEAD') : Promise.reject(error),
    );
    const challenge = headers.get('www-authenticate');
    trace.addStep({ ...step(), status, challenge });
    return challenge;
  } catch (error) {
    // The metadata may be there all the same. A URL that may not be asked for is refused again, with a better hint.
    if (error instanceof DiscoveryError && !['insecure_url', 'blocked_address'].includes(error.code))
      trace.addStep({ ...step(), challenge: null }, error);
    return null;
  }
}
