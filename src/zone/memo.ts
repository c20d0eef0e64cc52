// Parsing a call's arguments costs far more than a cache hit, so the result is remembered: by the arguments'
// values, never by the identity of an object that its owner may change. Nothing here is state of a document.
import { sideTableBytes, weigh } from '../cache/weight.js';
import { BoundedMap } from '../common/bounded-map.js';
import { isSameJson } from '../common/json.js';

const MAX_CALLS_PER_NAME = 8;
/** A result holds several URLs and cache keys that are made of the arguments, and escapes can make each longer. */
const WEIGHT_PER_ARGUMENT_BYTE = 8;

interface ParsedCall {
  readonly args: readonly unknown[];
  readonly result: unknown;
  readonly weight: number;
}

export class Memo {
  readonly #calls: BoundedMap<ParsedCall[]>;

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    this.#calls = new BoundedMap(maxEntries, sideTableBytes(maxBytes), (calls) =>
      calls.reduce((sum, { weight }) => sum + weight, 0),
    );
  }

  /** `name` is the argument that tells most calls apart. The first of the other `args` names the kind of call. */
  remember<T>(name: string, args: readonly unknown[], parse: () => T): T {
    const calls = this.#calls.get(name) ?? [];
    for (const call of calls) if (isSameJson(call.args, args)) return call.result as T;
    const result = parse();
    const weight = WEIGHT_PER_ARGUMENT_BYTE * weigh([name, args]);
    this.#calls.put(name, [{ args, result, weight }, ...calls.slice(0, MAX_CALLS_PER_NAME - 1)]);
    return result;
  }

  has(name: string): boolean {
    return this.#calls.has(name);
  }

  clear(): void {
    this.#calls.clear();
  }
}
