import { LRUCache } from 'lru-cache';
import type { BoundedMap, CreateMap } from '../../common/bounded-map.js';

class LruMap<Value extends object> extends LRUCache<string, Value> implements BoundedMap<Value> {
  readonly #maxEntries: number;

  // lru-cache's own `max` would allocate room for every entry up front.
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

  // It wipes its arrays even when it is empty.
  override clear(): void {
    if (this.size > 0) super.clear();
  }
}

export const createLruMap: CreateMap = (...bounds) => new LruMap(...bounds);
