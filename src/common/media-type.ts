export const JSON_MEDIA_TYPES = ['application/json'];

/** A Content-Type without its parameters, in lower case. */
export function mediaTypeOf(contentType: string | undefined): string {
  return (contentType?.split(/[;,]/, 1)[0] ?? '').trim().toLowerCase();
}
