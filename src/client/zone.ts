import { DocumentCache } from '../cache/document-cache.js';
import type { Source } from '../cache/entry.js';
import { SharedStore } from '../cache/store.js';
import { AddressPolicy } from '../common/address.js';
import type { BoundedMap } from '../common/bounded-map.js';
import { canonicalJson } from '../common/json.js';
import type { UrlPolicy } from '../common/url.js';
import { Channel } from '../http/channel.js';
import type { IssuerLink } from '../webfinger/jrd.js';
import type { KeyPauses } from './keyring.js';
import type { Variant } from './locate.js';
import type { Settings } from './settings.js';

/** All that belongs to one trust level. The two zones of a client share no entry, connection or header. */
export interface Zone {
  readonly settings: Settings;
  readonly policy: UrlPolicy;
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly allowedIssuers: Settings['allowedIssuers'];
  readonly channel: Channel;
  readonly cache: DocumentCache;
  /** Arguments that have been parsed before. */
  readonly located: BoundedMap<Variant[]>;
  readonly identifiers: BoundedMap<Source<IssuerLink>>;
  readonly keyPauses: BoundedMap<KeyPauses>;
}

export function createZone(settings: Settings, level: 'trusted' | 'untrusted'): Zone {
  const { cache, strict, allowPrivateNetwork, allowInsecureHttp } = settings;
  const isTrusted = level === 'trusted';
  const guard = isTrusted ? undefined : new AddressPolicy(allowPrivateNetwork);
  const headers = isTrusted ? settings.headers : undefined;
  // Part of the stored keys: the client options that can change what a fetch returns.
  const scope = canonicalJson([
    level,
    strict,
    isTrusted ? [allowInsecureHttp, headers ?? {}] : allowPrivateNetwork,
  ]);
  const store =
    cache.store &&
    new SharedStore({
      ...settings,
      store: cache.store,
      maxEntries: cache.maxEntries,
      scope,
    });

  return {
    settings,
    policy: { allowHttp: isTrusted && allowInsecureHttp, guard },
    headers,
    allowedIssuers: isTrusted ? undefined : settings.allowedIssuers,
    channel: new Channel(settings.createTransport(guard), guard, settings),
    cache: new DocumentCache(settings, store),
    located: settings.createMap(cache.maxEntries),
    identifiers: settings.createMap(cache.maxEntries),
    keyPauses: settings.createMap(cache.maxEntries),
  };
}
