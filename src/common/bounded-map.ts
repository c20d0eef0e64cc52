/** A map that drops what was least recently used. */
export interface BoundedMap<Value> {
  get(key: string): Value | undefined;
  /** Returns the value. One that is heavier than the whole map is not kept. */
  put(key: string, value: Value): Value;
  delete(key: string): unknown;
  clear(): void;
}

export type CreateMap = <Value extends object>(
  maxEntries: number,
  maxWeight?: number,
  weigh?: (value: Value, key: string) => number,
) => BoundedMap<Value>;

/** On a `Map`'s own order. The web build takes this, since lru-cache would add 6 kB to a page or a worker. */
export const createPlainMap: CreateMap = <Value>(
  maxEntries: number,
  maxWeight = maxEntries,
  weigh = (_value: Value, _key: string) => 1,
): BoundedMap<Value> => {
  const items = new Map<string, { value: Value; weight: number }>();
  let total = 0;
  const remove = (key: string) => {
    total -= items.get(key)?.weight ?? 0;
    items.delete(key);
  };
  return {
    get(key) {
      const item = items.get(key);
      if (item && items.delete(key)) items.set(key, item);
      return item?.value;
    },
    put(key, value) {
      const weight = weigh(value, key);
      remove(key);
      if (weight > maxWeight) return value;
      items.set(key, { value, weight });
      total += weight;
      for (const oldest of items.keys()) {
        if (items.size <= maxEntries && total <= maxWeight) break;
        remove(oldest);
      }
      return value;
    },
    delete: remove,
    clear() {
      items.clear();
      total = 0;
    },
  };
};
