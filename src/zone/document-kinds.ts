// How the cache treats each kind of document. Code that fetches a document and code that only deletes or corrects its
// stored value both get their policies from here, so the two cannot disagree.

import type { FreshnessPolicy } from '../cache/freshness.js';
import type { Address } from '../cache/source.js';
import type { EventSubject } from '../events/events.js';
import type { Settings } from './zone.js';

/** A JWKS is never fresh for longer than this, so that a withdrawn key stops working. */
const MAX_JWKS_TTL_MS = 3_600_000;
/** jwks-rsa and jose keep keys this long whatever the provider answers, so a provider's restart never fails their users. */
const JWKS_STALE_IF_ANY_ERROR_MS = 600_000;

interface KindPolicies extends Pick<Address, 'isShared' | 'distrustsWriterClocks'> {
  lifetimes(options: Settings['cache']): FreshnessPolicy;
}

const asConfigured: KindPolicies['lifetimes'] = (options) => options;

const KINDS: Record<EventSubject['document'], KindPolicies> = {
  metadata: { isShared: true, distrustsWriterClocks: false, lifetimes: asConfigured },
  keys: { isShared: true, distrustsWriterClocks: true, lifetimes: jwksLifetimes },
  // WebFinger answers name people, and a resource's URL can hold secrets, so neither goes into the shared store.
  webfinger: { isShared: false, distrustsWriterClocks: false, lifetimes: asConfigured },
  resource: { isShared: false, distrustsWriterClocks: false, lifetimes: asConfigured },
};

/** All of a client's JWKS sources share one policy. A copy for each tenant would take about 600 bytes. */
const jwksPolicies = new WeakMap<Settings['cache'], FreshnessPolicy>();

function jwksLifetimes(options: Settings['cache']): FreshnessPolicy {
  const known = jwksPolicies.get(options);
  if (known) return known;
  // Anyone can send tokens, so no header may make each token cost a request.
  const minTtlMs = Math.min(Math.max(options.minTtlMs, options.keyCooldownMs), MAX_JWKS_TTL_MS);
  const maxTtlMs = Math.max(Math.min(options.maxTtlMs, MAX_JWKS_TTL_MS), minTtlMs);
  const staleIfAnyErrorMs = Math.min(options.staleIfErrorMs, JWKS_STALE_IF_ANY_ERROR_MS);
  const policy = { ...options, minTtlMs, maxTtlMs, maxUnconfirmedMs: MAX_JWKS_TTL_MS, staleIfAnyErrorMs };
  jwksPolicies.set(options, policy);
  return policy;
}

export function addressOf(
  { cache, emit }: Pick<Settings, 'cache' | 'emit'>,
  { key, group, isVisitor = false }: Pick<Address, 'key' | 'group'> & { readonly isVisitor?: boolean },
  subject: EventSubject,
): Address {
  const { isShared, distrustsWriterClocks, lifetimes } = KINDS[subject.document];
  return {
    key,
    group,
    isVisitor,
    isShared,
    distrustsWriterClocks,
    lifetimes: lifetimes(cache),
    emit: (event) => emit(Object.assign(event, subject)),
  };
}
