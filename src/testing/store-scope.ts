// A test provider has the app's real issuer. So in the app's own store, its keys must stay apart from the real
// provider's, and from those of every other test.
import { hasMethods } from '../common/guards.js';
import type { CacheStore } from '../index.js';

const ids = new WeakMap<object, bigint>();

/** The same store, under a prefix that only these providers have. */
export function scopedStore(
  store: CacheStore | undefined,
  providers: readonly object[],
): CacheStore | undefined {
  // An invalid store is passed on unchanged, so that the client's own check of its options reports it.
  if (!store || !hasMethods(store, 'get', 'set', 'delete')) return store;
  // XOR ignores the order, and keeps the key short however many providers there are.
  const id = [...new Set(providers)].map(idOf).reduce((all, one) => all ^ one, 0n);
  const prefix = `test-${id.toString(16)}:`;
  return {
    get: (key) => store.get(prefix + key),
    set: (key, text, ttlMs) => store.set(prefix + key, text, ttlMs),
    delete: (key) => store.delete(prefix + key),
  };
}

function idOf(provider: object): bigint {
  const id = ids.get(provider) ?? BigInt(`0x${crypto.randomUUID().replaceAll('-', '')}`);
  ids.set(provider, id);
  return id;
}
