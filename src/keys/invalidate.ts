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

/** Every entry of the issuer, whichever options loaded it. `usual` is the zone of a call with no options. */
export async function forgetIssuer(usual: Zone, other: Zone, input: string): Promise<void> {
  const lookups = [usual, other].map((zone) => lookupOrError(zone, input));
  const valid = lookups.filter((lookup) => 'zone' in lookup);
  // Beside `jwksUri`, an issuer need not be a URL.
  const issuer = valid[0]?.issuer ?? String(input).trim();
  const spellings = [...new Set([String(input).trim(), ...(valid[0] ? spellingsOf(valid[0]) : [])])];
  // The store may hold values under options that this process has not used yet, and whose keys it cannot know.
  for (const { cache } of [usual, other]) for (const spelling of spellings) cache.barStored(spelling);

  // A store that is down fails each removal, which is worth one event.
  let hasReported = false;
  const emit: Listener = (event) => {
    if (!hasReported) usual.settings.emit(event);
    hasReported = true;
  };
  const removals = [usual, other].flatMap((zone) => {
    const inMemory = spellings.flatMap((spelling) => zone.cache.groupsOf(spelling));
    // A peer may have stored the entry of a call with no options, although this process has none.
    const plain = valid.filter((lookup) => lookup.zone === zone).map(({ source }) => source.group);
    return [...new Set([...inMemory, ...plain])].map((group) => forgetGroup(zone, group, issuer, emit));
  });
  if (removals.length === 0 && !mayBeIssuer(input, [usual, other])) throwKeyError(lookups[0]);
  await Promise.all(removals);
}

/** For text that is no issuer URL and has no entry in memory: whether it may be an issuer with a `jwksUri`, or is a slip. */
function mayBeIssuer(input: string, zones: readonly Zone[]): boolean {
  if (typeof input !== 'string' || !input.trim()) return false;
  const isBareHostName = /^[^:.]*\./.test(input);
  return zones.some(({ memo, settings }) => memo.has(input) || (settings.cache.store && !isBareHostName));
}

/** The entry of one set of arguments. */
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
  const ended = cache.valueAt<KeySet>(jwks)?.keys ?? [];
  const removal = cache.delete([jwks, ...metadata.map((key) => address(key, 'metadata'))]);
  if (ended.length > 0)
    settings.emit({ type: 'keys_changed', issuer, added: [], removed: keyIds(ended).sort() });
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
