// Finds the hint for an issuer or a token in the table of known providers.
import type { JsonObject } from '../common/json.js';
import { quote } from '../common/text.js';
import { MAX_INPUT_LENGTH, parseUrl } from '../common/url.js';
import {
  ADFS_JWKS,
  ADFS_TRUST,
  type Occasion,
  PROVIDER_HINTS,
  type ProviderHint,
} from './known-providers.js';

/** How the URL of an endpoint ends at many providers. What comes before it is often not the issuer. */
const ANY_ENDPOINT =
  /(?<!\/)(\/(oauth2?|connect|oidc))?(\/v\d(\.\d)?)?\/(authorize|authorization|auth|token|access_?token|userinfo|introspect|revoke|logout|endsession|jwks?(\.json)?|certs|keys)(\.oauth2)?\/?$/i;

export function providerHint(
  occasion: Occasion,
  issuer: string,
  claims: Readonly<Record<string, unknown>> = {},
): string | undefined {
  const [row] = rowsFor(occasion, issuer, claims);
  if (row) return row.hint.replace('{issuer}', () => quote(derive(row, issuer)));
  const parents = occasion === 'no_metadata' ? parentsOfEndpoint(issuer) : [];
  if (parents.length === 0) return undefined;
  return `If that is one of the provider's endpoints, look for the issuer in a shorter URL: try ${parents.map(quote).join(' or ')}.`;
}

export function tokenHint(occasion: Occasion, claims: Readonly<Record<string, unknown>>): string | undefined {
  return typeof claims.iss === 'string' ? providerHint(occasion, claims.iss, claims) : undefined;
}

/** Why one provider may have two issuers that differ only in their host. */
export function otherHostHint(one: string, other: string): string | undefined {
  return providerHint('other_host', one) ?? providerHint('other_host', other);
}

/** What a provider's administrator must change, when its metadata names an issuer that is not a URL. */
export function issuerSettingHint(document: JsonObject, wanted: string): string {
  const { claims_supported: claims, device_authorization_endpoint: device } = document;
  const isFusionAuth =
    (Array.isArray(claims) && claims.includes('applicationId')) ||
    (typeof device === 'string' && device.endsWith('/oauth2/device_authorize'));
  return isFusionAuth
    ? `In FusionAuth, open Tenants, edit the tenant, and set its Issuer to ${quote(wanted)}.`
    : `Have its administrator set the issuer to ${quote(wanted)}.`;
}

/**
 * Guesses the issuer from the URL of an endpoint or an admin console, best guess first. It may be on another
 * origin.
 */
export function likelyIssuers(url: string): string[] {
  // Keycloak's console has the realm in its fragment.
  const bare = url.slice(0, MAX_INPUT_LENGTH).replace(url.includes('/console/#') ? /\?.*/s : /[?#].*/s, '');
  const derived = rowsFor('no_metadata', bare).map((row) => derive(row, bare));
  return [...new Set([...derived, ...parentsOfEndpoint(bare)])].filter(
    (issuer) => issuer !== bare && !/[<#]/.test(issuer),
  );
}

/** The JWKS of an issuer that is known to have no metadata. */
export function knownJwksUrl(issuer: string): string | undefined {
  return ADFS_TRUST.test(issuer) ? issuer.replace(ADFS_TRUST, ADFS_JWKS) : undefined;
}

function rowsFor(occasion: Occasion, issuer: string, claims: object = {}): ProviderHint[] {
  // A token's `iss` can have any length, and some of the patterns take more than linear time.
  if (issuer.length > MAX_INPUT_LENGTH) return [];
  return PROVIDER_HINTS.filter(
    ({ on, issuer: pattern, except, claim }) =>
      on.includes(occasion) && (!claim || claim in claims) && pattern.test(issuer) && !except?.test(issuer),
  );
}

function derive({ issuer: pattern, becomes = '$&' }: ProviderHint, issuer: string): string {
  return issuer.replace(pattern, becomes);
}

/**
 * For `https://host/app/oauth2/token`, the guesses are `https://host/app`, `https://host` and
 * `https://host/app/oauth2`.
 */
function parentsOfEndpoint(url: string): string[] {
  if (url.length > MAX_INPUT_LENGTH) return [];
  const origin = ANY_ENDPOINT.test(url) && parseUrl(url) && /^\w+:\/\/[^/]+/.exec(url)?.[0];
  return origin ? [...new Set([url.replace(ANY_ENDPOINT, ''), origin, url.replace(/\/[^/]+\/?$/, '')])] : [];
}
