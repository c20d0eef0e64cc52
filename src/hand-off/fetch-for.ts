// The `fetch` that `fetchFor` gives to a login library. It answers requests for the provider's metadata and JWKS from
// our cache. It relays all other requests, with the client's network settings and SSRF guard.

import { abortable } from '../common/abort.js';
import type { JsonObject } from '../common/json.js';
import { decodeTokenPart } from '../common/jwt.js';
import { membersOf } from '../common/oauth-error.js';
import type { ProviderFetch } from '../http/transport.js';
import { explainUnreachable } from '../metadata/internal-names.js';
import { getProvider, type ProviderLookup } from '../metadata/lookup.js';
import { revalidateProvider } from '../metadata/revalidation.js';
import { admit } from '../zone/gate.js';
import {
  asksForJwks,
  checkPassedDocument,
  mayBeMetadataOf,
  urlsAskedByLibraries,
} from './library-requests.js';
import {
  answerSuggestsMove,
  type EndpointKind,
  endpointKindOf,
  failureSuggestsMove,
} from './moved-endpoints.js';
import { type Relayed, relay } from './relay.js';

/**
 * When a library asks for the JWKS, it does not say which key it needs. So we give `refetchKeys` the header of the last
 * ID token that we relayed, if there was one. That header is unverified, and only decides whether to refetch.
 */
export function createProviderFetch(
  lookup: ProviderLookup,
  refetchKeys: (header?: unknown) => Promise<{ keys: readonly object[] }>,
): ProviderFetch {
  const { zone } = lookup;
  const metadataUrls = urlsAskedByLibraries(lookup);
  const { guard, origins } = zone.channel;
  const maxBytes = guard ? zone.settings.maxResponseBytes : Infinity;
  const lastKnownProvider = () => zone.cache.snapshot(lookup.source).cached?.value;
  let idTokenHeader: unknown;

  /**
   * Relays a request, and revalidates the metadata if the outcome suggests that the endpoint has moved. The caller
   * waits for that, so that the next login gets the new endpoint. We never send the request again, because a code or a
   * refresh token may be valid only once.
   */
  async function relayEndpointRequest(request: Request, kind: EndpointKind | undefined): Promise<Response> {
    try {
      const answer = await relay(zone, request, maxBytes);
      if (kind && (await answerSuggestsMove(answer, kind))) await revalidateProvider(lookup);
      if (kind === 'token' && answer.response.ok) idTokenHeader = await idTokenHeaderOf(answer);
      return answer.response;
    } catch (error) {
      const revalidation = kind && failureSuggestsMove(error) && revalidateProvider(lookup);
      if (!request.signal.aborted) await revalidation;
      throw explainUnreachable(error, lookup, zone);
    }
  }

  /**
   * Relays a request for what may be this provider's metadata at another URL, and checks the issuer in the response.
   */
  async function relayMetadataRequest(request: Request, issuer: string) {
    // We follow redirects here. If the library followed one by itself, it would get a document that we have not
    // checked.
    const redirect = request.redirect === 'manual' ? 'follow' : request.redirect;
    const { response, copy } = await relay(zone, new Request(request, { redirect }), maxBytes);
    // We parse the body as the library will, so that there is no document that it can read and we cannot.
    const document: unknown = response.ok
      ? await copy()
          .json()
          .catch(() => undefined)
      : undefined;
    // We remove a body that we could not check. A library that ignores the status, or parses more than JSON, might use
    // it.
    if (document === undefined) return { response: withoutBody(response), issuer };
    const named = checkPassedDocument(document, request.url, lookup, zone.policy);
    const rewritten = origins?.publicDocument(document as JsonObject, new URL(request.url));
    return { response: rewritten ? jsonAt(request.url, rewritten) : response, issuer: named };
  }

  return async (input, init) => {
    const request = new Request(input, init as RequestInit | undefined);
    if (request.method === 'GET' && metadataUrls.has(request.url)) {
      const { metadata } = await abortable(request.signal, () => getProvider(lookup));
      return jsonAt(request.url, metadata);
    }
    const provider = lastKnownProvider();
    if (provider && asksForJwks(request, provider)) {
      // We use the header only once, because a later request for the JWKS may be about another token.
      const header = idTokenHeader;
      idTokenHeader = undefined;
      const { keys } = await abortable(request.signal, () => refetchKeys(header));
      return jsonAt(request.url, { keys });
    }
    if (!mayBeMetadataOf(lookup, request.url))
      return relayEndpointRequest(request, provider && endpointKindOf(request.url, provider));
    // The document may name another issuer than ours, such as the one at the root of the host. `allowedIssuers` must
    // admit that issuer too.
    const work = (_lookup: unknown, allowed: string) => relayMetadataRequest(request, allowed);
    return (await admit(zone.allowedIssuers, [lookup], work, true)).response;
  };
}

async function idTokenHeaderOf({ copy }: Relayed): Promise<unknown> {
  const { id_token: idToken } = membersOf(await copy().text());
  return typeof idToken === 'string' ? decodeTokenPart(idToken.split('.', 1)[0] ?? '') : undefined;
}

function jsonAt(url: string, document: object): Response {
  return Object.defineProperty(Response.json(document), 'url', { value: url });
}

function withoutBody({ status, headers, url }: Response): Response {
  const kept = [...headers].filter(([name]) => !name.startsWith('content-'));
  return Object.defineProperty(new Response(null, { status, headers: kept }), 'url', { value: url });
}
