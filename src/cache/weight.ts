// Estimates the "weight" of what the cache holds: the bytes that count against `maxBytes`. docs/caching.md says how
// much heap that can stand for.
import type { CachedResponse } from '../common/document.js';
import { propertyOf } from '../common/guards.js';
import { isRecord, type JsonValue } from '../common/json.js';

/**
 * Every response has about this much structure, URLs and headers. We do not count it, because `maxEntries` limits it.
 */
const USUAL_BYTES = 512;
const BYTES_PER_OBJECT = 32;
const BYTES_PER_VALUE = 12;
const MAX_DEPTH = 8;

/** The limit of each of the smaller tables, such as the one for failures. These come on top of `maxBytes`. */
export function sideTableBytes(maxBytes: number): number {
  return Math.max(Math.ceil(maxBytes / 4), 65_536);
}

/** The weight of a response, including the warnings of its parsed value. */
export function weighResponse(response: CachedResponse, value: unknown): number {
  const { document, size, url, finalUrl, headers, redirects } = response;
  // A document of many tiny values, such as `[[],[],[]]`, takes far more heap than its text.
  const body = Math.max(size, weighStructure(document) - USUAL_BYTES);
  const envelope = Math.max(weigh([url, finalUrl, headers, redirects]) - USUAL_BYTES, 0);
  const warnings = propertyOf(value, 'warnings');
  return body + envelope + (Array.isArray(warnings) && warnings.length > 0 ? weigh(warnings) : 0);
}

/** The weight of any value, including all that it refers to. */
export function weigh(value: unknown, seen = new Set<unknown>(), depth = MAX_DEPTH): number {
  if (typeof value === 'string') return BYTES_PER_VALUE + value.length;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value !== 'object' || !value || depth === 0 || seen.has(value)) return BYTES_PER_VALUE;
  seen.add(value);
  // This also reads an error's `stack`, on purpose. Until that is read, V8 keeps alive all that the stack's functions
  // refer to.
  const names =
    isRecord(value) || value instanceof Error ? Object.getOwnPropertyNames(value) : Object.keys(value);
  return names.reduce(
    (sum, name) => sum + weigh(Reflect.get(value, name), seen, depth - 1),
    BYTES_PER_OBJECT,
  );
}

function weighStructure(value: JsonValue | undefined): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (Array.isArray(value))
    return value.reduce(
      (sum: number, item) => sum + BYTES_PER_VALUE + weighStructure(item),
      BYTES_PER_OBJECT,
    );
  return Object.keys(value).reduce(
    (sum, name) => sum + BYTES_PER_OBJECT + weighStructure(value[name]),
    BYTES_PER_OBJECT,
  );
}
