// Forgets an issuer's metadata and keys, in memory and in the shared store.

import { DiscoveryError } from '../errors/discovery-error.js';
import type { Listener } from '../events/events.js';
import { type ProviderLookup, providerLookup } from '../metadata/lookup.js';
import { spellingsOf } from '../metadata/metadata-document.js';
import { keysInGroup } from '../zone/cache-keys.js';
import { addressOf } from '../zone/document-kinds.js';
import type { Zone } from '../zone/zone.js';
import { throwKeyError } from './jwks-errors.js';
import { type KeySet, keyIds } from './key-set.js';

/**
 * Forgets every cache entry of the issuer, whichever options loaded it. A client has a trusted and an untrusted zone:
 * `usual` is the one that a call with no options uses.
 */
export async function forgetIssuer(usual: Zone, other: Zone, input: string): Promise<void> {
  const lookups = [usual, other].map((zone) => lookupOrError(zone, input));
  const valid = lookups.filter((lookup) => 'zone' in lookup);
  // An app that passes `jwksUri` may use any text as the issuer, so a look-up that fails is not yet an error.
  const issuer = valid[0]?.issuer ?? String(input).trim();
  const spellings = [...new Set([String(input).trim(), ...(valid[0] ? spellingsOf(valid[0]) : [])])];
  // The store may hold values that were loaded with options which this process has never used. We cannot compute their
  // keys to delete them, so we bar them by issuer.
  for (const { cache } of [usual, other]) for (const spelling of spellings) cache.barStored(spelling);

  // If the store is down, every removal fails. One event is enough to say so.
  let hasReported = false;
  const emit: Listener = (event) => {
    if (!hasReported) usual.settings.emit(event);
    hasReported = true;
  };
  const removals = [usual, other].flatMap((zone) => {
    const inMemory = spellings.flatMap((spelling) => zone.cache.groupsOf(spelling));
    // We can always compute the key of a call with no options. Another process may have stored that entry, so we delete
    // it too.
    const plain = valid.filter((lookup) => lookup.zone === zone).map(({ source }) => source.group);
    return [...new Set([...inMemory, ...plain])].map((group) => forgetGroup(zone, group, issuer, emit));
  });
  if (removals.length === 0 && !mayBeIssuer(input, [usual, other])) throwKeyError(lookups[0]);
  await Promise.all(removals);
}

/**
 * Call this for input that is neither an issuer URL nor in memory. It tells whether that could still be an issuer which
 * the app uses with `jwksUri`. If not, it is a mistake, such as a host name without `https://`.
 */
function mayBeIssuer(input: string, zones: readonly Zone[]): boolean {
  if (typeof input !== 'string' || !input.trim()) return false;
  const isBareHostName = /^[^:.]*\./.test(input);
  return zones.some(({ memo, settings }) => memo.has(input) || (settings.cache.store && !isBareHostName));
}

/** Forgets one cache entry: the metadata and the JWKS that one set of arguments has loaded. */
export function forgetGroup(
  { cache, settings }: Zone,
  group: string,
  issuer: string,
  emit = settings.emit,
): Promise<void> {
  const address = (key: string, document: 'metadata' | 'keys') =>
    addressOf({ ...settings, emit }, { key, group }, { document, issuer });
  const { keySet, metadata } = keysInGroup(group);
  const jwks = address(keySet, 'keys');
  const forgottenKeys = cache.valueAt<KeySet>(jwks)?.keys ?? [];
  const removal = cache.delete([jwks, ...metadata.map((key) => address(key, 'metadata'))]);
  if (forgottenKeys.length > 0)
    settings.emit({ type: 'keys_changed', issuer, added: [], removed: keyIds(forgottenKeys).sort() });
  return removal;
}

function lookupOrError(zone: Zone, issuer: string): ProviderLookup | DiscoveryError {
  try {
    return providerLookup(zone, issuer, {});
  } catch (error) {
    if (error instanceof DiscoveryError) return error;
    throw error;
  }
}
