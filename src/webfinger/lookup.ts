// Finds the issuer for what a user has typed, and then that issuer's provider.
import { statedTtlMs } from '../cache/freshness.js';
import type { Source } from '../cache/source.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { throwForFoundIssuer } from '../metadata/found-issuer.js';
import { getProvider, providerLookup } from '../metadata/lookup.js';
import type { Provider } from '../metadata/provider.js';
import { webfingerKey } from '../zone/cache-keys.js';
import { createSource } from '../zone/create-source.js';
import { download } from '../zone/download.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { normalizeIdentifier } from './identifier.js';
import { explainWebfingerFailure, type IssuerLink, JRD_MEDIA_TYPES, readJrd, webfingerUrl } from './jrd.js';

const MEMO_ARGS = ['identifier'];

export async function issuerOf(zone: Zone, identifier: string): Promise<string> {
  const link = await zone.cache.get(sourceFor(zone, identifier));
  return (await admit(zone.allowedIssuers, [link], async () => link)).issuer;
}

export async function providerOf(
  zone: Zone,
  identifier: string,
  ignoreTrailingSlash: boolean | undefined,
  signal: AbortSignal | undefined,
): Promise<Provider> {
  const { issuer } = await zone.cache.get(sourceFor(zone, identifier));
  signal?.throwIfAborted();
  return getProvider<'oidc'>(providerLookup(zone, issuer, { ignoreTrailingSlash }, 'WebFinger')).catch(
    (error) =>
      throwForFoundIssuer(
        error,
        { by: 'WebFinger', from: normalizeIdentifier(identifier).host },
        zone.policy,
      ),
  );
}

function sourceFor(zone: Zone, identifier: string): Source<IssuerLink> {
  return zone.memo.remember(identifier, MEMO_ARGS, () => webfingerSource(zone, identifier));
}

function webfingerSource(zone: Zone, identifier: string): Source<IssuerLink> {
  const url = webfingerUrl(normalizeIdentifier(identifier));
  const mediaTypes = JRD_MEDIA_TYPES;
  const explain = (error: DiscoveryError) => explainWebfingerFailure(error, url);
  const { clock, cache } = zone.settings;
  return {
    ...createSource(zone, {
      key: webfingerKey(url),
      url,
      isVisitor: true,
      subject: { document: 'webfinger' },
      mediaTypes,
      fetch: (attempt) => download(zone, { urls: [url], mediaTypes, explain }, attempt),
      validate: readJrd,
    }),
    // A 404 means that the account is unknown. That is an answer, so we cache it as its Cache-Control says.
    errorTtlMs: ({ facts: { cacheHeaders } }) =>
      cacheHeaders ? Math.min(statedTtlMs(cacheHeaders, clock.now()), cache.maxTtlMs) : 0,
  };
}
