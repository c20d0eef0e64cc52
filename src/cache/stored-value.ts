// Encodes and decodes the text in the shared store. docs/stores.md describes the format, which every later release must
// read.

import { decodeUtf8 } from '../common/bytes.js';
import { type CachedResponse, KEPT_HEADERS } from '../common/document.js';
import { isRecord } from '../common/json.js';
import * as z from '../common/schemas.js';
import type { Clock } from './clock.js';
import { type FreshnessPolicy, lastWindowEnd } from './freshness.js';

export const FORMAT_VERSION = 1;

export const MAX_CLOCK_SKEW_MS = 60_000;

function createSchema() {
  const headers = z.object(Object.fromEntries(KEPT_HEADERS.map((name) => [name, z.optional(z.string())])));
  return z.object({
    version: z.literal(FORMAT_VERSION),
    url: z.string(),
    finalUrl: z.string(),
    requestedAt: z.number(),
    receivedAt: z.number(),
    headers,
    redirects: z.array(headers),
    document: z.jsonObject(),
    refusal: z.optional(z.unknown()),
    disownedAt: z.optional(z.number()),
    mismatchAt: z.optional(z.number()),
    link: z.optional(
      z.object({
        askedAt: z.number(),
        expiresAt: z.number(),
        date: z.optional(z.number()),
        disownedAt: z.optional(z.number()),
      }),
    ),
  });
}

// We build the schema on first use, since most apps have no store.
let schema: ReturnType<typeof createSchema> | undefined;

export function encodeResponse(response: CachedResponse, clock: Clock): string {
  const { size: _, link, ...rest } = onOtherClock(response, (time) => clock.toWall(time));
  // The link's URL is left out, because it equals the response's `url`.
  return JSON.stringify({ version: FORMAT_VERSION, ...rest, link: link && { ...link, url: undefined } });
}

export function decodeResponse(stored: unknown, clock: Clock, lifetimes: FreshnessPolicy): CachedResponse {
  const text = textOf(stored);
  if (typeof text !== 'string')
    throw new TypeError('get() must return the text that was set, or that text parsed.');
  const value: unknown = JSON.parse(text);
  schema ??= createSchema();
  if (!z.matches(schema, value)) throw new TypeError('The value has another format.');
  // A date in the future would keep the document fresh for longer than the provider allows.
  if (value.receivedAt > clock.toWall(clock.now()) + MAX_CLOCK_SKEW_MS)
    throw new RangeError("The writer's clock is ahead of this one.");
  const { url, finalUrl, headers, redirects, document, requestedAt, receivedAt, disownedAt, mismatchAt } =
    value;
  // A later release may write a kind of refusal that we do not know. We treat that as the stricter kind.
  const refusal = value.refusal ? (value.refusal === 'refused' ? 'refused' : 'gone') : undefined;
  const content = { url, finalUrl, headers, redirects, document, size: text.length };
  const link = value.link && { ...value.link, url };
  const response: CachedResponse = {
    ...content,
    requestedAt,
    receivedAt,
    refusal,
    disownedAt,
    mismatchAt,
    link,
  };
  const shiftMs = clock.fromWall(requestedAt, () => lastWindowEnd(response, lifetimes)) - requestedAt;
  return onOtherClock(response, (time) => time + shiftMs);
}

function onOtherClock(response: CachedResponse, convert: (time: number) => number): CachedResponse {
  const { requestedAt, receivedAt, disownedAt, mismatchAt, link } = response;
  return {
    ...response,
    requestedAt: convert(requestedAt),
    receivedAt: convert(receivedAt),
    disownedAt: disownedAt && convert(disownedAt),
    mismatchAt: mismatchAt && convert(mismatchAt),
    link: link && {
      ...link,
      askedAt: convert(link.askedAt),
      // JSON has no infinity.
      expiresAt: Math.min(convert(link.expiresAt), Number.MAX_SAFE_INTEGER),
      disownedAt: link.disownedAt && convert(link.disownedAt),
    },
  };
}

// Some stores return the value already parsed. We turn it back into text, so that we never freeze an object of the
// store's.
function textOf(stored: unknown): unknown {
  if (ArrayBuffer.isView(stored)) return decodeUtf8(stored as Uint8Array);
  return isRecord(stored) ? JSON.stringify(stored) : stored;
}
