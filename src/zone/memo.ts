// Parsing a call's arguments costs far more than a cache hit, so the memo remembers the result. It compares arguments by
// value, because the app may change an options object between calls. It holds no document, so evicting is harmless.
import { sideTableBytes } from '../cache/weight.js';
import { BoundedMap } from '../common/bounded-map.js';
import { isSameJson, jsonBytes } from '../common/json.js';

const MAX_CALLS_PER_NAME = 8;
/** About what the sources and the keyring of one issuer take on the heap, without their URLs and cache keys. */
const WEIGHT_PER_NAME = 4096;
/** A result holds several URLs and cache keys that are built from the arguments, and escaping can lengthen each. */
const WEIGHT_PER_ARGUMENT_BYTE = 8;
/**
 * Strangers can choose the names, so the memo needs a limit in bytes. With the default `maxBytes`, this one has room
 * for more than 10,000 usual issuers. An app with that many tenants therefore needs to raise only `maxEntries`.
 */
const MULTIPLE_OF_MAX_BYTES = 2;

interface ParsedCall {
  readonly args: readonly unknown[];
  readonly result: unknown;
  readonly weight: number;
}

export class Memo {
  readonly #calls: BoundedMap<ParsedCall[]>;

  constructor({ maxEntries, maxBytes }: { maxEntries: number; maxBytes: number }) {
    const maxWeight = Math.max(MULTIPLE_OF_MAX_BYTES * maxBytes, sideTableBytes(maxBytes));
    this.#calls = new BoundedMap(maxEntries, maxWeight, (calls) =>
      calls.reduce((sum, { weight }) => sum + weight, WEIGHT_PER_NAME),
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
    // A URL escapes each byte of a character's UTF-8, so we count bytes rather than characters.
    const weight = WEIGHT_PER_ARGUMENT_BYTE * jsonBytes([name, args]);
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
