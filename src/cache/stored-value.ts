// The text kept in a shared store; docs/caching.md describes it. Later releases must still open it.
import * as z from 'zod/mini';
import { type Copy, KEPT_HEADERS } from '../common/document.js';
import { isRecord, type JsonObject, nestsTooDeep } from '../common/json.js';

export const FORMAT_VERSION = 1;

const MAX_CLOCK_SKEW_MS = 60_000;

const headers = z.partialRecord(z.enum(KEPT_HEADERS), z.string());
const schema = z.object({
  version: z.literal(FORMAT_VERSION),
  url: z.string(),
  finalUrl: z.string(),
  requestedAt: z.number(),
  receivedAt: z.number(),
  headers,
  redirects: z.array(headers),
  refusal: z.optional(z.enum(['refused', 'gone'])),
  document: z.custom<JsonObject>((value) => isRecord(value) && !nestsTooDeep(value)),
});

export function encodeCopy({ size: _, ...copy }: Copy): string {
  return JSON.stringify({ version: FORMAT_VERSION, ...copy });
}

export function decodeCopy(text: unknown, now: number): Copy {
  if (typeof text !== 'string') throw new TypeError('get() must return the text that was set.');
  const { version: _, ...copy } = schema.parse(JSON.parse(text));
  // A date in the future would keep the document fresh for longer than the provider allows.
  if (copy.receivedAt > now + MAX_CLOCK_SKEW_MS)
    throw new RangeError("The writer's clock is ahead of this one.");
  return { ...copy, size: text.length };
}
