// Conditional requests (RFC 9111 §4.3).
import { KEPT_HEADERS, type KeptHeaders } from '../common/document.js';
import { header, type ResponseHeaders } from './transport.js';

const isSendable = (value: string | undefined): value is string => /^[\x20-\x7e]+$/.test(value ?? '');
const opaqueTag = (etag: string | undefined) => etag?.replace(/^W\//, '');

export function keptHeaders(headers: ResponseHeaders): KeptHeaders {
  const kept: KeptHeaders = {};
  for (const name of KEPT_HEADERS) {
    if (headers[name] !== undefined) kept[name] = header(headers, name);
  }
  return kept;
}

/** The request headers that ask "has it changed?", if the stored response allows any. */
export function conditionsFor({
  etag,
  'last-modified': modified,
}: KeptHeaders): Record<string, string> | undefined {
  const conditions: Record<string, string> = {};
  if (isSendable(etag)) conditions['if-none-match'] = etag;
  if (isSendable(modified)) conditions['if-modified-since'] = modified;
  return Object.keys(conditions).length > 0 ? conditions : undefined;
}

/** The stored headers as a 304 updates them (§3.2), or nothing if it is about another version (§4.3.4). */
export function confirmedHeaders(stored: KeptHeaders, notModified: KeptHeaders): KeptHeaders | undefined {
  if (notModified.etag && stored.etag && opaqueTag(notModified.etag) !== opaqueTag(stored.etag))
    return undefined;
  // Age starts again, and the media type belongs to the body that was kept.
  return {
    ...stored,
    age: undefined,
    date: undefined,
    ...notModified,
    'content-type': stored['content-type'],
  };
}
