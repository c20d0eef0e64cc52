// From whatever an admin pastes to confirmed settings, or to the finding that says what to paste instead.
import { issuerOfPastedUrl, otherSpelling, wellKnownUrls } from '../common/issuers.js';
import { printable, quote } from '../common/text.js';
import { withoutFinalSlash, withoutQuery } from '../common/url.js';
import { providerHint } from '../errors/provider-hints.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError } from '../index.js';
import { askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import { failedDiscovery, foundIssuer, refusedPair } from './discovery-findings.js';
import {
  asEndpointUrl,
  isHostFailing,
  isMetadataUrl,
  searchByEndpoint,
  selectorOf,
} from './endpoint-search.js';
import { type Finding, outcomesOf } from './finding.js';
import { askedUrlOf, type Confirmed, offerAfter, offerInPlaceOf, settingsOf } from './settings.js';
import { CUSTOMER } from './wording.js';

const WHAT_TO_PASTE =
  "Paste the issuer from your provider's settings, or its discovery URL, which ends in /.well-known/openid-configuration.";

const NOTHING_PASTED: Finding = {
  ...outcomesOf('discovery').failure('No URL was entered.', WHAT_TO_PASTE),
  code: 'invalid_issuer',
};

export interface Located {
  readonly confirmed?: Confirmed;
  /** Without settings, one failure. */
  readonly findings: readonly Finding[];
  /** Why the text is no issuer by itself. It may still be an endpoint. */
  readonly error?: DiscoveryError;
}

export async function locateProvider(
  client: DiscoveryClient,
  pasted: string | undefined,
  options: DiscoverOptions,
): Promise<Located> {
  // A form's field may be absent, or a list. The client says what is wrong with a value that is no text.
  if (pasted && typeof pasted !== 'string') return readAsIssuer(client, pasted, options);
  const text = pasted && withScheme(pasted.trim());
  if (!text) return { findings: [NOTHING_PASTED] };
  const url = asEndpointUrl(text);
  const usual = (url && usualMetadataUrl(url)) ?? text;
  const first = await readAsIssuer(client, usual, options);
  const { error } = first;
  if (!url || !error || isHostFailing(error, url) || error.code === 'insecure_url') return first;

  if (!first.confirmed && usual !== text && issuerOfPastedUrl(text)) {
    const second = await readAsIssuer(client, text, options);
    if (second.confirmed || (second.error && isAboutProvider(second.error))) return second;
  }

  // Also after an offer, since a host that answers any path with one document would hide the endpoint's own issuer.
  const search = await searchByEndpoint(client, url, options);
  const { confirmed, absent = [] } = search;
  if (confirmed) return { confirmed, findings: [foundIssuer(confirmed)] };
  // `allowedIssuers` refuses any endpoint's URL as an issuer, which is no news if it has allowed a guess that failed.
  const isGuessFailing =
    error.code === 'issuer_not_allowed' && search.error && search.error.code !== error.code;
  if (isAboutProvider(error) && !isGuessFailing) return first;
  if (search.error) return { findings: [failedDiscovery(search.error, CUSTOMER, options, search)] };
  return { findings: [nothingFound(url, error, options, absent)] };
}

/** A host name, with or without a path, gets `https://`. */
function withScheme(text: string): string {
  const host = /^(\[[\da-f:]+\]|[^\s/:@?#]+)(:\d+)?(?=[/?#]|$)/i.exec(text)?.[0];
  return host && /[.:]|^localhost$/i.test(host) ? `https://${text}` : text;
}

/** For any well-known URL: where OpenID Connect has that issuer's metadata, without stray slashes. */
function usualMetadataUrl(url: URL): string | undefined {
  const issuer = issuerOfPastedUrl(withoutFinalSlash(url.origin + url.pathname.replace(/\/+/g, '/')));
  // Duende's JWKS is below the well-known URL, so this form is tried only as it was pasted.
  const isAmbiguous = url.pathname.startsWith('/.well-known/openid-configuration/') && !isMetadataUrl(url);
  return issuer === undefined || isAmbiguous ? undefined : wellKnownUrls(issuer)[0] + url.search;
}

/** Reads the text as `checkProvider` does, and goes on with what that would offer. */
async function readAsIssuer(
  client: DiscoveryClient,
  text: string,
  options: DiscoverOptions,
): Promise<Located> {
  const answer = await askProvider(client, text, { ...options, ignoreTrailingSlash: true });
  if (isFailure(answer)) {
    const offer = await offerAfter(answer, options, client);
    const { confirmed } = offer;
    if (confirmed) return { error: answer, confirmed, findings: [foundIssuer(confirmed, answer.url)] };
    return { error: answer, findings: [failedDiscovery(answer, CUSTOMER, options, offer)] };
  }

  const settings = settingsOf(answer, true);
  if (settings) {
    const confirmed = { settings, answer };
    return { confirmed, findings: settings.issuer === otherSpelling(text) ? [foundIssuer(confirmed)] : [] };
  }
  const offer = await offerInPlaceOf(answer, client);
  const { confirmed } = offer;
  if (confirmed) return { confirmed, findings: [foundIssuer(confirmed, askedUrlOf(answer))] };
  return { findings: [refusedPair(answer, offer)] };
}

/** Whether the text does name a provider, and pasting another would not help. */
function isAboutProvider({ code, issues }: DiscoveryError): boolean {
  if (issues) return !issues.some(({ member }) => member === 'issuer');
  return code === 'issuer_mismatch' || code === 'issuer_not_allowed';
}

function nothingFound(
  url: URL,
  error: DiscoveryError,
  options: DiscoverOptions,
  absent: readonly string[],
): Finding {
  const finding = failedDiscovery(error, CUSTOMER, options);
  // An endpoint may have a query, so it is no fault that an issuer may not. A console's fragment has its own hint.
  const isEndpoint = error.code === 'invalid_issuer' && !url.hash;
  const bare = withoutQuery(url);
  const message = isEndpoint
    ? `We found no provider whose metadata lists ${printable(bare)}.`
    : finding.message;
  const hint = isEndpoint ? (providerHint('no_metadata', bare) ?? queryHint(url)) : finding.fix;
  const isDisproved = absent.some((issuer) =>
    [issuer, `${issuer}/`].some((name) => hint?.includes(quote(name))),
  );
  return { ...finding, message, fix: hint && !isDisproved ? `${hint} ${WHAT_TO_PASTE}` : WHAT_TO_PASTE };
}

/** For a URL that may be the issuer with a query. */
function queryHint(url: URL): string | undefined {
  if (!url.search || isMetadataUrl(url)) return undefined;
  const [bare, selector] = [withoutQuery(url), selectorOf(url)];
  const what = selector ? quote(`${wellKnownUrls(bare)[0]}?${selector}`) : 'it without the query';
  return `If ${quote(bare)} is the issuer, enter ${what}.`;
}
