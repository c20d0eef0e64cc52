// What counts against `maxBytes`. docs/caching.md says how much heap a unit of it can stand for.
import type { Copy } from '../common/document.js';
import { isRecord, type JsonValue } from '../common/json.js';

/** Every copy has this much in structure, URLs and headers, as part of what `maxEntries` bounds. */
const USUAL = 512;
const OBJECT = 32;
const ITEM = 12;
const MAX_DEPTH = 8;

/** For a table beside the documents. */
export function sideBudget(maxBytes: number): number {
  return Math.max(Math.ceil(maxBytes / 4), 65_536);
}

export function weighCopy({ document, size, url, finalUrl, headers, redirects }: Copy): number {
  const envelope = weigh([url, finalUrl, headers, redirects]);
  // Tiny values take far more heap than their text.
  return Math.max(size, weighStructure(document) - USUAL) + Math.max(envelope - USUAL, 0);
}

/** Text, bytes, lists, objects and errors, with all that they hold. */
export function weigh(value: unknown, seen = new Set<unknown>(), depth = MAX_DEPTH): number {
  if (typeof value === 'string') return ITEM + value.length;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value !== 'object' || !value || depth === 0 || seen.has(value)) return ITEM;
  seen.add(value);
  // Until its stack has been read, an error also keeps alive whatever the functions on it refer to.
  const names =
    isRecord(value) || value instanceof Error ? Object.getOwnPropertyNames(value) : Object.keys(value);
  return names.reduce((sum, name) => sum + weigh(Reflect.get(value, name), seen, depth - 1), OBJECT);
}

function weighStructure(value: JsonValue | undefined): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (Array.isArray(value))
    return value.reduce((sum: number, item) => sum + ITEM + weighStructure(item), OBJECT);
  return Object.keys(value).reduce((sum, name) => sum + OBJECT + weighStructure(value[name]), OBJECT);
}
