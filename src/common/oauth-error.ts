// Tells an OAuth error response (RFC 6749 §5.2) from the error page of a web framework or a gateway.
import { isObject } from './guards.js';

/** An OAuth error code is one word, such as `invalid_grant`. A web framework writes a phrase, such as `Not Found`. */
const ERROR_CODE = /^[\w.:-]+$/;

/** Parses a response body that is a JSON object, or form-encoded as at GitHub. Any other body has no members. */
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
