// The slots in memory, within `maxEntries` and `maxBytes`.
import { BoundedMap } from '../common/bounded-map.js';
import { Slot } from './slot.js';
import type { Address, Source } from './source.js';
import { sideBudget, weigh } from './weight.js';

type Place = Pick<Address, 'key' | 'group'>;
type Pool = BoundedMap<Group>;

interface Group {
  readonly slots: Map<string, Slot<unknown>>;
  readonly issuers: Source<unknown>['issuers'];
  /** Only visitors have asked for it so far. */
  isVisitors: boolean;
}

export class Memory {
  /** A slot with a live load is never evicted. */
  readonly #loading = new Map<string, { slot: Slot<unknown>; source: Source<unknown> }>();
  // Each pool evicts only its own groups. So no visitor evicts a tenant, and no failure evicts a response.
  readonly #tenants: Pool;
  readonly #tenantFailures: Pool;
  readonly #visitors: Pool;
  readonly #visitorFailures: Pool;
  /** The documents that stay out of the shared store. They are far more numerous than those that they lead to. */
  readonly #unshared: Pool;
  readonly #pools: readonly Pool[];

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    const sidePool = () => createPool(maxEntries, sideBudget(maxBytes));
    this.#tenants = createPool(maxEntries, maxBytes);
    this.#tenantFailures = sidePool();
    this.#visitors = sidePool();
    this.#visitorFailures = sidePool();
    this.#unshared = sidePool();
    this.#pools = [
      this.#tenants,
      this.#visitors,
      this.#unshared,
      this.#tenantFailures,
      this.#visitorFailures,
    ];
  }

  /** Counts as a use. A new slot is not kept until it is saved. */
  get<T>(source: Source<T>): Slot<T> {
    const group = this.#find(source, 'get');
    // A provider that a visitor has found becomes a tenant's as soon as a tenant asks for it.
    if (group?.isVisitors && !source.isVisitors) this.#put(source, group);
    return this.#slotIn(group, source);
  }

  /** As `get`, but it changes nothing. */
  peek<T>(place: Place): Slot<T> {
    return this.#slotIn(this.#find(place, 'peek'), place);
  }

  /** Call this after each change of a slot, so that it is weighed again. */
  save<T>(source: Source<T>, slot: Slot<T>): void {
    const { key, issuers } = source;
    this.#dropLostLoads(slot);
    if (slot.load) this.#loading.set(key, { slot, source });
    else this.#loading.delete(key);
    if (!slot.entry && !slot.failure) return;
    const group = this.#find(source, 'peek') ?? { slots: new Map(), issuers, isVisitors: true };
    group.slots.set(key, slot);
    this.#put(source, group);
  }

  /** Drops the live loads of one group, or of all. */
  dropLoads(onlyGroup?: string): void {
    for (const [key, { slot, source }] of this.#loading) {
      if (onlyGroup !== undefined && source.group !== onlyGroup) continue;
      slot.endLoad('dropped');
      this.#loading.delete(key);
    }
  }

  groupsOf(issuer: string): string[] {
    const names = new Set<string>();
    for (const pool of this.#pools)
      for (const [name, { issuers }] of pool.entries()) if (issuers?.includes(issuer)) names.add(name);
    for (const { source } of this.#loading.values())
      if (source.issuers?.includes(issuer)) names.add(source.group);
    return [...names];
  }

  deleteGroup({ group }: Place): void {
    for (const pool of this.#pools) pool.delete(group);
  }

  clear(): void {
    for (const pool of this.#pools) pool.clear();
  }

  /** On workerd, a load whose request has ended never ends. If nobody asked for its document again, it would stay. */
  #dropLostLoads(spared: Slot<unknown>): void {
    for (const [key, { slot }] of this.#loading) {
      if (slot === spared || !slot.load?.isLost) return;
      slot.endLoad('dropped');
      slot.setSuspended();
      this.#loading.delete(key);
    }
  }

  #find({ group }: Place, method: 'get' | 'peek'): Group | undefined {
    for (const pool of this.#pools) {
      const found = method === 'get' ? pool.get(group) : pool.peek(group);
      if (found) return found;
    }
    return undefined;
  }

  // A key always belongs to one kind of source, hence the cast.
  #slotIn<T>(group: Group | undefined, { key }: Place): Slot<T> {
    return (group?.slots.get(key) ?? this.#loading.get(key)?.slot ?? new Slot()) as Slot<T>;
  }

  #put(source: Source<unknown>, group: Group): void {
    group.isVisitors &&= source.isVisitors;
    const hasEntry = [...group.slots.values()].some(({ entry }) => entry);
    const [responses, failures] = group.isVisitors
      ? [source.isShared ? this.#visitors : this.#unshared, this.#visitorFailures]
      : [this.#tenants, this.#tenantFailures];
    this.deleteGroup(source);
    (hasEntry ? responses : failures).put(source.group, group);
  }
}

function createPool(maxEntries: number, maxBytes: number): Pool {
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
