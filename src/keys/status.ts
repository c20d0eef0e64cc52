import { type DocumentStatus, statusOf } from '../cache/status.js';
import { type KeySet, keyIds } from './key-set.js';
import type { Keyring } from './keyring.js';

/**
 * The health of one provider's documents in memory, as plain JSON.
 * @example const { metadata, keys }: ProviderStatus = status(issuer);
 */
export interface ProviderStatus {
  readonly metadata: DocumentStatus;
  readonly keys: DocumentStatus & {
    /** The key IDs of the copy. */
    readonly ids: string[];
  };
}

export function providerStatus({ zone: { cache, settings }, metadata, source }: Keyring): ProviderStatus {
  const keys = cache.recordOf<KeySet>(source);
  return {
    metadata: statusOf(metadata ? cache.recordOf(metadata) : {}, settings.clock),
    keys: { ...statusOf(keys, settings.clock), ids: keyIds(keys.entry?.value.keys ?? []) },
  };
}
