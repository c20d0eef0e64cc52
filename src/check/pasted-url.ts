// Turns whatever an admin pastes into confirmed settings, or into a finding that says what to paste instead.
import { issuerOfPastedUrl, wellKnownUrls } from '../common/issuers.js';
import { printable, quote } from '../common/text.js';
import { withoutFinalSlash, withoutQuery } from '../common/url.js';
import { providerHint } from '../errors/provider-hints.js';
import type { DiscoverOptions, DiscoveryError } from '../index.js';
import { failedDiscovery, type Located } from './discovery-findings.js';
import {
  type Context,
  chooseSettings,
  locatedAt,
  type Reading,
  readAsDocument,
  readAsIssuer,
} from './discovery-url.js';
import {
  asEndpointUrl,
  isHostFailing,
  isMetadataUrl,
  searchByEndpoint,
  selectorOf,
} from './endpoint-search.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import { CUSTOMER } from './wording.js';

const WHAT_TO_PASTE =
  "Paste the issuer from your provider's settings, or its discovery URL, which ends in /.well-known/openid-configuration.";
const NOTHING_PASTED = outcomesOf('discovery').failure(
  'invalid_issuer',
  'No URL was entered.',
  WHAT_TO_PASTE,
);
/** Entra External ID lists its endpoints under other names than the ones that it shows to an admin. */
const EXTERNAL_ID_ENDPOINT =
  /^(https:\/\/[\w-]+\.ciamlogin\.com(?:\/[^/]+)?)\/oauth2\/v2\.0\/(?:authorize|token)\/?$/;

/** Tries the text as an issuer or a well-known URL, then as an endpoint, and last as the URL of the metadata itself. */
export async function locateByUrl(context: Context, pasted: unknown): Promise<Located> {
  // A form's field may be absent, or a list. The client says what is wrong with a value that is no text.
  if (pasted && typeof pasted !== 'string') return readAsIssuer(context, pasted as string);
  const text = typeof pasted === 'string' && withScheme(pasted.trim());
  if (!text) return { findings: [NOTHING_PASTED] };
  const url = asEndpointUrl(text);
  const usual = (url && usualMetadataUrl(url)) ?? text;
  const first = await readAsIssuer(context, usual);
  const { error } = first;
  if (!url || !error || isHostFailing(error, url) || error.code === 'insecure_url') return first;

  const isVerified = first.candidate && !first.candidate.doubt;
  if (!isVerified && usual !== text && issuerOfPastedUrl(text)) {
    const second = await readAsIssuer(context, text);
    if (second.candidate || (second.error && isAboutProvider(second.error))) return second;
  }
  return usual !== text && first.candidate ? first : searchFurther(context, url, { ...first, error });
}

/**
 * This runs even if `first` has found an issuer. A host may answer any path with its root's metadata, which would hide
 * the issuer that the pasted endpoint belongs to.
 */
async function searchFurther(context: Context, url: URL, first: Reading & { error: DiscoveryError }) {
  const { client, options } = context;
  const { error } = first;
  const search = await searchByEndpoint(client, url, options);
  const failedSearch = search.error && {
    findings: [failedDiscovery(search.error, CUSTOMER, options, search)],
  };
  if (search.confirmed) return locatedAt(search.confirmed);
  if (search.listedBy) return locatedAt(await chooseSettings(context, search.listedBy, search));

  const named = error.actualIssuer;
  const isCatchAll = named !== undefined && url.href.startsWith(`${withoutFinalSlash(named)}/`);
  if (isCatchAll && failedSearch) return failedSearch;
  const hasProvider = isAboutProvider(error) && error.code !== 'issuer_not_allowed' && !isCatchAll;
  const isDown = search.error !== undefined && isHostFailing(search.error, url);
  const skipsDocument = hasProvider || isDown || issuerOfPastedUrl(url.href) !== undefined;
  const itself = skipsDocument ? undefined : await readAsDocument(context, url);
  if (itself?.candidate || (itself?.error && isAboutProvider(itself.error))) return itself;

  // `allowedIssuers` refuses every endpoint's URL as an issuer. If it has allowed a guess that then failed, that
  // failure is the more useful one to report.
  const isGuessFailing =
    error.code === 'issuer_not_allowed' && search.error && search.error.code !== error.code;
  if (isAboutProvider(error) && !isGuessFailing) return first;
  return (
    (!providerHint('not_oidc', withoutQuery(url)) && failedSearch) || {
      findings: [nothingFound(url, error, options, search.absent ?? [])],
    }
  );
}

