import { abortable } from '../common/abort.js';
import type { ProviderFetch } from '../http/transport.js';
import { getProvider, type ProviderLookup } from '../metadata/lookup.js';
import { admit } from '../zone/gate.js';
import { checkPassedDocument, isWellKnownUrlOf, urlsAskedByLibraries } from './library-requests.js';
import { relay } from './relay.js';

export function createProviderFetch(lookup: ProviderLookup): ProviderFetch {
  const { zone } = lookup;
  const metadataUrls = urlsAskedByLibraries(lookup);
  const { allowHttp, guard } = zone.policy;
  const rules = { allowHttp, maxBytes: guard && zone.settings.maxResponseBytes };

  async function relayChecked(request: Request, issuer: string) {
    // A redirect that the library followed by itself would lead past the check.
    const redirect = request.redirect === 'manual' ? 'follow' : request.redirect;
    const response = await relay(zone.channel, new Request(request, { redirect }), rules);
    // Read as the library will read it, so that no document parses for it and not for us.
    const document: unknown = response.ok
      ? await response
          .clone()
          .json()
          .catch(() => undefined)
      : undefined;
    if (document === undefined) return { response, issuer };
    return { response, issuer: checkPassedDocument(document, request.url, lookup, zone.policy) };
  }

  return async (input, init) => {
    const request = new Request(input, init as RequestInit | undefined);
    if (request.method === 'GET' && metadataUrls.has(request.url)) {
      const { metadata } = await abortable(request.signal, () => getProvider(lookup));
      return Object.defineProperty(Response.json(metadata), 'url', { value: request.url });
    }
    if (!isWellKnownUrlOf(lookup, request.url)) return relay(zone.channel, request, rules);
    return (await admit(zone.allowedIssuers, [lookup], (_lookup, allowed) => relayChecked(request, allowed)))
      .response;
  };
}
