// Describes a provider's documents to the cache, for those who change their stored values and do not fetch them.

import type { FreshnessPolicy } from '../cache/freshness.js';
import type { Address } from '../cache/source.js';
import type { EventSubject } from '../events/events.js';
import type { Settings } from './zone.js';

/** No JWKS is fresh for longer, so that a withdrawn key stops working. */
const MAX_TTL_MS = 3_600_000;
/** jwks-rsa and jose keep keys this long whatever the provider says, so a restart never fails their users. */
const STALE_IF_ANY_ERROR_MS = 600_000;

export function jwksLifetimes({ cache }: Pick<Settings, 'cache'>): FreshnessPolicy {
  // Anyone can send tokens, so no header may make each of them cost a request.
  const minTtlMs = Math.min(Math.max(cache.minTtlMs, cache.keyCooldownMs), MAX_TTL_MS);
  const maxTtlMs = Math.max(Math.min(cache.maxTtlMs, MAX_TTL_MS), minTtlMs);
  const staleIfAnyErrorMs = Math.min(cache.staleIfErrorMs, STALE_IF_ANY_ERROR_MS);
  return { ...cache, minTtlMs, maxTtlMs, maxUnconfirmedMs: MAX_TTL_MS, staleIfAnyErrorMs };
}

export function addressOf(
  settings: Pick<Settings, 'cache' | 'emit'>,
  { key, group }: Pick<Address, 'key' | 'group'>,
  subject: EventSubject,
): Address {
  const isJwks = subject.document === 'keys';
  return {
    key,
    group,
    lifetimes: isJwks ? jwksLifetimes(settings) : settings.cache,
    isVisitors: false,
    distrustsPeerClocks: isJwks,
    emit: (event) => settings.emit(Object.assign(event, subject)),
  };
}
