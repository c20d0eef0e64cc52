// Checks the issuer that an app has passed, and works out which URLs to fetch and which issuers to accept.

import { issuerOfPastedUrl, otherSpelling, wellKnownUrls } from '../common/issuers.js';
import type { JsonObject } from '../common/json.js';
import { quote, typeName } from '../common/text.js';
import {
  inputFault,
  issuerFault,
  MAX_INPUT_LENGTH,
  RESOURCE_PATH,
  type UrlFault,
  type UrlPolicy,
} from '../common/url.js';
import { type Advice, type Call, call, type Hint, inCode, onlyFor, option, say } from '../errors/advice.js';
import { createError } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { knownJwksUrl, providerHint } from '../errors/provider-hints.js';
import { LEFTOVER_HINT, PRIVATE_HOST_HINT, spaceHint } from '../errors/url-hints.js';
import { INTERNAL_ORIGINS_HINT } from './internal-names.js';
import type { Profile } from './profiles.js';

export const RESOURCE_HINT = say`If this is the URL of an API or an MCP server, use ${call('discoverByResource')}.`;

const ISSUER_FORM =
  "An issuer is an https URL without query or fragment, such as 'https://accounts.google.com'.";
const NO_URL_HINT = onlyFor(
  'keys',
  say`For an issuer that is not a URL, pass the URL of its JWKS as ${option('jwksUri')}.`,
);
const WELL_KNOWN_TAIL = /\/\.well-known(\/[^/]*)?\/?$/i;
/** The first group is the likely issuer: all that comes before the well-known path, or before the document's name. */
const UNUSUAL_DOCUMENT_URL =
  /^(https?:\/\/[^?#]+?)(?:\/\.well-known(?:\/[^/?#]+)*)?\/(?:openid[-_]configuration|oauth-authorization-server)(?:\.json)?\/?(?:\?[^#]*)?$/i;
/** Some versions of Casdoor give each application the issuer `https://HOST/.well-known/APP`. */
const APPLICATION_ISSUER = /^https?:\/\/[^/]+\/\.well-known\/(?!openid|oauth|jwks|webfinger)[\w-]+$/i;

type Urls = [first: string, ...fallbacks: string[]];

export interface TargetOptions {
  readonly profile?: Profile | undefined;
  readonly metadataUrl?: string | undefined;
  readonly ignoreTrailingSlash?: boolean | undefined;
  readonly overrides?: JsonObject | undefined;
  readonly untrusted?: boolean | undefined;
}

/** The provider that a call asks for. */
export interface Target {
  /** The issuer as it was asked for. */
  readonly issuer: string;
  /** The same issuer with or without a final slash, if the call accepts both. */
  readonly alternative?: string | undefined;
  readonly profile: Profile;
  /** Replaces the profile's well-known URLs. */
  readonly metadataUrl?: string | undefined;
  readonly overrides?: JsonObject | undefined;
  /** The `expectedIssuer` of a resource look-up: one more issuer that the metadata may state. */
  readonly expectedIssuer?: string | undefined;
  /**
   * Where the issuer came from, if the app did not pass it. Cached errors must not mention this: see
   * found-issuer.ts.
   */
  readonly foundBy?: 'WebFinger' | 'the resource' | undefined;
}

/** Reads an issuer, or a pasted well-known URL, as a caller gives it. */
export function parseTarget(input: unknown, options: TargetOptions, policy: UrlPolicy): Target {
  if (typeof input !== 'string') {
    throw createError('invalid_issuer', `The issuer is ${typeName(input)}, not a string.`, {
      hint: [
        input === undefined && 'If it comes from an environment variable, check that this is set.',
        input instanceof URL && 'A URL object may add a final slash, which would be another issuer.',
        "Pass the issuer as a string, exactly as the provider spells it, such as 'https://accounts.google.com'.",
      ],
    });
  }
  const text = input.trim();
  // With a `metadataUrl`, we take the issuer as it is, because a few providers have their well-known URL as their
  // issuer.
  const mayBePasted = options.metadataUrl === undefined && text.length <= MAX_INPUT_LENGTH;
  const pasted = mayBePasted ? issuerOfPastedUrl(text) : undefined;
  const issuer = pasted ?? text;
  const metadataUrl = options.metadataUrl?.trim() ?? (pasted && text);

  const usesWellKnownUrl = metadataUrl === undefined;
  const fault = issuerFault(issuer, policy) ?? (usesWellKnownUrl ? wellKnownFault(issuer) : undefined);
  if (fault) {
    const keysFirst = fault.code === 'insecure_url' && nameOnlyHint(issuer, metadataUrl);
    throw refusal(
      'issuer',
      issuer,
      fault,
      policy,
      suggestIssuer(issuer, usesWellKnownUrl && options),
      keysFirst,
    );
  }
  if (metadataUrl !== undefined) checkDocumentUrl('metadataUrl', metadataUrl, policy);

  const alternative = pasted || options.ignoreTrailingSlash ? otherSpelling(issuer) : undefined;
  return {
    issuer,
    alternative,
    profile: options.profile ?? 'oidc',
    metadataUrl,
    overrides: options.overrides,
  };
}

/**
 * For an issuer that WebFinger or a resource has named. It is taken as it is, even if it looks like a well-known
 * URL.
 */
export function foundTarget(
  issuer: string,
  foundBy: Target['foundBy'],
  ignoresSlash: boolean | undefined,
): Target {
  const alternative = ignoresSlash ? otherSpelling(issuer) : undefined;
  return { issuer, alternative, profile: foundBy === 'WebFinger' ? 'oidc' : 'oauth', foundBy };
}

export function checkIssuer(issuer: string, policy: UrlPolicy): void {
  const fault = issuerFault(issuer, policy);
  if (fault) throw refusal('issuer', issuer, fault, policy, suggestIssuer(issuer));
}

export function checkDocumentUrl(optionName: string, url: string, policy: UrlPolicy): void {
  const fault = inputFault(url, policy);
  if (fault)
    throw refusal(optionName, url, fault, policy, spaceHint(url) ?? 'Give the full URL of the document.');
}

/** The URLs to try, in order. */
export function metadataUrls({ issuer, profile, metadataUrl }: Target): Urls {
  return metadataUrl ? [new URL(metadataUrl).href] : wellKnownUrls(issuer, profile);
}

/** Some issuers, such as that of AD FS's access tokens, never have metadata. This hint then replaces all others. */
export function withoutMetadataHint(issuer: string): Hint {
  const jwksUri = knownJwksUrl(issuer);
  return (
    jwksUri && [
      onlyFor(
        'keys',
        say`There is no metadata for that iss: pass ${option('jwksUri', jwksUri)}, and no other URL.`,
      ),
      onlyFor('metadata', providerHint('no_metadata', issuer)),
    ]
  );
}

/**
 * Some http issuers are only names, at which nothing answers. SAP's XSUAA serves everything over https, and yet writes
 * `http://ORG.localhost:8080/uaa/oauth/token` into its tokens. Allowing http would not help an API there.
 */
function nameOnlyHint(issuer: string, metadataUrl: string | undefined): Hint {
  const isLikelyName =
    /^https:/i.test(metadataUrl ?? '') ||
    /^http:\/\/[^/]+\.localhost(:\d+)?(\/|$)|\/oauth\/token$/i.test(issuer);
  return (
    isLikelyName &&
    onlyFor(
      'keys',
      say`If that is only the name in your tokens' iss, keep it, and pass the https URL of the provider's JWKS as ${option('jwksUri')}.`,
    )
  );
}

/**
 * For the URL of a metadata document at an unusual path, given as the issuer. Casdoor, for example, serves one for each
 * application at `/.well-known/APP/openid-configuration`.
 */
export function unusualDocumentHint(url: string, options: TargetOptions): Advice | undefined {
  const issuer = UNUSUAL_DOCUMENT_URL.exec(url)?.[1];
  if (!issuer || issuerOfPastedUrl(url) || issuerFault(issuer, { allowHttp: true })) return undefined;
  const suggested = discoverCall(issuer, { ...options, metadataUrl: url });
  return say`That looks like the URL of the metadata itself, which goes beside the issuer that it names. If that issuer is ${quote(issuer)}, ${keepOverrides(options.overrides)}use ${suggested}`;
}

function wellKnownFault(issuer: string): UrlFault | undefined {
  const isWellKnown = WELL_KNOWN_TAIL.test(issuer) || issuer.includes(RESOURCE_PATH);
  return isWellKnown ? { code: 'invalid_issuer', reason: 'ends in a well-known path' } : undefined;
}

function refusal(
  what: string,
  url: string,
  fault: UrlFault,
  policy: UrlPolicy,
  spellingHint: Hint,
  likeliest?: Hint,
): DiscoveryError {
  const hints = {
    invalid_issuer: fault.isUnfilled || !url ? LEFTOVER_HINT : spellingHint,
    blocked_address: PRIVATE_HOST_HINT,
    insecure_url: policy.guard
      ? 'An untrusted issuer must use https; no option changes that.'
      : [
          say`Use https, or for local development set ${option('allowInsecureHttp')}.`,
          what !== 'jwksUri' && !policy.httpOrigins && INTERNAL_ORIGINS_HINT,
          what === 'issuer' &&
            say`If only the document is elsewhere, ask for the https issuer, with the document's https URL as ${option('metadataUrl')}.`,
        ],
  };
  const problem = url ? `The ${what} ${quote(url)} ${fault.reason}.` : `The ${what} is empty.`;
  return createError(fault.code, problem, {
    hint: (fault.code === 'insecure_url' && withoutMetadataHint(url)) || [likeliest, hints[fault.code]],
  });
}

/**
 * Guesses what a malformed issuer was meant to be. An issuer is an identity, so we only suggest it, and never use
 * it.
 */
function suggestIssuer(text: string, options?: TargetOptions | false): Hint {
  const plain = text.slice(0, MAX_INPUT_LENGTH).normalize('NFKC');
  if (/^(acct:)?[^/:]+@[^/]+$/.test(plain))
    return [say`For a user's address, use ${call('discoverByIdentifier')}.`, NO_URL_HINT];
  if (/[,;\s]["']?https?:\/\//i.test(plain) && /^\W*https?:/i.test(plain))
    return ['Give one issuer, not a list.', onlyFor('keys', inCode`For several, use \`keysForAny\`.`)];
  const whole = plain
    .replace(/[\p{C}"'`<>\u201c\u201d\u2018\u2019]/gu, '')
    .trim()
    .replaceAll('\\', '/')
    // Someone may have pasted a whole line of a settings file. Remove its name, its comment and its separator.
    .replace(/^[\w.-]+(?: ?= ?|: )(?=https?:)|\s?#.*|[,;]$/gi, '')
    .replace(/(?<!\/)\.well-known\//, '/.well-known/')
    .replace(/^https?:\/\/(?=https?:?\/\/)/i, '')
    .replace(/^(?:(https?)(?::\/*|\/\/)|\/\/)?(?:[^/]*@)?/i, (_lead, scheme = 'https') => `${scheme}://`);
  const guess = whole.replace(/\?.*/, '').replace(WELL_KNOWN_TAIL, '');
  const withSpace = /^https?:/i.test(plain) && text.length <= MAX_INPUT_LENGTH && spaceHint(guess);
  if (withSpace) return withSpace;
  const isPlausible =
    /^\w+:\/\/[^/]*([.:]\w|localhost)/.test(guess) && !issuerFault(guess, { allowHttp: true });
  if (!isPlausible || text.length > MAX_INPUT_LENGTH)
    return providerHint('malformed', plain.trim()) ?? [ISSUER_FORM, NO_URL_HINT];
  if (whole.includes(RESOURCE_PATH))
    return [
      say`That is the metadata of an API: use ${call('discoverByResource', whole.replace(RESOURCE_PATH, ''))}`,
      onlyFor(
        'keys',
        'That is the metadata of an API. Use the issuer that it lists in authorization_servers.',
      ),
    ];
  const otherKind = providerHint('not_oidc', guess) ?? (options && unusualDocumentHint(whole, options));
  if (otherKind) return otherKind;
  if (options && whole === text && APPLICATION_ISSUER.test(text)) {
    const suggested = discoverCall(text, { ...options, metadataUrl: `${text}/openid-configuration` });
    return [
      `Did you mean ${quote(guess)}?`,
      say`If the provider really has that issuer, ${keepOverrides(options.overrides)}use ${suggested}`,
    ];
  }
  if (/[?&](client_id|response_type)=/.test(whole))
    return providerHint('no_metadata', guess) ?? `That is the URL of a login request. ${ISSUER_FORM}`;

  // A query may choose a policy, as at Azure AD B2C.
  const query = /\?.+/.exec(whole)?.[0];
  const ofConsole = plain.includes('/console/#') && providerHint('no_metadata', plain);
  if (ofConsole) return ofConsole;
  if (!query || !options) return providerHint('malformed', guess) ?? `Did you mean ${quote(guess)}?`;
  const { profile = 'oidc' } = options;
  const kept = discoverCall(guess, { ...options, metadataUrl: wellKnownUrls(guess, profile)[0] + query });
  return say`A query belongs on the URL of the document: ${keepOverrides(options.overrides)}use ${kept}`;
}

/** The `discover` call that a hint suggests. It repeats the app's options, so that it works as printed. */
export function discoverCall(issuer: string, { metadataUrl, profile, untrusted }: TargetOptions): Call {
  return call('discover', issuer, { metadataUrl, profile: profile !== 'oidc' && profile, untrusted });
}

/** A suggested call does not repeat `overrides`, which can be long. These words remind the reader to keep them. */
export function keepOverrides(overrides: JsonObject | undefined): Advice | undefined {
  return overrides && inCode`keep your ${option('overrides')} and `;
}
