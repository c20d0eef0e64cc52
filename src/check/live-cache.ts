// An admin who has mended the provider presses "Test connection", and expects logins to work at once.
import { canonicalJson, isSameJson } from '../common/json.js';
import type { DiscoverOptions, DiscoveryClient, KeySet } from '../index.js';
import type { Answer } from './answer.js';
import { isFailure } from './attempt.js';

/**
 * After a check that passed, refreshes the entries that differ from what the check saw. An entry that is not fresh is
 * left alone, since the next login revalidates it. The check's result stands even if this fails or runs out of time.
 */
export async function updateLiveCache(
  client: DiscoveryClient,
  issuer: string,
  options: DiscoverOptions,
  seen: Answer,
): Promise<void> {
  const isFresh = (document: 'metadata' | 'keys') =>
    client.status(issuer, options)[document].state === 'fresh';
  try {
    const hadKeys = isFresh('keys');
    if (isFresh('metadata')) {
      const cached = await client.discover(issuer, options);
      if (!isSameJson(cached.metadata, seen.provider.metadata))
        await client.refreshQuietly('metadata', issuer, options);
    }
    if (!hadKeys || !isFresh('keys')) return;
    if (!hasSameKeys(await client.discoverKeys(issuer, options), await seen.keySet()))
      await client.refreshQuietly('keys', issuer, options);
  } catch (error) {
    if (!isFailure(error) && !options.signal?.aborted) throw error;
  }
}

/** Compares whole keys, since some providers replace a key and keep its `kid`. */
export function hasSameKeys(one: KeySet, other: KeySet): boolean {
  const sorted = ({ keys }: KeySet) => keys.map(canonicalJson).sort();
  return isSameJson(sorted(one), sorted(other));
}
