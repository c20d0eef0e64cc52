// What an app should save for a provider, and which settings would work when the metadata names another issuer.
import { issuerOfPastedUrl } from '../common/issuers.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError, SuppliedMetadata } from '../index.js';
import { type Answer, askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import { askedUrlOf, type Claim, type Doubt, doubtAbout, isIssuersOwn } from './ownership.js';
import { issuerToEnter } from './wording.js';

/**
 * What to save for a provider. All members but `issuer` are options of `discover` and of the other calls.
 *
 * @example
 * ```ts
 * const result = await checkConnection(pasted);
 * if (result.ok) {
 *   const { issuer, ...options } = result.settings;
 *   await discover(issuer, { ...options, untrusted: true });
 * }
 * ```
 */
export interface ProviderSettings {
  readonly issuer: string;
  /** Where the metadata is, if it is not at the issuer's own well-known URL. */
  readonly metadataUrl?: string;
  /** The endpoints of a provider that publishes no metadata, or publishes it wrongly. Never beside `metadataUrl`. */
  readonly metadata?: SuppliedMetadata;
}

/** @internal Settings that `discover` has passed with, and the answer that it gave. */
export interface Candidate {
  readonly settings: ProviderSettings;
  readonly answer: Answer;
  /** Present if nothing shows that the provider owns its issuer. */
  readonly doubt?: Doubt | undefined;
}

/** @internal What works in place of the issuer that was asked for. */
export interface Alternative {
  readonly confirmed?: Candidate;
  /** The published issuer, unless it is known not to work alone. */
  readonly suggestedIssuer?: string;
  /** The error that `discover` gave for the published issuer without a `metadataUrl`. */
  readonly ownError?: DiscoveryError;
}

/**
 * Statuses that mean an issuer has no metadata of its own. 401 is for Cloud Foundry's UAA, whose issuer is
 * `/oauth/token` and which answers 401 for every path below that.
 */
const NO_DOCUMENT = [401, 404, 410];

/** @internal Returns the shortest settings that repeat this request, with the issuer spelled as it is published. */
export function settingsOf(claim: Claim): ProviderSettings {
  const { issuer } = claim.provider;
  const { metadata } = claim.options;
  if (metadata) return { issuer, metadata };
  // Without a `metadataUrl`, `discover` would take such an issuer for a pasted well-known URL.
  const worksAlone = isIssuersOwn(claim) && !issuer.includes('/.well-known');
  return worksAlone ? { issuer } : { issuer, metadataUrl: askedUrlOf(claim) };
}

/** @internal */
export async function candidateOf(answer: Answer): Promise<Candidate> {
  return { settings: settingsOf(answer), answer, doubt: await doubtAbout(answer) };
}

/**
 * @internal Like `doubtAbout`, but in a trusted call the developer chose `metadataUrl` or `metadata`, so they need no
 * proof.
 */
export async function doubtUnlessVouched(claim: Claim, isUntrusted: boolean): Promise<Doubt | undefined> {
  const { metadataUrl, metadata } = claim.options;
  return !isUntrusted && (metadataUrl ?? metadata) !== undefined ? undefined : doubtAbout(claim);
}

/** @internal Looks for settings that work after `issuer_mismatch`. For any other error it finds none. */
export async function alternativeAfter(
  error: DiscoveryError,
  options: DiscoverOptions,
  client: DiscoveryClient,
): Promise<Alternative> {
  const [issuer, metadataUrl] = [issuerToEnter(error), error.url];
  if (error.code !== 'issuer_mismatch' || issuer === undefined || metadataUrl === undefined) return {};
  return alternativeFor(issuer, metadataUrl, options, client);
}

/** @internal Looks for settings that work in place of an answer whose issuer is in doubt. */
export function alternativeTo(answer: Answer, client: DiscoveryClient): Promise<Alternative> {
  return alternativeFor(answer.provider.issuer, askedUrlOf(answer), answer.options, client);
}

/**
 * The metadata at `metadataUrl` names `issuer`. This asks that issuer for its own metadata. If it has none, this tries
 * the issuer together with `metadataUrl`.
 */
async function alternativeFor(
  issuer: string,
  metadataUrl: string,
  options: DiscoverOptions,
  client: DiscoveryClient,
): Promise<Alternative> {
  // `discover` would read such an issuer as a pasted URL, and so ask for another issuer's metadata.
  if (options.metadata || issuerOfPastedUrl(issuer)) return {};
  const isSameOrigin = new URL(issuer).origin === new URL(metadataUrl).origin;
  // An origin that the caller did not name must not get the app's headers.
  const ask = (metadataUrl?: string) =>
    askProvider(
      client,
      issuer,
      { ...options, metadataUrl, ignoreTrailingSlash: false },
      { headers: isSameOrigin },
    );

  const own = await ask();
  if (!isFailure(own)) return { confirmed: { settings: { issuer }, answer: own }, suggestedIssuer: issuer };
  if (!NO_DOCUMENT.includes(own.status ?? 0))
    return { ownError: own, ...(own.code !== 'issuer_mismatch' && { suggestedIssuer: issuer }) };

  const pair = isSameOrigin && (await ask(metadataUrl));
  if (!pair || isFailure(pair) || (await doubtAbout(pair))) return { ownError: own };
  return { confirmed: { settings: { issuer, metadataUrl }, answer: pair } };
}
