// Says how a published issuer differs from the one asked for, and which call would accept it.

import { compareIssuers, type IssuerDifference, wellKnownUrls } from '../common/issuers.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import { issuerFault, type UrlPolicy, withoutFinalSlash } from '../common/url.js';
import { call, type Hint, inCode, onlyFor, option, say } from '../errors/advice.js';
import { createError, UNUSABLE } from '../errors/create.js';
import { otherHostHint } from '../errors/provider-hints.js';
import type { InternalOrigins } from '../http/internal-origins.js';
import { isInternalName, mappingHint } from './internal-names.js';
import { discoverCall, keepOverrides, type Target, withoutMetadataHint } from './issuer.js';
import { FORWARDED_HEADERS_HINT, isTlsPort } from './validate.js';

const SET_PUBLIC_URL =
  "set its public URL (Keycloak's KC_HOSTNAME, Gitea's ROOT_URL), or have it trust X-Forwarded-Proto and X-Forwarded-Host";

const EVERY_TENANT =
  'For one tenant, put its ID in the issuer. Asking for the template lets every tenant in: check the tid claim against your own list, and iss against';

/** Raw strings, code point by code point (OIDC Discovery §4.3 and §5). */
export function matchIssuer(
  actual: string,
  target: Target,
  url: string,
  policy: UrlPolicy,
  origins?: InternalOrigins,
): void {
  if (actual === target.issuer || actual === target.alternative) return;

  const fault = issuerFault(actual, { ...policy, allowHttp: !policy.guard });
  const difference = fault?.code === 'invalid_issuer' ? undefined : compareIssuers(target.issuer, actual);
  const internal = origins?.route(new URL(url));
  const cause = difference && likelyCause(difference, actual, target, internal !== undefined);
  // Where a map is set, only another public host makes for another map.
  const mayBeMapped =
    !fault &&
    !policy.guard &&
    !origins?.route(new URL(actual)) &&
    (!internal || difference?.parts.includes('host'));
  const mapping = mayBeMapped && mappingAdvice(actual, internal?.href ?? url);
  const wayOut = fault
    ? noWorkingCall(policy)
    : [mapping, !isTlsPort(actual, url) && workingCall(actual, target, url, policy, !!mapping)];

  let hint: Hint = [cause, wayOut];
  if (difference?.kind === 'slash') hint = [wayOut, cause];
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

function likelyCause(
  { kind, parts, isDowngrade }: IssuerDifference,
  actual: string,
  target: Target,
  isMapped: boolean,
): Hint {
  if (kind === 'slash') {
    // With keys, that option would only turn this error into the token library's refusal of `iss`.
    return (
      !target.alternative &&
      onlyFor(
        'metadata',
        say`To accept both, pass ${option('ignoreTrailingSlash')}${inCode`, and check tokens against the published one`}.`,
      )
    );
  }
  const isOtherOrigin = parts.some((part) => part !== 'path');
  if ((isMapped && isOtherOrigin) || (isDowngrade && parts.includes('host'))) return mustPublish(target);
  if (isDowngrade) return FORWARDED_HEADERS_HINT;
  return [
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

// The same path on a public origin: the provider knows its own name, and was asked under its internal one.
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
  isSecond: boolean,
): Hint {
  const metadataUrl = wellKnownUrls(actual, profile).includes(url) ? undefined : url;
  const working = discoverCall(actual, { metadataUrl, profile, untrusted: policy.guard !== undefined });
  const http = option('allowInsecureHttp');
  const condition = policy.allowHttp
    ? inCode`keep ${http} on and `
    : inCode`set ${http} (for development only) and `;
  return say`${isSecond ? 'Or, without that map, if' : 'If'} you trust that issuer, ${/^http:/i.test(actual) && condition}${keepOverrides(overrides)}use ${working}`;
}

function noWorkingCall({ guard }: UrlPolicy): Hint {
  return [
    'That value cannot be used as an issuer: the provider must correct it.',
    !guard && say`Until it does, pass a corrected document to ${call('createProvider')}.`,
    !guard && onlyFor('keys', say`Until it does, pass the URL of its JWKS as ${option('jwksUri')}.`),
  ];
}
