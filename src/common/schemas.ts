// The few zod schemas that the SDK uses. They are built on zod's core, its entry for libraries, since
// zod/mini's methods add to the time that an import takes.
import * as core from 'zod/v4/core';
import { isRecord, type JsonObject, nestsTooDeep } from './json.js';

export type Schema = core.$ZodType;

export const string = () => new core.$ZodString({ type: 'string' }) as core.$ZodString<string>;
export const number = () => new core.$ZodNumber({ type: 'number' }) as core.$ZodNumber<number>;
export const boolean = () => new core.$ZodBoolean({ type: 'boolean' });

export const unknown = () => new core.$ZodUnknown({ type: 'unknown' });

export function literal<const T extends string | number>(value: T) {
  return new core.$ZodLiteral({ type: 'literal', values: [value] }) as core.$ZodLiteral<T>;
}

/** Accepts an object within the nesting limit. Use it only on the result of `JSON.parse`. */
export function jsonObject() {
  return core._custom<JsonObject>(
    core.$ZodCustom,
    (value) => isRecord(value) && !nestsTooDeep(value),
    undefined,
  );
}

export function optional<T extends Schema>(innerType: T) {
  return new core.$ZodOptional({ type: 'optional', innerType }) as core.$ZodOptional<T>;
}

export function array<T extends Schema>(element: T) {
  return new core.$ZodArray({ type: 'array', element }) as core.$ZodArray<T>;
}

export function object<Shape extends core.$ZodShape>(shape: Shape) {
  return new core.$ZodObject({ type: 'object', shape }) as core.$ZodObject<Shape, core.$strip>;
}

export function matches<T extends Schema>(schema: T, value: unknown): value is core.output<T> {
  return core.safeParse(schema, value).success;
}
