// Keeps the records in memory, in five pools whose limits follow from `maxEntries` and `maxBytes`.
import { BoundedMap } from '../common/bounded-map.js';
import { DocumentRecord } from './record.js';
import type { Address, Source } from './source.js';
import { sideTableBytes, weigh } from './weight.js';

type Place = Pick<Address, 'key' | 'group'>;
type Pool = BoundedMap<Group>;

interface Group {
  readonly records: Map<string, DocumentRecord<unknown>>;
  readonly issuers: Source<unknown>['issuers'];
  /** True while no tenant has asked for it. */
  isVisitor: boolean;
}

export class Memory {
  /** The records that have a live load, by key. They are held here too, so that an eviction cannot lose a load. */
  readonly #loading = new Map<string, { record: DocumentRecord<unknown>; source: Source<unknown> }>();
  // Each pool is an LRU cache of its own. So visitors cannot evict a tenant, and failures cannot evict a good response.
  readonly #tenants: Pool;
  readonly #tenantFailures: Pool;
  readonly #visitors: Pool;
  readonly #visitorFailures: Pool;
  /**
   * Each e-mail address and each API URL that is looked up adds a document. Those get a pool of their own, since they
   * would otherwise evict the visitors' providers.
   */
  readonly #unshared: Pool;
  readonly #pools: readonly Pool[];

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    const sidePool = () => createPool(maxEntries, sideTableBytes(maxBytes));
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

  /** Returns the document's record, and marks it as recently used. A new record is not kept until `save` is called. */
  get<T>(source: Source<T>): DocumentRecord<T> {
    const group = this.#find(source, 'get');
    // When a tenant asks for a provider that only visitors have used, it moves to the tenants' pool.
    if (group?.isVisitor && !source.isVisitor) this.#put(source, group);
    return this.#recordIn(group, source);
  }

  /** Like `get`, but it does not mark the record as used. */
  peek<T>(place: Place): DocumentRecord<T> {
    return this.#recordIn(this.#find(place, 'peek'), place);
  }

  /** Call this after each change to a record, so that its size is counted again. */
  save<T>(source: Source<T>, record: DocumentRecord<T>): void {
    const { key, issuers } = source;
    this.#dropLostLoads(record);
    if (record.load) this.#loading.set(key, { record, source });
    else this.#loading.delete(key);
    if (!record.cached && !record.failure) return;
    const group = this.#find(source, 'peek') ?? { records: new Map(), issuers, isVisitor: true };
    group.records.set(key, record);
    this.#put(source, group);
  }

  /** Drops the live loads of one group, or of all. */
  dropLoads(onlyGroup?: string): void {
    for (const [key, { record, source }] of this.#loading) {
      if (onlyGroup !== undefined && source.group !== onlyGroup) continue;
      record.endLoad('dropped');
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

  /**
   * On workerd, a load never finishes once the incoming request that started it has ended. If nobody asked for that
   * document again, its record would stay in memory for ever. So each save removes the oldest such loads.
   */
  #dropLostLoads(spared: DocumentRecord<unknown>): void {
    for (const [key, { record }] of this.#loading) {
      if (record === spared || !record.load?.isLost) return;
      record.endLoad('dropped');
      record.setSuspended();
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

  // The cast is safe because each key is used by only one kind of source.
  #recordIn<T>(group: Group | undefined, { key }: Place): DocumentRecord<T> {
    return (group?.records.get(key) ??
      this.#loading.get(key)?.record ??
      new DocumentRecord()) as DocumentRecord<T>;
  }

  #put(source: Source<unknown>, group: Group): void {
    group.isVisitor &&= source.isVisitor;
    const hasResponse = [...group.records.values()].some(({ cached }) => cached);
    const [responses, failures] = group.isVisitor
      ? [source.isShared ? this.#visitors : this.#unshared, this.#visitorFailures]
      : [this.#tenants, this.#tenantFailures];
    this.deleteGroup(source);
    (hasResponse ? responses : failures).put(source.group, group);
  }
}

function createPool(maxEntries: number, maxBytes: number): Pool {
  return new BoundedMap<Group>(maxEntries, maxBytes, (group, name) => {
    let [needed, extra] = [name.length, 0];
    for (const { cached, failure, notes } of group.records.values()) {
      needed += cached?.weight ?? 0;
      extra += (failure?.weight ?? 0) + (notes ? weigh(notes) : 0);
    }
    // A pool rejects a group that weighs more than `maxBytes`. So errors and notes count only up to that limit, or else
    // a large error would get the group's good response rejected with it.
    return Math.max(needed, Math.min(needed + extra, maxBytes));
  });
}
