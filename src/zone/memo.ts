// Parsing a call's arguments costs far more than a cache hit, so the memo remembers the result. It compares arguments by
// value, because the app may change an options object between calls. It holds no document, so evicting is harmless.
import { sideTableBytes, weigh } from '../cache/weight.js';
import { BoundedMap } from '../common/bounded-map.js';
import { isSameJson } from '../common/json.js';

const MAX_CALLS_PER_NAME = 8;
/** A result holds several URLs and cache keys that are built from the arguments, and escaping can lengthen each. */
const WEIGHT_PER_ARGUMENT_BYTE = 8;
/**
 * A name whose calls have arguments of a usual size does not count against `maxBytes`, since `maxEntries` limits the
 * names. So an app with many tenants needs to raise only `maxEntries`.
 */
const USUAL_WEIGHT = 1024 * WEIGHT_PER_ARGUMENT_BYTE;

interface ParsedCall {
  readonly args: readonly unknown[];
  readonly result: unknown;
  readonly weight: number;
}

export class Memo {
  readonly #calls: BoundedMap<ParsedCall[]>;

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    // lru-cache wants a size of at least 1 for each name, so the limit has room for that.
    this.#calls = new BoundedMap(maxEntries, sideTableBytes(maxBytes) + maxEntries, (calls) =>
      Math.max(calls.reduce((sum, { weight }) => sum + weight, 0) - USUAL_WEIGHT, 1),
    );
  }

  /**
   * Returns the remembered result for these arguments, or calls `parse`. `name` is the argument that varies most,
   * usually the issuer. The first of `args` says which kind of call it is, so that two kinds never share a result.
   */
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
