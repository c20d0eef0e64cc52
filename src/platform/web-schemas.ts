// The web build takes this in place of common/schemas.ts, since zod would add 4 kB to a page or a worker.
// test/platform/web.test.js holds the two builds to the same results.
import { isRecord } from '../common/json.js';

type Schema = (value: unknown) => boolean;

const typed = (type: string) => (): Schema => (value) => typeof value === type;

export const [string, boolean] = [typed('string'), typed('boolean')];
export const number = (): Schema => Number.isFinite;
export const optional =
  (inner: Schema): Schema =>
  (value) =>
    value === undefined || inner(value);
export const array =
  (element: Schema): Schema =>
  (value) =>
    Array.isArray(value) && value.every(element);
export const object =
  (shape: Record<string, Schema>): Schema =>
  (value) =>
    isRecord(value) && Object.entries(shape).every(([name, member]) => member(value[name]));

export const matches = (schema: Schema, value: unknown): boolean => schema(value);
