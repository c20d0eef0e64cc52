// Parsing a call's arguments costs far more than a cache hit, so the result is remembered: by the arguments'
// values, never by the identity of an object that its owner may change. Nothing here is state of a document.
import type { BoundedMap, CreateMap } from '../common/bounded-map.js';

const MAX_CALLS_A_NAME = 8;

interface ParsedCall {
  readonly args: readonly unknown[];
  readonly result: unknown;
}

export class Memo {
  readonly #calls: BoundedMap<ParsedCall[]>;

  constructor(createMap: CreateMap, maxEntries: number) {
    this.#calls = createMap(maxEntries);
  }

  /** `name` is the argument that tells most calls apart. The first of the other `args` names the kind of call. */
  get<T>(name: string, args: readonly unknown[]): T | undefined {
    for (const call of this.#calls.get(name) ?? [])
      if (call.args.every((known, index) => known === args[index])) return call.result as T;
    return undefined;
  }

  put<T>(name: string, args: readonly unknown[], result: T): T {
    this.#calls.put(name, [
      { args, result },
      ...(this.#calls.get(name) ?? []).slice(0, MAX_CALLS_A_NAME - 1),
    ]);
    return result;
  }

  clear(): void {
    this.#calls.clear();
  }
}
