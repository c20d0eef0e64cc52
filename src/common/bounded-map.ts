import { LRUCache } from 'lru-cache';

/** Drops what was least recently used. lru-cache's own `max` would allocate room for every entry up front. */
export class BoundedMap<Value extends object> extends LRUCache<string, Value> {
  readonly #maxEntries: number;

  constructor(
    maxEntries: number,
    maxSize = maxEntries,
    sizeCalculation = (_value: Value, _key: string) => 1,
  ) {
    super({ maxSize, sizeCalculation });
    this.#maxEntries = maxEntries;
  }

  put(key: string, value: Value): Value {
    this.set(key, value);
    while (this.size > this.#maxEntries) this.pop();
    return value;
  }
}
