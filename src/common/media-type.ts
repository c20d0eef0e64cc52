import type { Flaw } from './flaws.js';
import { quote } from './text.js';

export const JSON_MEDIA_TYPES = ['application/json'];

/** A Content-Type without its parameters, in lower case. */
export function mediaTypeOf(contentType: string | undefined): string {
  return (contentType?.split(/[;,]/, 1)[0] ?? '').trim().toLowerCase();
}

export function mediaTypeFlaws(contentType: string | undefined, accepted: readonly string[]): Flaw[] {
  const mediaType = mediaTypeOf(contentType);
  if (accepted.includes(mediaType)) return [];
  const label = mediaType ? `the media type ${quote(mediaType)}` : 'no media type';
  return [
    { code: 'wrong_media_type', clause: `The response has ${label}, where ${accepted[0]} is required` },
  ];
}
