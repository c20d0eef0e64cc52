// Validates and normalises the headers that the app sets with the `headers` option.

import { isRecord } from '../common/json.js';
import { option, say } from '../errors/advice.js';
import { fault } from './faults.js';

export type HeaderMap = Readonly<Record<string, string>>;

export type OwnHeaders = HeaderMap | ((url: string) => HeaderMap | Promise<HeaderMap>);

export const HEADERS_RULE =
  'a plain object of header names and one-line strings, without connection or conditional headers';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
const MANAGED_HEADER = /^(connection|content-length|expect|keep-alive|transfer-encoding|upgrade|if-.*)$/i;

export function isHeaderMap(headers: unknown): headers is HeaderMap {
  const isHeader = ([name, value]: [string, unknown]) =>
    HEADER_NAME.test(name) &&
    !MANAGED_HEADER.test(name) &&
    typeof value === 'string' &&
    HEADER_VALUE.test(value.trim());
  return isRecord(headers) && Object.entries(headers).every(isHeader);
}

/**
 * Puts the names in lower case and trims the values, because a token that was read from a file ends in a line break.
 */
export function tidyHeaders(headers: HeaderMap = {}): HeaderMap | undefined {
  const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value.trim()]);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/**
 * Calls the app's `headers` function for one request. A failure counts as an outage, because the service from which the
 * function gets its token may be down.
 */
export async function callHeadersFunction(
  getHeaders: Exclude<OwnHeaders, HeaderMap>,
  url: URL,
): Promise<HeaderMap | undefined> {
  try {
    const headers = await getHeaders(url.href);
    if (!isHeaderMap(headers)) throw new TypeError(`The headers function must give ${HEADERS_RULE}.`);
    return tidyHeaders(headers);
  } catch (cause) {
    const hint = say`The ${option('headers')} function threw or gave no headers; see the cause.`;
    throw fault('network_error', url, 'was not sent', { cause, retryable: true, hint });
  }
}
