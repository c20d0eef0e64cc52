// Any document can name any issuer. If an app saved a customer's document under someone else's issuer, that customer
// could sign tokens with the other's `iss`. This file decides whether anything shows that a provider owns its issuer.
import { issuerOfPastedUrl, wellKnownUrls } from '../common/issuers.js';
import { printable } from '../common/text.js';
import type { DiscoverOptions } from '../index.js';
import type { Answer } from './answer.js';

/** A provider's claim to its issuer, with the URLs that its metadata and keys came from. */
export type Claim = Pick<Answer, 'provider' | 'given' | 'options' | 'urls' | 'jwksUrls'>;

/** Why nothing shows that the provider owns its issuer. */
export interface Doubt {
  /** A clause that can follow "because". */
  readonly reason: string;
  /** True if the cause is a `metadataUrl`, one of its redirects, or the `jwks_uri` in the metadata from there. */
  readonly isAboutMetadataUrl?: boolean;
}

/** The URL of the metadata if the caller gave one, as an option or in place of the issuer. */
export function givenMetadataUrl(given: string, { metadataUrl }: DiscoverOptions): string | undefined {
  return metadataUrl?.trim() ?? (issuerOfPastedUrl(given.trim()) && given.trim());
}

/** The first URL that the call asked for. */
export function askedUrlOf({ given, options }: Pick<Claim, 'given' | 'options'>): string {
  return givenMetadataUrl(given, options) ?? wellKnownUrls(given.trim(), options.profile)[0];
}

/** Whether the metadata came from its issuer's own well-known URL, which is the proof of OIDC Discovery §4.3. */
export function isIssuersOwn(claim: Claim): boolean {
  const { provider, options } = claim;
  const [own] = wellKnownUrls(provider.issuer, options.profile);
  return !options.metadata && new URL(askedUrlOf(claim)).href === own;
}

/**
 * Metadata from anywhere else counts only if all that decides the keys is on the issuer's origin. Redirects count,
 * because an open redirect on that origin would serve anyone's metadata or JWKS.
 */
export async function doubtAbout(claim: Claim): Promise<Doubt | undefined> {
  const { provider, options, urls } = claim;
  const { issuer, endpoints } = provider;
  // An issuer with /.well-known in its path works only with a `metadataUrl`, so it gets the rule for those.
  if (isIssuersOwn(claim) && !issuer.includes('/.well-known')) return undefined;

  function elsewhere(what: string, list: readonly (string | undefined)[]): Doubt | undefined {
    const origins = list.map((url) => new URL(url ?? issuer).origin);
    const other = origins.find((origin) => origin !== new URL(issuer).origin);
    return other === undefined
      ? undefined
      : { reason: `${what} ${printable(other)}, not the issuer's origin` };
  }
  const ofUrls =
    (options.metadata
      ? elsewhere('its token_endpoint is on', [endpoints.token])
      : elsewhere('its metadata comes from', [askedUrlOf(claim), ...urls])) ??
    elsewhere('its jwks_uri is on', [endpoints.jwks]);
  if (ofUrls) return { ...ofUrls, isAboutMetadataUrl: !options.metadata };
  return endpoints.jwks ? elsewhere('its jwks_uri redirects to', await claim.jwksUrls()) : undefined;
}
