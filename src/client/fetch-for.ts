import { abortable } from '../common/abort.js';
import { relay } from '../http/relay.js';
import type { ProviderFetch } from '../http/transport.js';
import { type Target, urlsAskedByLibraries } from '../metadata/issuer.js';
import type { Metadata } from '../metadata/schema.js';
import type { Zone } from './zone.js';

export function createProviderFetch(
  zone: Zone,
  target: Target,
  discover: () => Promise<{ metadata: Metadata }>,
): ProviderFetch {
  const metadataUrls = urlsAskedByLibraries(target);
  const { allowHttp, guard } = zone.policy;
  const rules = { allowHttp, maxBytes: guard && zone.settings.maxResponseBytes };

  return async (input, init) => {
    const request = new Request(input, init as RequestInit | undefined);
    if (request.method !== 'GET' || !metadataUrls.has(request.url))
      return relay(zone.channel, request, rules);
    const { metadata } = await abortable(request.signal, discover);
    return Object.defineProperty(Response.json(metadata), 'url', { value: request.url });
  };
}
