// Says how a published issuer differs from the one asked for, and which call would accept it.

import { compareIssuers, type IssuerDifference, wellKnownUrls } from '../common/issuers.js';
import type { JsonObject } from '../common/json.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import { inputFault, issuerFault, type UrlPolicy, withoutFinalSlash } from '../common/url.js';
import { call, type Hint, inCode, onlyFor, option, say } from '../errors/advice.js';
import { createError, UNUSABLE } from '../errors/create.js';
import { issuerSettingHint, otherHostHint, providerHint } from '../errors/provider-hints.js';
import type { InternalOrigins } from '../http/internal-origins.js';
import { isInternalName, mappingHint } from './internal-names.js';
import { discoverCall, keepOverrides, type Target, withoutMetadataHint } from './issuer.js';
import { FORWARDED_HEADERS_HINT, isTlsPort } from './validate.js';

const SET_PUBLIC_URL =
  "set its public URL (Keycloak's KC_HOSTNAME, Gitea's ROOT_URL), or have it trust X-Forwarded-Proto and X-Forwarded-Host";

const EVERY_TENANT =
  'For one tenant, put its ID in the issuer. Asking for the template lets every tenant in: check the tid claim against your own list, and iss against';

/**
 * Compares the issuers as raw strings, with no normalization (OIDC Discovery §4.3 and §5). All that follows the first
 * line only builds the error.
 *
 * @throws DiscoveryError `issuer_mismatch`
 */
export function matchIssuer(
  actual: string,
  target: Target,
  url: string,
  policy: UrlPolicy,
  origins?: InternalOrigins,
  document: JsonObject = {},
): void {
  if (actual === target.issuer || actual === target.alternative || actual === target.expectedIssuer) return;

  const fault = issuerFault(actual, { ...policy, allowHttp: !policy.guard });
  const difference = fault?.code === 'invalid_issuer' ? undefined : compareIssuers(target.issuer, actual);
  const internal = origins?.route(new URL(url));
  const cause = difference && likelyCause(difference, actual, target, internal !== undefined);
  // If `internalOrigins` already covers this URL, suggest another entry only when the published host differs.
  const mayBeMapped =
    !fault &&
    !policy.guard &&
    !origins?.route(new URL(actual)) &&
    (!internal || difference?.parts.includes('host'));
  const mapping = mayBeMapped && mappingAdvice(actual, internal?.href ?? url);
  const fix = fault
    ? noWorkingCall(actual, target, policy, document)
    : [mapping, !isTlsPort(actual, url) && workingCall(actual, target, url, policy, !!mapping)];

  let hint: Hint = [cause, fix];
  if (difference?.kind === 'slash' && !fault) hint = slashHint(target, fix);
  else if (difference?.isDowngrade && difference.parts.includes('host') && !internal)
    hint = [keysByUrlHint(`If your tokens' iss is ${quote(actual)}`, document), hint];
  if (origins && origins.publicUrl(actual, new URL(url)) !== actual)
    hint = `That is its internal name. ${mustPublish(target)}`;
  const problem =
    `Asked for the issuer ${quote(target.issuer)}, but the metadata at ${printable(url)} ` +
    `names ${quote(actual)}: ${difference?.words ?? `the published one ${fault?.reason}`}.`;
  throw createError('issuer_mismatch', problem, {
    url,
    ...UNUSABLE,
    expectedIssuer: target.issuer,
    actualIssuer: actual,
    hint: withoutMetadataHint(target.issuer) || hint,
  });
}

/** The two issuers differ only by a trailing slash. `usePublished` is the advice to ask for the published one. */
function slashHint({ issuer, alternative }: Target, usePublished: Hint): Hint {
  if (alternative) return usePublished;
  const ignoreSlash = option('ignoreTrailingSlash');
  return [
    // A token library compares `iss` with the API's issuer, and at some providers `iss` differs from the metadata.
    onlyFor('keys', say`If your tokens' iss is ${quote(issuer)}, keep that issuer and pass ${ignoreSlash}.`),
    usePublished,
    onlyFor(
      'metadata',
      say`To accept both, pass ${ignoreSlash}${inCode`, and check tokens against the published one`}.`,
    ),
  ];
}

/** An API can do without the metadata: with `jwksUri`, its issuer may be any text. */
function keysByUrlHint(condition: string, { jwks_uri: url }: JsonObject): Hint {
  const known = typeof url === 'string' && !inputFault(url, { allowHttp: false }) && `, ${quote(url)},`;
  return onlyFor(
    'keys',
    say`${condition}, use that as the issuer, and pass the https URL of its JWKS${known} as ${option('jwksUri')}.`,
  );
}

function likelyCause(
  { kind, parts, isDowngrade }: IssuerDifference,
  actual: string,
  target: Target,
  isMapped: boolean,
): Hint {
  const isOtherOrigin = parts.some((part) => part !== 'path');
  if ((isMapped && isOtherOrigin) || (isDowngrade && parts.includes('host'))) return mustPublish(target);
  if (isDowngrade) return FORWARDED_HEADERS_HINT;
  return [
    providerHint('published_issuer', actual),
    parts.includes('host') && !parts.includes('path') && otherHostHint(actual, target.issuer),
    kind === 'entra_v1' && 'For v2 tokens, ask for the URL that ends in /v2.0.',
    actual.includes(TENANT_TEMPLATE) && [
      onlyFor('metadata', `${EVERY_TENANT} provider.issuerFor(tid).`),
      onlyFor('keys', `${EVERY_TENANT} the template with that tid filled in.`),
    ],
  ];
}

function mustPublish({ issuer }: Target): string {
  return `The provider must publish exactly ${quote(issuer)} as its issuer: ${SET_PUBLIC_URL}.`;
}

/** If the published issuer has the same path on a public origin, the app has probably used the internal name. */
function mappingAdvice(actual: string, url: string): Hint {
  const { pathname, hostname } = new URL(actual);
  const isSamePlace = new URL(url).pathname.startsWith(withoutFinalSlash(pathname));
  const hint = isSamePlace && !isInternalName(hostname) && mappingHint({ issuer: actual, metadataUrl: url });
  return hint && say`If ${quote(actual)} is this provider's public name, ask for that. ${hint}`;
}

function workingCall(
  actual: string,
  { profile, overrides }: Target,
  url: string,
  policy: UrlPolicy,
  followsMappingAdvice: boolean,
): Hint {
  const metadataUrl = wellKnownUrls(actual, profile).includes(url) ? undefined : url;
  const working = discoverCall(actual, { metadataUrl, profile, untrusted: policy.guard !== undefined });
  const http = option('allowInsecureHttp');
  const condition = policy.allowHttp
    ? inCode`keep ${http} on and `
    : inCode`set ${http} (for development only) and `;
  return say`${followsMappingAdvice ? 'Or, without that map, if' : 'If'} you trust that issuer, ${/^http:/i.test(actual) && condition}${keepOverrides(overrides)}use ${working}`;
}

function noWorkingCall(actual: string, { issuer }: Target, { guard }: UrlPolicy, document: JsonObject): Hint {
  const isUrl = /^https?:/i.test(actual);
  return [
    `That value cannot be used as an issuer: the provider must correct it.${isUrl ? '' : ` ${issuerSettingHint(document, issuer)}`}`,
    !guard &&
      say`Until it does, pass a corrected document as ${option('metadata')}, or to ${call('createProvider')}. A login still fails if the tokens' iss has that value too.`,
    !guard && keysByUrlHint(`Until it does, if your tokens' iss is ${quote(actual)}`, document),
  ];
}
