// What counts against `maxBytes`. docs/caching.md says how much heap a unit of it can stand for.
import type { CachedResponse } from '../common/document.js';
import { propertyOf } from '../common/guards.js';
import { isRecord, type JsonValue } from '../common/json.js';

/** Any response has about this much structure, URLs and headers. It is not counted, since `maxEntries` bounds it. */
const USUAL = 512;
const OBJECT = 32;
const ITEM = 12;
const MAX_DEPTH = 8;

/** The size of each smaller table, such as that of failures, which comes on top of `maxBytes`. */
export function sideBudget(maxBytes: number): number {
  return Math.max(Math.ceil(maxBytes / 4), 65_536);
}

/** A response, and the warnings of the value that it was parsed into. */
export function weighResponse(response: CachedResponse, value: unknown): number {
  const { document, size, url, finalUrl, headers, redirects } = response;
  // Tiny values take far more heap than their text.
  const body = Math.max(size, weighStructure(document) - USUAL);
  const envelope = Math.max(weigh([url, finalUrl, headers, redirects]) - USUAL, 0);
  const warnings = propertyOf(value, 'warnings');
  return body + envelope + (Array.isArray(warnings) && warnings.length > 0 ? weigh(warnings) : 0);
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
