// Turns a pasted issuer or metadata URL into settings. The metadata may name another issuer than the URL suggests.
import { otherSpelling, wellKnownUrls } from '../common/issuers.js';
import { isSameJson } from '../common/json.js';
import { printable } from '../common/text.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError } from '../index.js';
import { type Answer, askProvider } from './answer.js';
import { asResult, isFailure } from './attempt.js';
import { failedDiscovery, foundIssuer, type Located } from './discovery-findings.js';
import { hasSameKeys } from './live-cache.js';
import { askedUrlOf } from './ownership.js';
import {
  type Alternative,
  alternativeAfter,
  alternativeTo,
  type Candidate,
  candidateOf,
} from './settings.js';
import { CUSTOMER, issuerToEnter } from './wording.js';

export interface Context {
  readonly client: DiscoveryClient;
  readonly options: DiscoverOptions;
  readonly allowsUnverified: boolean;
}

export interface Reading extends Located {
  /** Why `discover` refuses the text as it is. There may be a candidate all the same. */
  readonly error?: DiscoveryError;
}

const DOCUMENT_NAME = /config|discovery|metadata|\.json$/i;
const ENDPOINT_NAME = /auth|token|log-?(in|on|out)|sign-?(in|on|out)|sso|session/i;
const LOGIN_PARAMETERS = ['client_id', 'response_type', 'redirect_uri', 'request_uri', 'state', 'code'];
const MAX_PARENTS = 8;

/** Reads the text as `discover` does, and follows the issuer that the metadata names. */
export async function readAsIssuer(context: Context, text: string): Promise<Reading> {
  const { client, options } = context;
  const answer = await askProvider(client, text, { ...options, ignoreTrailingSlash: true });
  if (isFailure(answer)) {
    const alternative = await alternativeAfter(answer, options, client);
    const candidate = await candidateAfter(context, answer, alternative);
    if (candidate) return { ...locatedAt(candidate), error: answer };
    // If settings were confirmed but not chosen, they lack the pasted query. The finding must not advise them.
    const advised = alternative.confirmed ? {} : alternative;
    return { error: answer, findings: [failedDiscovery(answer, CUSTOMER, options, advised)] };
  }

  const candidate = await candidateOf(answer);
  if (candidate.doubt)
    return locatedAt(await chooseSettings(context, answer, await alternativeTo(answer, client)));
  return candidate.settings.issuer === otherSpelling(text)
    ? locatedAt(candidate)
    : { candidate, findings: [] };
}

/** Reads the URL itself, for metadata at a path that no spec names. Resolves to nothing if there is none. */
export async function readAsDocument(context: Context, url: URL): Promise<Reading | undefined> {
  const { client, options } = context;
  const first = mayBeDocument(url) && (await askUnderAnyIssuer(context, url));
  if (!first) return undefined;
  const named = isFailure(first) && issuerToEnter(first);
  const answer = named ? await askProvider(client, named, { ...options, metadataUrl: url.href }) : first;
  if (isFailure(answer)) return { error: answer, findings: [failedDiscovery(answer, CUSTOMER, options)] };

  // Only a site's owner writes to /.well-known/ (RFC 8615), where Casdoor has metadata for each application. Anywhere
  // else the document may be a user's upload, so it must not replace metadata that the issuer publishes itself.
  const candidate = await candidateOf(answer);
  if (!candidate.doubt && url.pathname.startsWith('/.well-known/')) return locatedAt(candidate);
  return locatedAt(
    await chooseSettings(context, answer, await alternativeTo(answer, client), { mustBeSame: true }),
  );
}

export function locatedAt(candidate: Candidate): Located {
  // The finding about an unverified issuer names the issuer already.
  return { candidate, findings: candidate.doubt ? [] : [foundIssuer(candidate.settings)] };
}

/** Keycloak logs a GET of its authorization endpoint as a failed login, so a URL that may be one is never read. */
function mayBeDocument({ pathname, search, searchParams, hash }: URL): boolean {
  const name = pathname.split('/').findLast(Boolean) ?? '';
  if (hash || !(name || search)) return false;
  if (DOCUMENT_NAME.test(name) || pathname.startsWith('/.well-known/')) return true;
  return !ENDPOINT_NAME.test(name) && !LOGIN_PARAMETERS.some((parameter) => searchParams.has(parameter));
}

