import { abortable } from '../common/abort.js';
import { relay } from '../http/relay.js';
import type { ProviderFetch } from '../http/transport.js';
import { checkPassedDocument, isWellKnownUrlOf, urlsAskedByLibraries } from '../metadata/library-requests.js';
import { admittedProvider } from './admitted-provider.js';
import { checkAllowed } from './allowed-issuers.js';
import type { Located } from './locate.js';

export function createProviderFetch(located: Located): ProviderFetch {
  const { zone, target } = located;
  const metadataUrls = urlsAskedByLibraries(target);
  const { allowHttp, guard } = zone.policy;
  const rules = { allowHttp, maxBytes: guard && zone.settings.maxResponseBytes };

  async function relayChecked(request: Request): Promise<Response> {
    await checkAllowed(zone.allowedIssuers, target.issuer, target.alternative);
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
    if (document === undefined) return response;
    const issuer = checkPassedDocument(document, request.url, target, zone.policy);
    if (issuer !== target.issuer || target.alternative) await checkAllowed(zone.allowedIssuers, issuer);
    return response;
  }

  return async (input, init) => {
    const request = new Request(input, init as RequestInit | undefined);
    if (request.method === 'GET' && metadataUrls.has(request.url)) {
      const { metadata } = await abortable(request.signal, () => admittedProvider(located, 'get'));
      return Object.defineProperty(Response.json(metadata), 'url', { value: request.url });
    }
    return isWellKnownUrlOf(target, request.url)
      ? relayChecked(request)
      : relay(zone.channel, request, rules);
  };
}
