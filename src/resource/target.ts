// Works out where an API's metadata may be (RFC 9728 §3.1), in the order that MCP prescribes, and explains why
// none was found.

import { printable, quote, typeName } from '../common/text.js';
import {
  inputFault,
  MAX_INPUT_LENGTH,
  RESOURCE_PATH,
  type UrlFault,
  type UrlPolicy,
  withoutFinalSlash,
} from '../common/url.js';
import { call, type Hint, inCode, option, say } from '../errors/advice.js';
import { createError, isPage, isRefusal, revise } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { DEVELOPMENT_HINT, PRIVATE_HOST_HINT, spaceHint } from '../errors/url-hints.js';
import type { Challenge } from './challenge.js';

export interface ResourceTarget {
  /** The resource's URL, as the app passed it. */
  readonly url: string;
  /** The challenge's `resource_metadata`, which may be unusable. */
  readonly urlInChallenge: string | undefined;
  readonly hasChallenge: boolean;
  /** Another identifier that the document may name. */
  readonly expected: string | undefined;
  /** The well-known URLs to try: with the resource's path, with that path less its final slash, and with no path. */
  readonly wellKnownUrls: readonly [string, ...string[]];
}

export function parseResource(
  input: unknown,
  challenge: Challenge | undefined,
  expected: string | undefined,
  policy: UrlPolicy,
): ResourceTarget {
  const example = "Pass the URL of the API as text, such as 'https://mcp.example.com/mcp'.";
  if (typeof input !== 'string')
    throw createError('invalid_resource', `The resource is ${typeName(input)}, not a string.`, {
      hint: example,
    });

  const url = input.trim();
  const fault = inputFault(url, policy);
  if (fault) {
    const code = fault.code === 'invalid_issuer' ? 'invalid_resource' : fault.code;
    const hint = code === 'invalid_resource' ? (spaceHint(url) ?? example) : reachHint(fault, policy);
    throw createError(code, `The resource ${quote(url)} ${fault.reason}.`, { hint });
  }
  const { origin, pathname, search } = new URL(url);
  if (pathname.includes(RESOURCE_PATH)) {
    const hint = say`Use ${call('discoverByResource', url.replace(RESOURCE_PATH, ''))}`;
    throw createError('invalid_resource', `${quote(url)} is the metadata of a resource, not the resource.`, {
      hint,
    });
  }

  const root = origin + RESOURCE_PATH;
  const inserted = root + (pathname === '/' ? '' : pathname) + search;
  // RFC 9728 keeps a final slash. The MCP SDKs drop it, so some servers publish only at the path without one.
  const others = new Set([root + withoutFinalSlash(pathname) + search, root]);
  others.delete(inserted);
  const wellKnownUrls = [inserted, ...others] as const;
  const urlInChallenge = challenge?.metadataUrl?.trim().slice(0, MAX_INPUT_LENGTH + 1);
  return { url, urlInChallenge, expected, hasChallenge: challenge !== undefined, wellKnownUrls };
}

/** For a URL that is well formed, but that this call may not request, because it uses http or is private. */
export function reachHint({ code }: UrlFault, { guard }: UrlPolicy): Hint {
  if (code === 'blocked_address') return PRIVATE_HOST_HINT;
  const own = say`For a resource of your own, pass ${inCode`${option('untrusted', false)} and set `}${option('allowInsecureHttp')}.`;
  return ['It must use https.', guard ? own : DEVELOPMENT_HINT];
}

/** Why we did not use the URL in the challenge. `error` is present if we requested it and that failed. */
export interface ChallengeMiss {
  readonly reason: string;
  readonly error?: DiscoveryError;
}

/** Whether the server's answer shows that it has no document at this URL, not even a broken one. */
export function saysUnpublished(error: DiscoveryError): boolean {
  return isRefusal(error) || (isPage(error) && error.facts.symptom !== 'broken_json');
}

/**
 * Decides whether the resource publishes no metadata, or whether we only failed to get it. `fallback` needs to
 * know.
 */
export function explainResourceFailure(
  error: DiscoveryError,
  target: ResourceTarget,
  miss: ChallengeMiss | undefined,
): DiscoveryError {
  const { url, hasChallenge, wellKnownUrls } = target;
  if (!isRefusal(error) && !isPage(error)) return error;
  const isBroken = error.facts.symptom === 'broken_json';
  const answer = isBroken
    ? `the request to ${printable(error.url ?? url)} ${error.facts.outcome}`
    : `the answer was ${isPage(error) ? 'no JSON object' : `HTTP ${error.status}`}`;
  const aboutChallenge = miss ? ` The resource_metadata in its challenge was ignored: ${miss.reason}.` : '';
  const problem = `${quote(url)} has no resource metadata at ${wellKnownUrls.map(printable).join(' or ')}: ${answer}.${aboutChallenge}`;
  // If we refused to request the challenge's URL, say because it uses http, a document may well be there.
  const isUnpublished =
    saysUnpublished(error) && (!miss || (miss.error !== undefined && saysUnpublished(miss.error)));
  const hint = [
    (isBroken || error.facts.symptom === 'wrong_tls') && error.facts.advice,
    // Only three steps are printed, and `fallback` must be among them.
    miss?.error?.facts.advice.slice(0, isUnpublished ? 1 : undefined),
    !hasChallenge &&
      say`If it answers 401 with resource_metadata, pass that WWW-Authenticate header as ${option('challenge')}.`,
    isUnpublished && say`For an MCP server of 2025-03-26, pass ${option('fallback', 'origin')}.`,
    say`If it publishes none, ask its owner for the authorization server's issuer, and discover that with ${option('profile', 'oauth')}.`,
  ];
  const symptom = isUnpublished && 'unpublished';
  if (['invalid_metadata', 'response_too_large'].includes(error.code))
    return revise(error, { hint: [error.facts.advice.at(-1), hint], facts: { symptom } });
  // If the challenge's URL is only down, the whole failure is an outage.
  const cause = miss?.error?.retryable ? miss.error : error;
  const { status, retryable, facts } = cause;
  return createError('resource_not_found', problem, {
    url: cause.url,
    status,
    retryable,
    hint,
    cause,
    // The message already mentions the challenge's URL, so the trail leaves it out.
    facts: { ...facts, symptom, trail: error.facts.trail },
  });
}