/**
 * Fetches metadata whose issuer is not known yet. `discover` needs an issuer, so this tries the URL's parent paths
 * until `allowedIssuers` admits one. If that guess is wrong, the mismatch names the real issuer.
 */
async function askUnderAnyIssuer({ client, options }: Context, url: URL) {
  const segments = url.pathname.split('/').slice(0, MAX_PARENTS);
  const parents = segments.map((_, index) => url.origin + segments.slice(0, index + 1).join('/'));
  for (const issuer of parents) {
    const answer = await askProvider(client, issuer, {
      ...options,
      metadataUrl: url.href,
      ignoreTrailingSlash: true,
    });
    if (!isFailure(answer) || answer.code !== 'issuer_not_allowed') return answer;
  }
  return undefined;
}

/** After `issuer_mismatch`, finds settings under the issuer that the pasted metadata names. */
async function candidateAfter(
  context: Context,
  error: DiscoveryError,
  alternative: Alternative,
): Promise<Candidate | undefined> {
  const [issuer, metadataUrl] = [issuerToEnter(error), error.url];
  if (error.code !== 'issuer_mismatch' || !issuer || !metadataUrl) return undefined;
  const { confirmed } = alternative;
  const usable = confirmed?.settings.metadataUrl || !new URL(metadataUrl).search ? confirmed : undefined;
  if (usable && !context.allowsUnverified) return usable;
  // The error does not hold the document, so it is read again under the issuer that it names.
  const pasted = await askProvider(context.client, issuer, { ...context.options, metadataUrl });
  return isFailure(pasted) ? usable : chooseSettings(context, pasted, alternative);
}

/**
 * The pasted metadata names an issuer that may have metadata of its own. This decides which of the two to save. With
 * `mustBeSame`, the issuer's own is chosen only if it describes the same provider as the pasted one.
 */
export async function chooseSettings(
  context: Context,
  pasted: Answer,
  { confirmed, ownError }: Alternative,
  { mustBeSame = context.allowsUnverified } = {},
): Promise<Candidate> {
  if (confirmed?.settings.metadataUrl) return confirmed;
  const own = confirmed && (await withQuery(context, confirmed, new URL(askedUrlOf(pasted)).search));
  // Oracle's tenants all name one issuer. Whatever that issuer publishes, it is not the tenant's own provider.
  if (own && (!mustBeSame || (await isSameProvider(own.answer, pasted)))) return own;

  const candidate = await candidateOf(pasted);
  // `discover` refuses an issuer such as `/.well-known/APP` without a `metadataUrl`, so it has no metadata of its own.
  if (candidate.doubt || ownError?.code === 'invalid_issuer') return candidate;
  const ownUrl = printable(wellKnownUrls(pasted.provider.issuer)[0]);
  const reason = ownError?.retryable
    ? `the issuer's own metadata at ${ownUrl} cannot be read at the moment`
    : `${ownUrl} does not confirm the metadata at ${printable(askedUrlOf(pasted))}`;
  return { ...candidate, doubt: { reason } };
}

/**
 * Adds the pasted query to the issuer's own well-known URL. A query may choose the keys, as Entra's `?appid=` does, so
 * settings without it would pass the check and then fail at login.
 */
async function withQuery({ client, options }: Context, own: Candidate, query: string) {
  if (!query) return own;
  const { issuer } = own.settings;
  const answer = await askProvider(client, issuer, {
    ...options,
    metadataUrl: wellKnownUrls(issuer)[0] + query,
  });
  const candidate = isFailure(answer) ? undefined : await candidateOf(answer);
  return candidate?.doubt ? undefined : candidate;
}

/** A provider with several host names lists other URLs under each, but it has the same keys. */
async function isSameProvider(one: Answer, other: Answer): Promise<boolean> {
  if (isSameJson(one.provider.endpoints, other.provider.endpoints)) return true;
  const [keys, otherKeys] = await Promise.all([one.keySet().catch(asResult), other.keySet().catch(asResult)]);
  return !isFailure(keys) && !isFailure(otherKeys) && hasSameKeys(keys, otherKeys);
}
