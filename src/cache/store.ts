// The second cache level, shared by a fleet. Nothing that it does can fail a call.
import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Copy } from '../common/document.js';
import type { Emit } from '../common/events.js';
import { decodeCopy, encodeCopy, FORMAT_VERSION } from './stored-value.js';

/** A key-value store for text. A Keyv instance fits as it is. Each method may return a promise. */
export interface CacheStore {
  /** The text that was set, or `undefined` or `null`. */
  get(key: string): unknown;
  set(key: string, text: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

const TIMEOUT_MS = 250;
// A stale window may be endless, which no store takes.
const MAX_TTL_MS = 365 * 86_400_000;

export class SharedStore {
  readonly #store: CacheStore;
  readonly #scope: string;
  readonly #emit: Emit;
  /** Keys deleted and not written since. A delete may be late or lost, so these are not read. */
  readonly #deleted: LRUCache<string, true>;
  #answering = true;

  /** Clients share values only if their `scope` is the same. */
  constructor(store: CacheStore, scope: string, maxEntries: number, emit: Emit) {
    this.#store = store;
    this.#scope = scope;
    this.#emit = emit;
    this.#deleted = new LRUCache({ max: maxEntries });
  }

  /** What `accept` makes of the stored copy. If it throws, the value counts as corrupt. */
  async read<T>(key: string, now: () => number, accept: (copy: Copy) => T): Promise<T | undefined> {
    if (this.#deleted.has(key)) return undefined;
    const text = await this.#attempt('get', () => this.#store.get(this.#hash(key)));
    if (text === undefined || text === null) return undefined;
    try {
      return accept(decodeCopy(text, now()));
    } catch (cause) {
      this.#report('holds a value that is not a valid document', cause);
      return undefined;
    }
  }

  async write(key: string, copy: Copy, ttlMs: number): Promise<void> {
    this.#deleted.delete(key);
    const written = this.#attempt('set', async () => {
      await this.#store.set(this.#hash(key), encodeCopy(copy), Math.ceil(Math.min(ttlMs, MAX_TTL_MS)));
      if (this.#deleted.has(key)) await this.#store.delete(this.#hash(key));
    });
    // Waited for, since a serverless instance may freeze after the call; but a dead store costs one wait only.
    if (this.#answering) await written;
  }

  async delete(key: string): Promise<void> {
    this.#deleted.set(key, true);
    const deleted = this.#attempt('delete', () => this.#store.delete(this.#hash(key)));
    if (this.#answering) await deleted;
  }

  #hash(key: string): string {
    const digest = createHash('sha256').update(`${this.#scope}\n${key}`).digest('hex');
    return `oidc-discovery:v${FORMAT_VERSION}:${digest}`;
  }

  async #attempt(method: keyof CacheStore, operation: () => unknown): Promise<unknown> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`No answer within ${TIMEOUT_MS} ms.`)), TIMEOUT_MS);
    });
    try {
      const result = await Promise.race([operation(), late]);
      this.#answering = true;
      return result;
    } catch (cause) {
      this.#answering = false;
      this.#report(`failed or was too slow in ${method}()`, cause);
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  #report(what: string, cause: unknown): void {
    const error = new Error(`cache.store ${what}; discovery goes on without it. See the cause.`, { cause });
    this.#emit({ type: 'error', source: 'store', error });
  }
}
