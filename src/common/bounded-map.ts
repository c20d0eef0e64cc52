import { LRUCache } from 'lru-cache';

/** An LRU map with a limit on its entries, and optionally one on their total size. */
export class BoundedMap<Value extends object> extends LRUCache<string, Value> {
  readonly #maxEntries: number;

  // lru-cache's own `max` would allocate room for every entry up front.
  constructor(maxEntries: number, maxSize = maxEntries, sizeOf = (_value: Value, _key: string) => 1) {
    super({ maxSize, sizeCalculation: sizeOf });
    this.#maxEntries = maxEntries;
  }

  /** Stores a value and returns it. A value that is larger than the map's whole size limit is not kept. */
  put(key: string, value: Value): Value {
    this.set(key, value);
    while (this.size > this.#maxEntries) this.pop();
    return value;
  }

  // lru-cache refills its internal arrays on each `clear`, even when it is empty.
  override clear(): void {
    if (this.size > 0) super.clear();
  }
}
