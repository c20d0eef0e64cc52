// The few zod schemas that the SDK uses. They are built on zod's core, its entry for libraries, since
// zod/mini's methods add to the time that an import takes.
import * as core from 'zod/v4/core';

export type Schema = core.$ZodType;

export const string = () => new core.$ZodString({ type: 'string' }) as core.$ZodString<string>;
export const number = () => new core.$ZodNumber({ type: 'number' }) as core.$ZodNumber<number>;
export const boolean = () => new core.$ZodBoolean({ type: 'boolean' });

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
