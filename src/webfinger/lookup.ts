// From what a user typed to an issuer, and on to its provider.
import type { Source } from '../cache/entry.js';
import { abortable } from '../common/abort.js';
import type { DiscoveryError } from '../common/errors.js';
import { getProvider, providerLookup } from '../metadata/lookup.js';
import type { Provider } from '../metadata/provider.js';
import { webfingerKey } from '../zone/cache-keys.js';
import { admit } from '../zone/gate.js';
import { createSource, download } from '../zone/source.js';
import type { Zone } from '../zone/zone.js';
import { normalizeIdentifier } from './identifier.js';
import { explainWebfingerFailure, type IssuerLink, JRD_MEDIA_TYPES, readJrd, webfingerUrl } from './jrd.js';

const KIND = ['identifier'];

export async function issuerOf(zone: Zone, identifier: string): Promise<string> {
  const link = await zone.cache.get(sourceFor(zone, identifier));
  return (await admit(zone.allowedIssuers, [link], async () => link)).issuer;
}

export function providerOf(
  zone: Zone,
  identifier: string,
  ignoreTrailingSlash: boolean | undefined,
  signal: AbortSignal | undefined,
): Promise<Provider> {
  signal?.throwIfAborted();
  const source = sourceFor(zone, identifier);
  const follow = ({ issuer }: IssuerLink) =>
    abortable(signal, () =>
      getProvider<'oidc'>(providerLookup(zone, issuer, { ignoreTrailingSlash }, 'WebFinger')),
    );
  const link = zone.cache.hit<IssuerLink>(source);
  return link ? follow(link.value) : abortable(signal, () => zone.cache.get(source)).then(follow);
}

function sourceFor(zone: Zone, identifier: string): Source<IssuerLink> {
  const known = zone.memo.get<Source<IssuerLink>>(identifier, KIND);
  if (known) return known;
  const source = webfingerSource(zone, identifier);
  return zone.memo.put(identifier, KIND, source, source);
}

function webfingerSource(zone: Zone, identifier: string): Source<IssuerLink> {
  const url = webfingerUrl(normalizeIdentifier(identifier));
  const mediaTypes = JRD_MEDIA_TYPES;
  const explain = (error: DiscoveryError) => explainWebfingerFailure(error, url);
  return createSource(zone, {
    key: webfingerKey(url),
    url,
    subject: { document: 'webfinger' },
    // The answers name people.
    shareable: false,
    mediaTypes,
    load: (attempt) => download(zone, { urls: [url], mediaTypes, explain }, attempt),
    validate: readJrd,
  });
}
