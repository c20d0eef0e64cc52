// The HTTP layer does not know what a request was for. This file adds the hints for a failed request for metadata.

import { propertyOf } from '../common/guards.js';
import { issuerOfPastedUrl } from '../common/issuers.js';
import { placeholderIn, TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import { call, type Hint, onlyFor, option, say } from '../errors/advice.js';
import { isClosed, isPage, revise } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { providerHint } from '../errors/provider-hints.js';
import { redirectedTo } from '../errors/trail.js';
import { LEFTOVER_HINT, slipHint } from '../errors/url-hints.js';
import { isUnreachable } from '../http/faults.js';
import type { Zone } from '../zone/zone.js';
import { INTERNAL_ORIGINS_HINT, looksInternal, mappingHint } from './internal-names.js';
import {
  metadataUrls,
  RESOURCE_HINT,
  type Target,
  unusualDocumentHint,
  withoutMetadataHint,
} from './issuer.js';
import { profileHint } from './profiles.js';

const METADATA_URL = option('metadataUrl');
const JWKS_URI = option('jwksUri');
const DOUBLED_SLASH = /(?<!:)\/{2,}/g;
const SLASH_AFTER_DOCUMENT = /(?<=\/\.well-known\/[\w-]+)\/$/;

export function explainMetadataFailure(error: DiscoveryError, target: Target, zone: Zone): DiscoveryError {
  const { status, code } = error;
  const { advice, serverReason, symptom } = error.facts;
  const withHint = (...hint: Hint[]) => revise(error, { hint });

  const known = !isClosed(error) && withoutMetadataHint(target.issuer);
  if (known) return withHint(known);
  if (status === undefined) {
    // The app's URL answered with a redirect, so the mistake is not in that URL.
    if (redirectedTo(error.facts.trail)) return error;
    const isAtIssuer = !target.metadataUrl || isPasted(target);
    return withHint(
      (symptom === 'no_such_name' || code === 'tls_error') && placeholderHint(target),
      advice,
      isUnreachable(error) && isAtIssuer && mayBeMapped(target, zone) && INTERNAL_ORIGINS_HINT,
    );
  }
  if (status === 401) {
    const switchedOff =
      'Some providers, such as LemonLDAP::NG, answer so while OpenID Connect is switched off.';
    return withHint(
      advice,
      looksLikeApi(target) ? RESOURCE_HINT : (mistakeIn(target, zone) ?? (!serverReason && switchedOff)),
    );
  }
  if (status === 403) return withHint(advice, mistakeIn(target, zone));
  if (status === 400 && symptom === 'wrong_tls')
    return withHint(mistakeIn(target, zone), advice, 'Otherwise, check the issuer, its path included.');
  if (status === 404 || (status === 400 && !serverReason)) return explainAbsence(error, target, zone);
  const isWrongPlace = status === 400 || status === 405 || (isPage(error) && symptom !== 'broken_json');
  return isWrongPlace ? withHint(mistakeIn(target, zone), advice) : error;
}

function explainAbsence(error: DiscoveryError, target: Target, zone: Zone): DiscoveryError {
  const mistake = mistakeIn(target, zone);
  const hostHint = !zone.policy.guard && !propertyOf(zone.headers, 'host') && publicHostHint(target, zone);
  if (target.metadataUrl) return revise(error, { hint: [mistake, error.facts.advice, hostHint] });

  const tried = metadataUrls(target).map(printable).join(' or ');
  const statement = `There is no metadata at ${tried}: the answer was HTTP ${error.status}.`;
  const facts = error.facts.serverReason ? {} : { statement };
  const hint = [
    /\/(jwks[\w.]*|certs|keys)$/.test(target.issuer) &&
      onlyFor('keys', say`If that is a key set, pass it as ${JWKS_URI}, with the tokens' iss as the issuer.`),
    mistake,
    target.issuer.includes(TENANT_TEMPLATE)
      ? say`A template is not an address: pass the URL of the document under /common or /organizations as ${METADATA_URL}.`
      : say`Check the issuer, its path included; if the document is elsewhere, pass ${METADATA_URL}.`,
    !mistake && looksLikeApi(target) && RESOURCE_HINT,
    !mistake && hostHint,
    !mistake && otherKindsHint(target),
  ];
  return revise(error, { hint, facts });
}

/** Looks for a mistake that shows in the URL itself, such as a doubled slash or an endpoint in place of the issuer. */
function mistakeIn(target: Target, { policy }: Zone): Hint {
  const { issuer, metadataUrl } = target;
  const isAtIssuer = !metadataUrl || isPasted(target);
  const meant = isAtIssuer && issuerOfPastedUrl(issuer);
  if (meant)
    return `That issuer is the URL of the metadata, so the well-known path was added twice; it should be ${quote(meant)}.`;
  const options = { ...target, untrusted: policy.guard !== undefined };
  return (
    slashHint(metadataUrl ?? issuer) ??
    placeholderHint(target) ??
    (isAtIssuer ? slipHint(issuer) : undefined) ??
    (metadataUrl ? undefined : unusualDocumentHint(issuer, options)) ??
    (isAtIssuer ? providerHint('no_metadata', issuer) : providerHint('not_oidc', metadataUrl))
  );
}

function slashHint(url: string): string | undefined {
  const [, path = '', query = ''] = /^([^?]*)(.*)$/s.exec(url) ?? [];
  const single = path.replace(DOUBLED_SLASH, '/');
  const mended = single.replace(SLASH_AFTER_DOCUMENT, '');
  const typos = [
    single !== path && 'a doubled slash, as when a base URL ends in one or a variable is empty',
    mended !== single && "a stray slash after the document's name",
  ].filter(Boolean);
  return typos.length > 0 ? `The path has ${typos.join(', and ')}: try ${quote(mended + query)}.` : undefined;
}

function placeholderHint({ issuer, metadataUrl = issuer }: Target): string | undefined {
  const placeholder = placeholderIn(metadataUrl.split('?')[0] ?? '');
  return placeholder && `${quote(placeholder)} in the URL looks like a placeholder. ${LEFTOVER_HINT}`;
}

// The URL may be right, and belong to something other than an OpenID Provider.
function otherKindsHint(target: Target): Hint {
  return [
    onlyFor('keys', say`If the provider publishes no metadata, pass the URL of its JWKS as ${JWKS_URI}.`),
    say`For a provider that publishes no document, pass its endpoints as ${option('metadata')}, or use ${call('createProvider')}.`,
    onlyFor('metadata', target.profile !== 'oauth' && profileHint('oauth')),
  ];
}

function looksLikeApi({ issuer, metadataUrl }: Target): boolean {
  return !metadataUrl && /[/.](api|mcp|sse|graphql)\b/i.test(issuer);
}

function isPasted({ issuer, metadataUrl = '' }: Target): boolean {
  return issuerOfPastedUrl(metadataUrl) === issuer;
}

function mayBeMapped({ issuer }: Target, { policy, channel }: Zone): boolean {
  return !policy.guard && !channel.transport.isBrowser && !channel.origins?.route(new URL(issuer));
}

// Zitadel, like any server with virtual hosts, answers 404 to a name that it does not know.
function publicHostHint(target: Target, zone: Zone): Hint {
  const { metadataUrl } = target;
  const issuer = new URL(target.issuer);
  const { host } = issuer;
  const lead =
    'A provider that is reached under an internal name may answer 404 until it gets its public Host';
  const isUnmapped = mayBeMapped(target, zone);
  if (isUnmapped && !metadataUrl)
    return (
      looksInternal(issuer) &&
      say`${lead}: set that in ${option('headers')}, or ask for its public issuer and map that with ${option('internalOrigins')}.`
    );
  const isElsewhere = !metadataUrl || new URL(metadataUrl).host !== host;
  return (
    isElsewhere && [isUnmapped && mappingHint(target), say`${lead}: set ${option('headers', { host })}.`]
  );
}
