// From what the caller asked for to the URLs to fetch and the issuers to accept.
import { DiscoveryError } from '../common/errors.js';
import { copyJsonObject, type JsonObject } from '../common/json.js';
import { printable, quote, typeName } from '../common/text.js';
import {
  inputFault,
  issuerFault,
  MAX_INPUT_LENGTH,
  PRIVATE_HOST_HINT,
  type UrlFault,
  type UrlPolicy,
  withoutFinalSlash,
} from '../common/url.js';
import type { Profile } from './profiles.js';

export const TENANT_TEMPLATE = '{tenantid}';
export const GUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;
export const WEBFINGER_HINT =
  "If the issuer came from WebFinger, it is the domain's owner who must correct it.";

const OIDC_PATH = '/.well-known/openid-configuration';
const OAUTH_PATH = '/.well-known/oauth-authorization-server';
const PASTED_URLS = [
  /^(?<before>[^?#]+?)\/\.well-known\/(?:openid-configuration|oauth-authorization-server)\/?(?:\?.*)?$/,
  /^(?<before>\w+:\/\/[^/?#]+)\/\.well-known\/(?:openid-configuration|oauth-authorization-server)(?<after>\/[^?#]+)(?:\?.*)?$/,
];
const WELL_KNOWN_TAIL = /\/\.well-known(\/[^/]*)?\/?$/i;

type Urls = [first: string, ...fallbacks: string[]];

interface TargetOptions {
  readonly profile?: Profile | undefined;
  readonly metadataUrl?: string | undefined;
  readonly ignoreTrailingSlash?: boolean | undefined;
  readonly overrides?: object | undefined;
}

export interface Target {
  /** The issuer as it was asked for. */
  readonly issuer: string;
  /** Its one other accepted spelling, where a final slash does not count. */
  readonly alternative?: string | undefined;
  readonly profile: Profile;
  /** Replaces the profile's well-known URLs. */
  readonly metadataUrl?: string | undefined;
  readonly overrides?: JsonObject | undefined;
}

/** Reads an issuer, or a pasted well-known URL, as a caller gives it. */
export function parseTarget(input: unknown, options: TargetOptions, policy: UrlPolicy): Target {
  if (typeof input !== 'string') {
    throw new DiscoveryError('invalid_issuer', `The issuer is ${typeName(input)}, not a string.`, {
      hint: "Pass the issuer as text, exactly as the provider spells it, such as 'https://accounts.google.com'.",
    });
  }
  const text = input.trim();
  // Beside `metadataUrl` the issuer is taken as it is: a provider may publish its well-known URL as one.
  const mayBePasted = options.metadataUrl === undefined && text.length <= MAX_INPUT_LENGTH;
  const pasted = mayBePasted ? issuerOfPastedUrl(text) : undefined;
  const issuer = pasted ?? text;
  const metadataUrl = options.metadataUrl?.trim() ?? (pasted && text);

  checkIssuer(issuer, policy);
  if (metadataUrl !== undefined) {
    const fault = inputFault(metadataUrl, policy);
    if (fault) throw refusal('metadataUrl', metadataUrl, fault, policy, 'Give the full URL of the document.');
  } else if (WELL_KNOWN_TAIL.test(issuer)) {
    const fault: UrlFault = { code: 'invalid_issuer', reason: 'ends in a well-known path' };
    throw refusal('issuer', issuer, fault, policy, suggestIssuer(issuer));
  }

  const otherSpelling = issuer.endsWith('/') ? issuer.slice(0, -1) : `${issuer}/`;
  const alternative = pasted || options.ignoreTrailingSlash ? otherSpelling : undefined;
  return {
    issuer,
    alternative,
    profile: options.profile ?? 'oidc',
    metadataUrl,
    overrides: copyJsonObject(options.overrides),
  };
}

export function checkIssuer(issuer: string, policy: UrlPolicy): void {
  const fault = issuerFault(issuer, policy);
  if (fault) throw refusal('issuer', issuer, fault, policy, suggestIssuer(issuer));
}

/** The URLs to try, in order. */
export function metadataUrls({ issuer, profile, metadataUrl }: Target): Urls {
  return metadataUrl ? [new URL(metadataUrl).href] : wellKnownUrls(issuer, profile);
}

/** OIDC Discovery §4.1 appends to the issuer; RFC 8414 §3.1 and §5 insert before its path. */
export function wellKnownUrls(issuer: string, profile: Profile): Urls {
  const { origin, pathname } = new URL(issuer);
  const path = withoutFinalSlash(pathname);
  const appended = origin + path + OIDC_PATH;
  if (profile !== 'oauth') return [appended];
  return [origin + OAUTH_PATH + path, ...new Set([origin + OIDC_PATH + path, appended])];
}

/** Adds what a missing document means for this target; the HTTP layer cannot know. */
export function explainMetadataFailure(
  error: DiscoveryError,
  target: Target,
  policy: UrlPolicy,
): DiscoveryError {
  const { status, url } = error;
  if ((status !== 404 && status !== 400) || target.metadataUrl) return error;
  const hints = [
    target.issuer.includes(TENANT_TEMPLATE)
      ? 'A template is no address: pass the URL of the document under /common or /organizations as `metadataUrl`.'
      : 'Check the issuer, its path included. If the document is elsewhere, pass `metadataUrl`.',
    target.profile !== 'oauth' && "For a plain OAuth server, pass `profile: 'oauth'`.",
    'For a provider that publishes no document, use `createProvider`.',
    policy.guard && WEBFINGER_HINT,
  ];
  const tried = metadataUrls(target).map(printable).join(' or ');
  const problem = `There is no metadata at ${tried}: the answer was HTTP ${status}.`;
  return new DiscoveryError('http_error', problem, { url, status, hint: hints.filter(Boolean).join(' ') });
}

function issuerOfPastedUrl(text: string): string | undefined {
  if (!text.includes('/.well-known/')) return undefined;
  const { before, after = '' } = PASTED_URLS.map((form) => form.exec(text)).find(Boolean)?.groups ?? {};
  return before && before + after;
}

function refusal(
  what: string,
  url: string,
  fault: UrlFault,
  policy: UrlPolicy,
  respell: string,
): DiscoveryError {
  const hints = {
    invalid_issuer: respell,
    blocked_address: PRIVATE_HOST_HINT,
    insecure_url: policy.guard
      ? 'An untrusted issuer must use https; no option changes that.'
      : 'Use https. For local development, set `allowInsecureHttp`; if the provider is reached under ' +
        'another name than its issuer, as between containers, pass `metadataUrl` too.',
  };
  return new DiscoveryError(fault.code, `The ${what} ${quote(url)} ${fault.reason}.`, {
    hint: hints[fault.code],
  });
}

// An issuer is an identity, so the likely spelling is offered and never silently used.
function suggestIssuer(text: string): string {
  const plain = text.slice(0, MAX_INPUT_LENGTH).normalize('NFKC');
  if (/^(acct:)?[^/:]+@[^/]+$/.test(plain)) return "For a user's address, use `discoverByIdentifier`.";
  const guess = plain
    .replace(/[\p{C}"'`<>“”‘’]/gu, '')
    .trim()
    .replaceAll('\\', '/')
    .replace(/[?#].*/, '')
    .replace(WELL_KNOWN_TAIL, '')
    .replace(/^(?:(https?)(?::\/*|\/\/)|\/\/)?(?:[^/]*@)?/i, (_lead, scheme = 'https') => `${scheme}://`);
  const isPlausible =
    /^\w+:\/\/[^/]*([.:]\w|localhost)/.test(guess) && !issuerFault(guess, { allowHttp: true });
  return isPlausible && text.length <= MAX_INPUT_LENGTH
    ? `Did you mean ${quote(guess)}?`
    : "An issuer is an https URL without query or fragment, such as 'https://accounts.google.com'.";
}
