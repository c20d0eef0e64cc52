// The text kept in a shared store; docs/caching.md describes it. Later releases must still open it.

import { decodeUtf8 } from '../common/bytes.js';
import { type Copy, KEPT_HEADERS } from '../common/document.js';
import { asJsonObject, isRecord } from '../common/json.js';
import * as z from '../common/schemas.js';
import type { Clock } from './clock.js';

export const FORMAT_VERSION = 1;

export const MAX_CLOCK_SKEW_MS = 60_000;

function createSchema() {
  const headers = z.object(Object.fromEntries(KEPT_HEADERS.map((name) => [name, z.optional(z.string())])));
  return z.object({
    url: z.string(),
    finalUrl: z.string(),
    requestedAt: z.number(),
    receivedAt: z.number(),
    headers,
    redirects: z.array(headers),
  });
}

// Made on first use, since most apps have no store.
let schema: ReturnType<typeof createSchema> | undefined;

export function encodeCopy({ size: _, ...copy }: Copy, clock: Clock): string {
  const [requestedAt, receivedAt] = [clock.toWall(copy.requestedAt), clock.toWall(copy.receivedAt)];
  return JSON.stringify({ version: FORMAT_VERSION, ...copy, requestedAt, receivedAt });
}

export function decodeCopy(stored: unknown, clock: Clock): Copy {
  // A parsed value is copied, since it may be the store's own and ours gets frozen.
  const text = ArrayBuffer.isView(stored)
    ? decodeUtf8(stored as Uint8Array)
    : isRecord(stored)
      ? JSON.stringify(stored)
      : stored;
  if (typeof text !== 'string')
    throw new TypeError('get() must return the text that was set, or that text parsed.');
  const copy: unknown = JSON.parse(text);
  const value = Object(copy);
  const document = asJsonObject(value.document);
  schema ??= createSchema();
  if (!z.matches(schema, copy) || !document || value.version !== FORMAT_VERSION)
    throw new TypeError('The value has another format.');
  // A date in the future would keep the document fresh for longer than the provider allows.
  if (copy.receivedAt > clock.toWall(clock.now()) + MAX_CLOCK_SKEW_MS)
    throw new RangeError("The writer's clock is ahead of this one.");
  const refusal = value.refusal ? (value.refusal === 'refused' ? 'refused' : 'gone') : undefined;
  const requestedAt = clock.fromWall(copy.requestedAt);
  const receivedAt = requestedAt + (copy.receivedAt - copy.requestedAt);
  const { url, finalUrl, headers, redirects } = copy;
  return { url, finalUrl, headers, redirects, requestedAt, receivedAt, document, refusal, size: text.length };
}
