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

/** Returns the headers that ask whether a cached response has changed, or `undefined` if it has no usable validator. */
export function conditionsFor({
  etag,
  'last-modified': modified,
}: KeptHeaders): Record<string, string> | undefined {
  const conditions: Record<string, string> = {};
  if (isSendable(etag)) conditions['if-none-match'] = etag;
  if (isSendable(modified)) conditions['if-modified-since'] = modified;
  return Object.keys(conditions).length > 0 ? conditions : undefined;
}

/**
 * Returns the cached headers as a 304 updates them (RFC 9111 §3.2). Returns `undefined` if the 304's ETag is for
 * another version of the document (§4.3.4).
 */
export function confirmedHeaders(stored: KeptHeaders, notModified: KeptHeaders): KeptHeaders | undefined {
  if (notModified.etag && stored.etag && opaqueTag(notModified.etag) !== opaqueTag(stored.etag))
    return undefined;
  // The old Age and Date no longer apply. Content-Type describes the cached body, so a 304 cannot change it.
  return {
    ...stored,
    age: undefined,
    date: undefined,
    ...notModified,
    'content-type': stored['content-type'],
  };
}
