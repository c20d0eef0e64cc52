// Says how a published issuer differs from the one asked for, and which call would accept it.

import { call, type Hint, inCode, option, say } from '../common/advice.js';
import { createError, UNUSABLE } from '../common/failure.js';
import { printable, quote } from '../common/text.js';
import { issuerFault, type UrlPolicy, withoutFinalSlash } from '../common/url.js';
import type { InternalOrigins } from '../http/internal-origins.js';
import { isInternalName, mappingHint } from './internal-names.js';
import { discoverCall, GUID, ownerHint, type Target, TENANT_TEMPLATE, wellKnownUrls } from './issuer.js';
import { FORWARDED_HEADERS_HINT } from './validate.js';

interface Diagnosis {
  readonly difference: string;
  readonly advice?: Hint;
}

const isEntraV1 = (url: URL) => url.hostname === 'sts.windows.net';
const isEntraV2 = (url: URL) => withoutFinalSlash(url.pathname).endsWith('/v2.0');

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
  const { difference, advice } =
    fault?.code === 'invalid_issuer'
      ? { difference: `the published one ${fault.reason}`, advice: undefined }
      : diagnose(target, actual);
  const isInternal = origins && origins.publicUrl(actual, new URL(url)) !== actual;
  const hints = [
    ownerHint(target),
    isInternal
      ? "That is its internal name. Set the provider's public URL (Keycloak's KC_HOSTNAME, Gitea's ROOT_URL), or have it trust the X-Forwarded headers."
      : [
          advice,
          fault
            ? noWorkingCall(policy)
            : [
                !policy.guard && mappingAdvice(actual, origins?.route(new URL(url))?.href ?? url),
                workingCall(actual, target, url, policy),
              ],
        ],
  ];
  const problem =
    `Asked for the issuer ${quote(target.issuer)}, but the metadata at ${printable(url)} ` +
    `names ${quote(actual)}: ${difference}.`;
  throw createError('issuer_mismatch', problem, {
    url,
    ...UNUSABLE,
    expectedIssuer: target.issuer,
    actualIssuer: actual,
    hint: hints,
  });
}

function diagnose({ issuer: expected, foundBy, alternative }: Target, actual: string): Diagnosis {
  if (expected === `${actual}/` || actual === `${expected}/`) {
    return {
      difference: 'they differ only by a trailing slash',
      advice:
        alternative || foundBy === 'the resource'
          ? undefined
          : say`To accept both, pass ${option('ignoreTrailingSlash')}${inCode`, and check tokens against the published one`}.`,
    };
  }
  if (expected.toLowerCase() === actual.toLowerCase()) return { difference: 'only the letter case differs' };

  const asked = new URL(expected);
  const published = new URL(actual);
  if (asked.protocol === 'https:' && published.protocol === 'http:') {
    return { difference: 'the published one uses http instead of https', advice: FORWARDED_HEADERS_HINT };
  }
  return diagnoseEntra(asked, published, actual.includes(TENANT_TEMPLATE)) ?? diagnoseParts(expected, actual);
}

function diagnoseEntra(asked: URL, published: URL, isTemplate: boolean): Diagnosis | undefined {
  const everyTenant = isTemplate
    ? [
        'Asking for the template lets every tenant in: check the tid claim against your own list, and iss against provider.issuerFor(tid).',
        'For one tenant, put its ID in the issuer instead.',
      ]
    : undefined;

  if (isEntraV1(published) && !isEntraV1(asked)) {
    const advice = ['For v2 tokens, ask for the URL that ends in /v2.0.', everyTenant];
    return { difference: "that is Microsoft Entra's v1 issuer, not its v2 issuer", advice };
  }
  if (isEntraV1(asked) && isEntraV2(published)) {
    return { difference: "that is Microsoft Entra's v2 issuer, not its v1 issuer", advice: everyTenant };
  }
  if (isTemplate)
    return { difference: "that is Microsoft Entra's template for many tenants", advice: everyTenant };
  if (isEntraV2(published) && GUID.test(published.pathname) && !GUID.test(asked.pathname)) {
    return {
      difference: "the path differs, since Microsoft Entra publishes a tenant's GUID instead of its name",
    };
  }
  return undefined;
}

function diagnoseParts(expected: string, actual: string): Diagnosis {
  const asked = partsOf(expected);
  const differing = Object.entries(partsOf(actual))
    .filter(([part, value]) => value !== asked[part])
    .map(([part]) => `the ${part}`);
  if (differing.length === 0)
    return { difference: 'they spell the same URL differently (case, escapes or slash)' };
  return { difference: `${differing.join(' and ')} ${differing.length === 1 ? 'differs' : 'differ'}` };
}

function partsOf(issuer: string): Record<string, string | undefined> {
  const { protocol, hostname, pathname } = new URL(issuer);
  // From the text, because `URL` hides a default port.
  const port = /^\w+:\/\/[^/]*:(\d+)(\/|$)/.exec(issuer)?.[1];
  return { scheme: protocol, host: hostname, port, path: withoutFinalSlash(pathname) };
}

// The same path on a public origin: the provider knows its own name, and was asked under its internal one.
function mappingAdvice(actual: string, url: string): Hint {
  const { pathname, hostname } = new URL(actual);
  const isSamePlace = new URL(url).pathname.startsWith(withoutFinalSlash(pathname));
  const hint = isSamePlace && !isInternalName(hostname) && mappingHint({ issuer: actual, metadataUrl: url });
  return hint && [`If ${quote(actual)} is this provider's public name, ask for that.`, hint];
}

function workingCall(actual: string, { profile }: Target, url: string, policy: UrlPolicy): Hint {
  const metadataUrl = wellKnownUrls(actual, profile).includes(url) ? undefined : url;
  const working = discoverCall(actual, { metadataUrl, profile, untrusted: policy.guard !== undefined });
  const http = option('allowInsecureHttp');
  const condition = policy.allowHttp
    ? inCode`keep ${http} on and `
    : inCode`set ${http} (for development only) and `;
  return say`If you trust that issuer, ${/^http:/i.test(actual) && condition}use ${working}`;
}

function noWorkingCall({ guard }: UrlPolicy): Hint {
  return [
    'No call accepts that value: the provider must correct its issuer.',
    !guard && say`Until it does, pass a corrected copy of the document to ${call('createProvider')}.`,
  ];
}
