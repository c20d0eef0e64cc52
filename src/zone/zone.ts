import { type CacheSettings, DocumentCache } from '../cache/document-cache.js';
import { SharedStore } from '../cache/store.js';
import { AddressPolicy } from '../common/address.js';
import { canonicalJson } from '../common/json.js';
import type { UrlPolicy } from '../common/url.js';
import { type Listener, markRoutine } from '../events/events.js';
import { Channel, type ChannelLimits, closed } from '../http/channel.js';
import { InternalOrigins } from '../http/internal-origins.js';
import type { OwnHeaders } from '../http/own-headers.js';
import type { Transport } from '../http/transport.js';
import type { Platform } from '../platform/platform.js';
import { endingAtClose, type IsAllowed } from './gate.js';
import { Memo } from './memo.js';

/** A client's options, checked and with the defaults filled in. */
export interface Settings extends CacheSettings, ChannelLimits, Pick<Platform, 'sha256'> {
  readonly strict: boolean;
  readonly untrusted: boolean;
  readonly allowInsecureHttp: boolean;
  readonly allowPrivateNetwork: boolean | readonly string[];
  readonly allowedIssuers: IsAllowed | undefined;
  readonly headers: OwnHeaders | undefined;
  readonly internalOrigins: Readonly<Record<string, string>> | undefined;
  readonly retries: number;
  readonly maxResponseBytes: number;
  readonly emit: Listener;
  createTransport(guard: AddressPolicy | undefined): Transport;
}

/**
 * A client has two zones: one for trusted calls, and one for untrusted calls, behind the SSRF guard. They share no
 * cache entry, connection or header.
 */
export interface Zone {
  readonly settings: Settings;
  readonly policy: UrlPolicy;
  readonly headers: Settings['headers'];
  readonly allowedIssuers: IsAllowed | undefined;
  readonly channel: Channel;
  readonly cache: DocumentCache;
  readonly memo: Memo;
  /** True for the zone of a check. Anyone may start one, so its requests take visitors' slots. */
  readonly isVisitor: boolean;
}

export function createZone(settings: Settings, level: 'trusted' | 'untrusted'): Zone {
  const { cache, strict, allowPrivateNetwork, allowInsecureHttp } = settings;
  const isTrusted = level === 'trusted';
  const guard = isTrusted ? undefined : new AddressPolicy(allowPrivateNetwork);
  const headers = isTrusted ? settings.headers : undefined;
  const mapped = isTrusted && settings.internalOrigins;
  const origins = mapped && Object.keys(mapped).length > 0 ? new InternalOrigins(mapped) : undefined;
  // If the app lists an http origin in `internalOrigins`, it has allowed http for that origin.
  const policy = { allowHttp: isTrusted && allowInsecureHttp, httpOrigins: origins?.named, guard };
  // These client options can change what a fetch returns. They go into the store's keys, so clients that differ share
  // no value.
  const scope = canonicalJson([
    level,
    strict,
    isTrusted
      ? [allowInsecureHttp, typeof headers === 'function' ? 'function' : (headers ?? {})]
      : allowPrivateNetwork,
    ...(origins?.pairs ?? []),
  ]);
  const store =
    cache.store &&
    new SharedStore({
      ...settings,
      store: cache.store,
      scope,
    });
  const channel = new Channel(settings.createTransport(guard), policy, settings, origins);
  const allowedIssuers = isTrusted ? undefined : settings.allowedIssuers;

  return {
    settings,
    policy,
    headers,
    allowedIssuers: allowedIssuers && endingAtClose(allowedIssuers, channel),
    channel,
    cache: new DocumentCache(settings, store),
    memo: new Memo(cache),
    isVisitor: false,
  };
}

export function closeZone({ cache, channel }: Zone): Promise<void> {
  cache.close(closed);
  return channel.close();
}

/**
 * A zone for a check. It uses the same connections, but an empty cache and no store, so that it leaves nothing behind.
 */
export function scratchZone(zone: Zone, sendsHeaders: boolean, listener: Listener | undefined): Zone {
  const own = sendsHeaders ? zone.settings.headers : undefined;
  const emit: Listener = (event) => {
    // Anyone may start a check, and it returns its own findings. So its events are marked as routine, which keeps them
    // out of the log.
    markRoutine(event);
    listener?.(event);
    zone.settings.emit(event);
  };
  const settings = {
    ...zone.settings,
    emit,
    headers: own,
    cache: { ...zone.settings.cache, store: undefined },
  };
  const cache = new DocumentCache(settings, undefined);
  const memo = new Memo(settings.cache);
  return { ...zone, settings, headers: own && zone.headers, cache, memo, isVisitor: true };
}
