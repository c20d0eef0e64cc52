// Reads a WebFinger answer, which RFC 7033 calls a JSON Resource Descriptor (JRD), and explains a failed request
// for one.
import { ISSUER_REL } from '../common/issuers.js';
import type { JsonObject } from '../common/json.js';
import { array, matches, object, optional, string, unknown } from '../common/schemas.js';
import { printable, quote, typeName } from '../common/text.js';
import { issuerFault, type UrlPolicy } from '../common/url.js';
import { type Hint, option, say, wordsOf } from '../errors/advice.js';
import { createError, isRefusal, revise, UNUSABLE } from '../errors/create.js';
import type { DiscoveryError, DiscoveryWarning } from '../errors/discovery-error.js';
import { asWarning, failsUnderStrict } from '../errors/flaws.js';
import { redirectedTo } from '../errors/trail.js';
import { PRIVATE_HOST_HINT } from '../errors/url-hints.js';
import { isUnreachable, TESTING_HINT, withoutDnsHint } from '../http/faults.js';
import type { ResponseContext } from '../zone/create-source.js';
import type { NormalizedIdentifier } from './identifier.js';

const LIKE_ISSUER_REL = /openid\.net\/specs\/(openid-)?connect\b.{0,16}\/issuer/i;
const MANY_HAVE_NONE =
  'Many domains, the large mail providers among them, publish no issuer: for those, ask which provider to use and discover it by its issuer URL.';
const NO_ISSUER_HINT = [MANY_HAVE_NONE, 'Otherwise, check the identifier for a typing error.'];
const MUST_SERVE_HTTPS = say`The address's own domain must serve https to answer WebFinger: check it for a typing error, or ask which provider to use and discover it by its issuer URL.${TESTING_HINT}`;
const ASK_THE_OWNER = "The domain's owner must correct its WebFinger answer.";

const LINKS = array(unknown());
const LINK = object({ rel: string(), href: optional(unknown()) });

export const JRD_MEDIA_TYPES = ['application/jrd+json', 'application/json'];

export interface IssuerLink {
  readonly issuer: string;
  readonly warnings: readonly DiscoveryWarning[];
}

/** The request always uses https, whatever the scheme of the resource (RFC 7033 §4.1). */
export function webfingerUrl({ resource, host }: NormalizedIdentifier): string {
  const query = `resource=${encodeURIComponent(resource)}&rel=${encodeURIComponent(ISSUER_REL)}`;
  return `https://${host}/.well-known/webfinger?${query}`;
}

/** Takes the `href` of the first issuer link that has one (OIDC Discovery §2). */
export function readJrd(document: JsonObject, context: ResponseContext): IssuerLink {
  const { url, finalUrl, policy, strict, flaws } = context;
  // We check only what we use. The `subject` may differ from the user, and other links are ignored (RFC 7033 §4.4).
  const links = document.links ?? [];
  if (!matches(LINKS, links))
    throw broken(url, `Its links are ${typeName(links)}, not a list`, ASK_THE_OWNER);
  const refused = strict && flaws.find(failsUnderStrict);
  if (refused)
    throw broken(url, wordsOf(refused.clause), [ASK_THE_OWNER, say`Or turn ${option('strict')} off.`]);

  const named = links.filter((link) => matches(LINK, link));
  const link = named.find(({ rel, href }) => rel === ISSUER_REL && href !== undefined && href !== null);
  if (link) return { issuer: checkHref(link.href, url, policy), warnings: flaws.map(asWarning) };
  throw (
    nearMiss(
      named.map(({ rel }) => rel),
      url,
    ) ?? notFound(url, 200, 'has no OpenID Connect issuer link', lostQueryHint(finalUrl, 200))
  );
}

/** A `rel` must match exactly. These answers are often written by hand, so the error points out a near miss. */
function nearMiss(rels: readonly string[], url: string): DiscoveryError | undefined {
  const rel = rels.find((rel) => LIKE_ISSUER_REL.test(rel));
  if (rel === undefined) return undefined;
  if (rel === ISSUER_REL)
    return notFound(
      url,
      200,
      'has an issuer link without an href',
      "The domain's owner must put the issuer in that link's href.",
    );
  const hint = `The domain's owner must spell it exactly ${quote(ISSUER_REL)}, with http: it is a name, not an address.`;
  return notFound(url, 200, `has no issuer link, only one with the rel ${quote(rel)}`, hint);
}

export function explainWebfingerFailure(error: DiscoveryError, url: string): DiscoveryError {
  const { status, retryable, facts } = error;
  const { trail, cacheHeaders, advice } = facts;
  const target = redirectedTo(trail);
  const lostQuery = target && !retryable ? lostQueryHint(target, status) : undefined;
  // To WebFinger, a 404 is an answer: the account is unknown (RFC 7033 §4.2).
  if (status === 404)
    return revise(notFound(url, 404, 'answered 404', lostQuery), { facts: { cacheHeaders, trail } });
  if (lostQuery) return revise(error, { hint: lostQuery });
  if (!target && isUnreachable(error))
    return revise(error, { hint: [MUST_SERVE_HTTPS, withoutDnsHint(error)] });
  // An ordinary web site or its firewall has answered, so the domain probably has no WebFinger at all.
  const isWebSite =
    isRefusal(error) || facts.kind === 'unusable' || facts.symptom === 'certificate_of_other_host';
  return isWebSite ? revise(error, { hint: [advice, MANY_HAVE_NONE] }) : error;
}

/**
 * A redirect to the real WebFinger server often drops the query. A redirect to a home page or a login drops it too,
 * but that domain has no WebFinger to repair, so it gets no such hint.
 */
function lostQueryHint(finalUrl: string, status: number | undefined): string | undefined {
  const { pathname, searchParams } = new URL(finalUrl);
  const isWebfinger = /finger/i.test(pathname) || (pathname !== '/' && (status === 400 || status === 404));
  if (status === undefined || !isWebfinger || searchParams.has('resource')) return undefined;
  return "The redirect lost the query, which names the user. The domain's owner must keep it, as $is_args$args does in nginx.";
}

function notFound(url: string, status: number, what: string, hint: Hint = NO_ISSUER_HINT): DiscoveryError {
  return createError('issuer_not_found', `WebFinger at ${printable(url)} ${what}.`, {
    url,
    status,
    hint,
    facts: { kind: 'gone' },
  });
}

function checkHref(href: unknown, url: string, policy: UrlPolicy): string {
  const isText = typeof href === 'string';
  const fault = isText ? issuerFault(href, policy) : undefined;
  if (isText && !fault) return href;

  const issuer = isText ? `${quote(href)}, which ${fault?.reason}` : `with ${typeName(href)}, not a URL`;
  const hint = [ASK_THE_OWNER, fault?.code === 'blocked_address' && PRIVATE_HOST_HINT];
  const problem = `WebFinger at ${printable(url)} names the issuer ${issuer}.`;
  throw createError(fault?.code ?? 'invalid_issuer', problem, { url, ...UNUSABLE, hint });
}

function broken(url: string, reason: string, hint: Hint): DiscoveryError {
  const problem = `The WebFinger answer at ${printable(url)} is broken. ${reason}.`;
  return createError('invalid_response', problem, { url, ...UNUSABLE, hint });
}
