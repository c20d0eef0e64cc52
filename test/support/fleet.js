import { createClient, createClock } from './client.js';
import { startServer } from './server.js';

export function createStore() {
  const values = new Map();
  const ttls = [];
  return {
    values,
    ttls,
    get: async (key) => values.get(key),
    set: async (key, text, ttlMs) => values.set(key, text) && ttls.push(ttlMs),
    delete: async (key) => values.delete(key),
  };
}

/** A provider, and clients that share one store and one clock. */
export async function startFleet(store = createStore(), cacheControl = 'max-age=60') {
  const op = await startServer();
  op.publish({}, { 'cache-control': cacheControl, etag: '"1"' });
  const clock = createClock();
  const join = ({ cache, ...options } = {}) =>
    createClient({ ...options, cache: { store, ...cache } }, clock);
  return { op, clock, store, join };
}