/** A host name, with or without a path, gets `https://`. */
function withScheme(text: string): string {
  const host = /^(\[[\da-f:]+\]|[^\s/:@?#]+)(:\d+)?(?=[/?#]|$)/i.exec(text)?.[0];
  return host && /[.:]|^localhost$/i.test(host) ? `https://${text}` : text;
}

/** Given any kind of well-known URL, returns that issuer's OpenID Connect metadata URL, without stray slashes. */
function usualMetadataUrl(url: URL): string | undefined {
  const [, directory] = EXTERNAL_ID_ENDPOINT.exec(withoutQuery(url)) ?? [];
  if (directory) return [wellKnownUrls(`${directory}/v2.0`)[0], selectorOf(url)].filter(Boolean).join('?');
  const issuer = issuerOfPastedUrl(withoutFinalSlash(url.origin + url.pathname.replace(/\/+/g, '/')));
  // Duende's JWKS is below the well-known URL, so this form is tried only as it was pasted.
  const isAmbiguous = url.pathname.startsWith('/.well-known/openid-configuration/') && !isMetadataUrl(url);
  return issuer === undefined || isAmbiguous ? undefined : wellKnownUrls(issuer)[0] + url.search;
}

/** True if the pasted text did lead to a provider, so that advice to paste another URL would not help. */
function isAboutProvider({ code, issues }: DiscoveryError): boolean {
  if (issues) return !issues.some(({ member }) => member === 'issuer');
  return code === 'issuer_mismatch' || code === 'issuer_not_allowed';
}

function nothingFound(
  url: URL,
  error: DiscoveryError,
  options: DiscoverOptions,
  absent: readonly string[],
): FindingWithCode {
  const finding = failedDiscovery(error, CUSTOMER, options);
  // An endpoint may have a query, so the finding must not complain that an issuer may not. A URL with a fragment is
  // probably an admin console's, and keeps its own hint.
  const isEndpoint = error.code === 'invalid_issuer' && !url.hash;
  const bare = withoutQuery(url);
  const message = isEndpoint
    ? `We found no provider whose metadata lists ${printable(bare)}.`
    : finding.message;
  const guess = isEndpoint ? (providerHint('no_metadata', bare) ?? queryHint(url)) : finding.fix;
  // A hint may suggest an issuer that the search has just found not to exist. That suggestion is left out, but the
  // admin still learns what kind of URL they have pasted, such as one for SAML.
  const parts = providerHint('not_oidc', bare)?.split(/(?<=\.) (?=[A-Z])/) ?? (guess ? [guess] : []);
  const isDisproved = (part: string) =>
    absent.some((issuer) => part.includes(quote(issuer)) || part.includes(quote(`${issuer}/`)));
  return {
    ...finding,
    message,
    fix: [...parts.filter((part) => !isDisproved(part)), WHAT_TO_PASTE].join(' '),
  };
}

/** Returns advice for the case that the URL is the issuer with a query added. */
function queryHint(url: URL): string | undefined {
  if (!url.search || isMetadataUrl(url)) return undefined;
  const [bare, selector] = [withoutQuery(url), selectorOf(url)];
  const what = selector ? quote(`${wellKnownUrls(bare)[0]}?${selector}`) : 'it without the query';
  return `If ${quote(bare)} is the issuer, enter ${what}.`;
}
