/** Whichever build has ended up there. */
export function isWorkerd(): boolean {
  return Object(globalThis).navigator?.userAgent === 'Cloudflare-Workers';
}
