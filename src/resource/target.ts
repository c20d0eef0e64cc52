// From an API's URL and its challenge to the URLs of its metadata (RFC 9728 §3.1, in the order of MCP).
import { DiscoveryError } from '../common/errors.js';
import { isRefusal, sentences } from '../common/failure.js';
import { printable, quote, typeName } from '../common/text.js';
import {
  inputFault,
  MAX_INPUT_LENGTH,
  PRIVATE_HOST_HINT,
  RESOURCE_PATH,
  type UrlFault,
  type UrlPolicy,
} from '../common/url.js';

const OWN_RESOURCE_HINT = 'For a resource of your own, pass `untrusted: false`.';

export interface ResourceTarget {
  /** As it was asked for. */
  readonly url: string;
  /** The challenge's `resource_metadata`, which may be unusable. */
  readonly pointer: string | undefined;
  /** With the path inserted, and then at the root. */
  readonly builtUrls: readonly [string, ...string[]];
}

export function parseResource(
  input: unknown,
  pointer: string | undefined,
  policy: UrlPolicy,
): ResourceTarget {
  const example = "Pass the URL of the API as text, such as 'https://mcp.example.com/mcp'.";
  if (typeof input !== 'string')
    throw new DiscoveryError('invalid_resource', `The resource is ${typeName(input)}, not a string.`, {
      hint: example,
    });

  const url = input.trim();
  const fault = inputFault(url, policy);
  if (fault) {
    const code = fault.code === 'invalid_issuer' ? 'invalid_resource' : fault.code;
    const hint = code === 'invalid_resource' ? example : reachHint(fault, policy);
    throw new DiscoveryError(code, `The resource ${quote(url)} ${fault.reason}.`, { hint });
  }
  const { origin, pathname, search } = new URL(url);
  if (pathname.includes(RESOURCE_PATH)) {
    const hint = `Use \`discoverByResource(${quote(url.replace(RESOURCE_PATH, ''))})\``;
    throw new DiscoveryError(
      'invalid_resource',
      `${quote(url)} is the metadata of a resource, not the resource.`,
      { hint },
    );
  }

  const root = origin + RESOURCE_PATH;
  const inserted = root + (pathname === '/' ? '' : pathname) + search;
  const builtUrls = inserted === root ? ([root] as const) : ([inserted, root] as const);
  return { url, pointer: pointer?.trim().slice(0, MAX_INPUT_LENGTH + 1), builtUrls };
}

/** For a URL that is well formed, but not for this trust level. */
export function reachHint({ code }: UrlFault, { guard }: UrlPolicy): string {
  if (code === 'blocked_address') return PRIVATE_HOST_HINT;
  return sentences([
    'It must use https.',
    guard && OWN_RESOURCE_HINT,
    'For local development, set `allowInsecureHttp`.',
  ]);
}

/** Tells "none is published" from "it cannot be had now". `pointerFailure` is why the pointer led nowhere. */
export function explainResourceFailure(
  error: DiscoveryError,
  { url, pointer, builtUrls }: ResourceTarget,
  pointerFailure: DiscoveryError | undefined,
): DiscoveryError {
  const { code, status, retryable } = error;
  if (!isRefusal(error) && (code !== 'invalid_response' || status !== 200 || retryable)) return error;
  const answer = status === 200 ? 'no JSON object' : `HTTP ${status}`;
  const problem = sentences([
    `${quote(url)} publishes no resource metadata at ${builtUrls.map(printable).join(' or ')}: the answer was ${answer}.`,
    pointer && `Its challenge's pointer, ${quote(pointer)}, led to none either.`,
  ]);
  const hint = sentences([
    !pointer && 'If it answers 401 with resource_metadata, pass that WWW-Authenticate header as `challenge`.',
    "If it publishes none, ask its owner for the authorization server's issuer, and discover that with `profile: 'oauth'`.",
  ]);
  const details = {
    url: error.url,
    status,
    hint,
    cause: pointerFailure ?? error,
    retryable: pointerFailure?.retryable,
  };
  return new DiscoveryError('resource_not_found', problem, details);
}
