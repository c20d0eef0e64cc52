// The slots in memory, within `maxEntries` and `maxBytes`.
import { BoundedMap } from '../common/bounded-map.js';
import { Slot } from './slot.js';
import type { Address, Source } from './source.js';
import { sideBudget, weigh } from './weight.js';

type Place = Pick<Address, 'key' | 'group' | 'isProvider'>;

interface Group {
  readonly slots: Map<string, Slot<unknown>>;
  readonly owners: Source<unknown>['owners'];
}

export class Memory {
  /** A slot with a live load is never evicted. */
  readonly #loading = new Map<string, { slot: Slot<unknown>; source: Source<unknown> }>();
  // Three pools, so that neither WebFinger answers, nor resources, nor failures evict a provider.
  readonly #providers: BoundedMap<Group>;
  readonly #others: BoundedMap<Group>;
  readonly #failures: BoundedMap<Group>;

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    this.#providers = createPool(maxEntries, maxBytes);
    this.#others = createPool(maxEntries, sideBudget(maxBytes));
    this.#failures = createPool(maxEntries, sideBudget(maxBytes));
  }

  /** A new slot is not kept until it is saved. A key always belongs to one kind of source, hence the cast. */
  get<T>(place: Place): Slot<T> {
    const slot =
      this.#groupOf(place)?.slots.get(place.key) ?? this.#loading.get(place.key)?.slot ?? new Slot();
    return slot as Slot<T>;
  }

  /** As `get`, but it does not count as a use. */
  peek<T>(place: Place): Slot<T> {
    const group = this.#poolOf(place).peek(place.group) ?? this.#failures.peek(place.group);
    return (group?.slots.get(place.key) ?? this.#loading.get(place.key)?.slot ?? new Slot()) as Slot<T>;
  }

  /** Call this after each change of a slot, so that it is weighed again. */
  save<T>(source: Source<T>, slot: Slot<T>): void {
    const { key, group: name } = source;
    if (slot.load) this.#loading.set(key, { slot, source });
    else this.#loading.delete(key);
    if (!slot.entry && !slot.failure) return;
    const group: Group = this.#groupOf(source) ?? { slots: new Map(), owners: source.owners };
    group.slots.set(key, slot);
    this.deleteGroup(source);
    const hasEntry = [...group.slots.values()].some(({ entry }) => entry);
    (hasEntry ? this.#poolOf(source) : this.#failures).put(name, group);
  }

  /** Those of one group, or all. */
  dropLoads(onlyGroup?: string): void {
    for (const [key, { slot, source }] of this.#loading) {
      if (onlyGroup !== undefined && source.group !== onlyGroup) continue;
      slot.endLoad('dropped');
      this.#loading.delete(key);
    }
  }

  groupsOf(owner: string): string[] {
    const names = new Set<string>();
    for (const pool of [this.#providers, this.#failures])
      for (const [name, { owners }] of pool.entries()) if (owners?.includes(owner)) names.add(name);
    for (const { source } of this.#loading.values())
      if (source.owners?.includes(owner)) names.add(source.group);
    return [...names];
  }

  deleteGroup(place: Place): void {
    this.#poolOf(place).delete(place.group);
    this.#failures.delete(place.group);
  }

  clear(): void {
    for (const pool of [this.#providers, this.#others, this.#failures]) pool.clear();
  }

  #groupOf(place: Place): Group | undefined {
    return this.#poolOf(place).get(place.group) ?? this.#failures.get(place.group);
  }

  #poolOf({ isProvider }: Place): BoundedMap<Group> {
    return isProvider ? this.#providers : this.#others;
  }
}

function createPool(maxEntries: number, maxBytes: number): BoundedMap<Group> {
  return new BoundedMap<Group>(maxEntries, maxBytes, (group, name) => {
    let [needed, extra] = [name.length, 0];
    for (const { entry, failure, notes } of group.slots.values()) {
      needed += entry?.weight ?? 0;
      extra += (failure?.weight ?? 0) + (notes ? weigh(notes) : 0);
    }
    // A large error must not push out the response that is served in its place.
    return Math.max(needed, Math.min(needed + extra, maxBytes));
  });
}
