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
 * Libraries do not say why they ask for the JWKS. So `refetchKeys` gets the unverified header of the last ID token that
 * was relayed, if there was one. It only decides whether a refetch is worth it.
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
   * Never sends a request twice: a code or a refresh token may be good only once. The caller waits for a
   * revalidation, so that a login which starts right after the failure has the new endpoint.
   */
  async function relayWatched(request: Request, kind: EndpointKind | undefined): Promise<Response> {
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

  async function relayChecked(request: Request, issuer: string) {
    // A redirect that the library followed by itself would lead past the check.
    const redirect = request.redirect === 'manual' ? 'follow' : request.redirect;
    const { response, copy } = await relay(zone, new Request(request, { redirect }), maxBytes);
    // Read as the library will read it, so that no document parses for it and not for us.
    const document: unknown = response.ok
      ? await copy()
          .json()
          .catch(() => undefined)
      : undefined;
    // A library that ignores the status, or parses more than JSON, must not find a document that we did not check.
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
      // A later request for the JWKS may be about another token.
      const header = idTokenHeader;
      idTokenHeader = undefined;
      const { keys } = await abortable(request.signal, () => refetchKeys(header));
      return jsonAt(request.url, { keys });
    }
    if (!mayBeMetadataOf(lookup, request.url))
      return relayWatched(request, provider && endpointKindOf(request.url, provider));
    // A document at the root may name the host.
    const work = (_lookup: unknown, allowed: string) => relayChecked(request, allowed);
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
