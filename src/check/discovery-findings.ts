// The findings of the `discovery` check: why there are no settings, or why they differ from what was given.
import { wellKnownUrls } from '../common/issuers.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import type { DiscoverOptions, DiscoveryError } from '../index.js';
import type { Answer } from './answer.js';
import { type Finding, outcomesOf } from './finding.js';
import { askedUrlOf, type Confirmed, type Offer } from './settings.js';
import type { Voice } from './wording.js';

const { note, failure } = outcomesOf('discovery');

export const NO_LOGIN = note(
  'The provider publishes keys, but no OpenID Connect login.',
  'An API that checks its tokens needs nothing more.',
);

export const EVERY_TENANT: Finding = {
  ...failure(
    'That issuer is a template, which would let the users of every tenant in.',
    `Enter it with your tenant's ID in place of ${TENANT_TEMPLATE}.`,
  ),
  code: 'invalid_issuer',
};

export function failedDiscovery(
  error: DiscoveryError,
  voice: Voice,
  options: DiscoverOptions,
  { confirmed, suggestedIssuer }: Offer = {},
): Finding {
  const [message, fix] = voice.failure(error, options, suggestedIssuer);
  return {
    ...failure(message, confirmed ? offerInWords(confirmed, error.url) : fix),
    code: error.code,
    ...(suggestedIssuer && { suggestedIssuer }),
  };
}

export function refusedPair(answer: Answer, { confirmed, suggestedIssuer }: Offer): Finding {
  const [{ issuer }, metadataUrl] = [answer.provider, askedUrlOf(answer)];
  const message = `The metadata at ${printable(metadataUrl)} cannot speak for ${quote(issuer)}: that URL, its redirects and its jwks_uri are not all on the issuer's origin.`;
  const fix = confirmed
    ? offerInWords(confirmed)
    : `Have the provider's administrator publish the metadata at ${printable(wellKnownUrls(issuer)[0])}, and enter the issuer.`;
  return { ...failure(message, fix), code: 'issuer_mismatch', ...(suggestedIssuer && { suggestedIssuer }) };
}

/** `askedUrl` is that of the metadata which was asked for first. */
export function foundIssuer(confirmed: Confirmed, askedUrl?: string): Finding {
  const { issuer, metadataUrl } = confirmed.settings;
  const where = metadataUrl ? `, whose metadata is at ${printable(metadataUrl)}` : '';
  return note(
    `That URL leads to the issuer ${quote(issuer)}${where}.`,
    `Check that it is your provider's.${keepingTheQuery(confirmed, askedUrl)}`,
  );
}

function offerInWords(confirmed: Confirmed, askedUrl?: string): string {
  const { issuer, metadataUrl } = confirmed.settings;
  if (metadataUrl)
    return `If ${quote(issuer)} is your provider's issuer, save it together with the URL of its metadata, ${printable(metadataUrl)}, since it has no metadata of its own.`;
  return `If that is your provider, enter exactly ${quote(issuer)}, which its own metadata confirms.${keepingTheQuery(confirmed, askedUrl)}`;
}

// A query may choose a policy or an app's own keys. It makes a pair, whose keys must be on the issuer's origin.
function keepingTheQuery({ settings, answer }: Confirmed, askedUrl = ''): string {
  const { issuer, metadataUrl } = settings;
  const query = /\?.+/.exec(askedUrl)?.[0];
  const hasOwnKeys = new URL(answer.provider.endpoints.jwks ?? issuer).origin === new URL(issuer).origin;
  if (!query || metadataUrl || !hasOwnKeys) return '';
  return ` To keep the query, enter ${quote(wellKnownUrls(issuer)[0] + query)} instead.`;
}
