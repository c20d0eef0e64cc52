/** Anything that `JSON.parse` can return. */
export type JsonValue = string | number | boolean | null | JsonValue[] | JsonObject;
export type JsonObject = { [member: string]: JsonValue };

export const MAX_NESTING = 32;

/** Tells plain objects from arrays, Maps, Headers and so on, also across realms such as Jest's. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function isJsonObject(value: JsonValue | undefined): value is JsonObject {
  return isRecord(value);
}

export function nestsTooDeep(value: unknown, levelsLeft = MAX_NESTING): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levelsLeft === 0 || children(value).some((child) => nestsTooDeep(child, levelsLeft - 1));
}

/** Counts every object, array and scalar, the outermost included. */
export function countValues(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1;
  return children(value).reduce((count: number, child) => count + countValues(child), 1);
}

export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  for (const child of children(value)) deepFreeze(child);
  return Object.freeze(value);
}

/** Returns the value if it is an object within the nesting limit, and otherwise `undefined`. */
export function asJsonObject(value: JsonValue): JsonObject | undefined {
  return isJsonObject(value) && !nestsTooDeep(value) ? value : undefined;
}

/** Returns a deep copy of a caller's object, or `undefined` if it is not a JSON object within the nesting limit. */
export function copyJsonObject(value: unknown): JsonObject | undefined {
  if (!isRecord(value)) return undefined;
  try {
    return asJsonObject(JSON.parse(JSON.stringify(value)));
  } catch {
    return undefined;
  }
}

/** JSON text that does not depend on the order of members. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_name, member: unknown) =>
    isRecord(member)
      ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
      : member,
  );
}

/** The size of a value's JSON text in UTF-8. */
export function jsonBytes(value: object): number {
  return new TextEncoder().encode(JSON.stringify(value)).length;
}

/** Deep equality, whatever the order of members. */
export function isSameJson(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object') return false;
  if (Array.isArray(one))
    return (
      Array.isArray(other) &&
      one.length === other.length &&
      one.every((item, at) => isSameJson(item, other[at]))
    );
  if (!one || !isRecord(other)) return false;
  const names = Object.keys(one);
  return (
    names.length === Object.keys(other).length &&
    names.every((name) => Object.hasOwn(other, name) && isSameJson(Reflect.get(one, name), other[name]))
  );
}

// `Object.values` is several times slower on an object with hundreds of members.
function children(value: object): unknown[] {
  return Array.isArray(value) ? value : Object.keys(value).map((name) => Reflect.get(value, name));
}
