// Telling an OAuth error response (RFC 6749 §5.2) from the error page of a web framework or a gateway.
import { isObject } from './guards.js';

/** The registered codes, and providers' own, are one word such as `invalid_grant`. A framework writes `Not Found`. */
const ERROR_CODE = /^[\w.:-]+$/;

/** The members of a response's body: a JSON object or, as at GitHub, a form. */
export function membersOf(body: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(body);
    return isObject(value) ? value : {};
  } catch {
    return /^\w+=\S*$/.test(body.trim()) ? Object.fromEntries(new URLSearchParams(body.trim())) : {};
  }
}

export function oauthErrorOf({ error }: Record<string, unknown>): string | undefined {
  return typeof error === 'string' && ERROR_CODE.test(error) && !/^[A-Z][a-z]+$/.test(error)
    ? error
    : undefined;
}
