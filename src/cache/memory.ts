import type { BoundedMap, CreateMap } from '../common/bounded-map.js';
import type { CacheRecord } from './record.js';

const NOTHING: CacheRecord<never> = {};

/** What is known about each key. A key always belongs to one kind of source, hence the cast. */
export class Memory {
  readonly #withCopy: BoundedMap<CacheRecord<unknown>>;
  /** Apart from the others, so that failures evict no document. */
  readonly #withoutCopy: BoundedMap<CacheRecord<unknown>>;
  // Most apps ask for one key over and over, and it is already the most recently used.
  #lastKey = '';
  #last: CacheRecord<unknown> = NOTHING;

  constructor(createMap: CreateMap, maxEntries: number, maxBytes: number) {
    this.#withCopy = createMap(maxEntries, maxBytes, weigh);
    this.#withoutCopy = createMap(maxEntries, maxBytes, weigh);
  }

  get<T>(key: string): CacheRecord<T> {
    if (key !== this.#lastKey) {
      this.#last = this.#withCopy.get(key) ?? this.#withoutCopy.get(key) ?? NOTHING;
      this.#lastKey = key;
    }
    return this.#last as CacheRecord<T>;
  }

  set(key: string, record: CacheRecord<unknown>): void {
    this.delete(key);
    (record.entry ? this.#withCopy : this.#withoutCopy).put(key, record);
  }

  delete(key: string): void {
    this.#forgetLast();
    this.#withCopy.delete(key);
    this.#withoutCopy.delete(key);
  }

  clear(): void {
    this.#forgetLast();
    this.#withCopy.clear();
    this.#withoutCopy.clear();
  }

  #forgetLast(): void {
    this.#lastKey = '';
    this.#last = NOTHING;
  }
}

// A failure beside a copy is not counted, or a large error could evict the copy that stands in for it.
function weigh({ entry, failure }: CacheRecord<unknown>, key: string): number {
  const { message = '', actualIssuer = '', actualResource = '' } = failure?.error ?? {};
  return key.length + (entry?.weight ?? message.length + actualIssuer.length + actualResource.length);
}
