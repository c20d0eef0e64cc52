// The findings of the `discovery` check: why there are no settings, or why they differ from what was given.
import { wellKnownUrls } from '../common/issuers.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import { option, say } from '../errors/advice.js';
import { providerHint } from '../errors/provider-hints.js';
import type { DiscoverOptions, DiscoveryError } from '../index.js';
import type { Answer } from './answer.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import { askedUrlOf, type Doubt } from './ownership.js';
import type { Alternative, Candidate, ProviderSettings } from './settings.js';
import type { Voice } from './wording.js';

/** Where the input of `checkConnection` has led. */
export interface Located {
  readonly candidate?: Candidate;
  /** Without a candidate, this holds the one failure that says why. */
  readonly findings: readonly FindingWithCode[];
}

const { note, failure } = outcomesOf('discovery');

export const KEYS_ONLY = note(
  'keys_only',
  'The provider publishes keys, but no OpenID Connect login.',
  'An API that checks its tokens needs nothing more.',
);

export const EVERY_TENANT = failure(
  'invalid_issuer',
  'That issuer is a template, which would let the users of every tenant in.',
  `Enter it with your tenant's ID in place of ${TENANT_TEMPLATE}.`,
);

export function failedDiscovery(
  error: DiscoveryError,
  voice: Voice,
  options: DiscoverOptions,
  { confirmed, suggestedIssuer }: Alternative = {},
): FindingWithCode {
  const [message, fix] = voice.failure(error, options, suggestedIssuer);
  return {
    ...failure(
      voice.codeOf(error),
      message,
      confirmed ? alternativeInWords(confirmed, voice, error.url) : fix,
    ),
    ...(suggestedIssuer && { suggestedIssuer }),
  };
}

/**
 * The failure of `checkProvider` when nothing shows that the provider owns its issuer. If the `metadataUrl` is at
 * fault, the code is `issuer_mismatch`, because existing callers expect that one.
 */
export function refusedClaim(
  answer: Answer,
  doubt: Doubt,
  voice: Voice,
  { confirmed, suggestedIssuer }: Alternative,
): FindingWithCode {
  const { provider, options } = answer;
  const source = options.metadata
    ? 'The supplied metadata'
    : `The metadata at ${printable(askedUrlOf(answer))}`;
  return {
    ...failure(
      doubt.isAboutMetadataUrl ? 'issuer_mismatch' : 'issuer_unverified',
      `${source} cannot speak for ${quote(provider.issuer)}, because ${doubt.reason}.`,
      confirmed ? alternativeInWords(confirmed, voice) : howToProve(provider.issuer),
    ),
    ...(suggestedIssuer && { suggestedIssuer }),
  };
}

export function unverifiedIssuer(
  settings: ProviderSettings,
  { reason }: Doubt,
  isAllowed: boolean,
): FindingWithCode {
  const { issuer, metadataUrl, metadata } = settings;
  const message = `Nothing shows that this provider owns the issuer ${quote(issuer)}, because ${reason}.`;
  if (isAllowed) return note('issuer_unverified', message, "Check that it is your provider's issuer.");
  const known = providerHint('published_issuer', issuer);
  const steps = [
    metadata && "Compare the issuer and the endpoints with those in your provider's settings.",
    metadataUrl?.includes('?') && 'If your provider does not need the query, enter the URL without it.',
    known ?? howToProve(issuer),
    known && 'Or ask us to allow an unverified issuer.',
  ];
  return failure('issuer_unverified', message, steps.filter(Boolean).join(' '));
}

export function foundIssuer({ issuer, metadataUrl }: ProviderSettings): FindingWithCode {
  const where = metadataUrl ? `, whose metadata is at ${printable(metadataUrl)}` : '';
  return note(
    'issuer_found',
    `That URL leads to the issuer ${quote(issuer)}${where}.`,
    "Check that it is your provider's.",
  );
}

function howToProve(issuer: string): string {
  return `The provider's administrator can show it by publishing the metadata at ${printable(wellKnownUrls(issuer)[0])}. Then enter the issuer.`;
}

/** Tells the reader to use the confirmed settings. `askedUrl` is the metadata URL that the check requested first. */
function alternativeInWords(confirmed: Candidate, voice: Voice, askedUrl?: string): string {
  const { issuer, metadataUrl } = confirmed.settings;
  const rest = metadataUrl
    ? say`, with ${option('metadataUrl', metadataUrl)}, since that issuer has no metadata of its own.`
    : `. Its own metadata confirms it.${howToKeepQuery(confirmed, askedUrl)}`;
  const inCode = voice.advice(
    say`If that is your provider, use exactly ${quote(issuer)} as the issuer for this check and for your app${rest}`,
  );
  if (inCode) return inCode;
  if (metadataUrl)
    return `If ${quote(issuer)} is your provider's issuer, save it together with the URL of its metadata, ${printable(metadataUrl)}, since it has no metadata of its own.`;
  return `If that is your provider, enter exactly ${quote(issuer)}, which its own metadata confirms.${howToKeepQuery(confirmed, askedUrl)}`;
}

// A query may choose a policy or an app's own keys. Keeping it takes a `metadataUrl`, which passes only if the keys are
// on the issuer's origin.
function howToKeepQuery({ settings: { issuer }, answer }: Candidate, askedUrl = ''): string {
  const query = /\?.+/.exec(askedUrl)?.[0];
  const hasOwnKeys = new URL(answer.provider.endpoints.jwks ?? issuer).origin === new URL(issuer).origin;
  return query && hasOwnKeys
    ? ` To keep the query, enter ${quote(wellKnownUrls(issuer)[0] + query)} instead.`
    : '';
}
