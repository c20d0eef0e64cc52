// What an app should save of a pasted URL, and what may be offered when its document names another issuer.
import { issuerOfPastedUrl, wellKnownUrls } from '../common/issuers.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError } from '../index.js';
import { type Answer, askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import { issuerToEnter } from './wording.js';

/**
 * What to save for a provider. `discover` has passed with it.
 *
 * @example
 * ```ts
 * const result = await checkConnection(pasted);
 * if (result.ok) await discover(result.settings.issuer, { metadataUrl: result.settings.metadataUrl, untrusted: true });
 * ```
 */
export interface ProviderSettings {
  readonly issuer: string;
  /** Only where the metadata is not at the issuer's own well-known URL. */
  readonly metadataUrl?: string;
}

/** @internal Settings, with the answer that has confirmed them. */
export interface Confirmed {
  readonly settings: ProviderSettings;
  readonly answer: Answer;
}

/** @internal */
export interface Offer {
  readonly confirmed?: Confirmed;
  /** The published issuer, unless it is known not to work alone. */
  readonly suggestedIssuer?: string;
}

/** @internal The URL of the metadata, where the caller gave one: as an option, or in place of the issuer. */
export function givenMetadataUrl(given: string, { metadataUrl }: DiscoverOptions): string | undefined {
  return metadataUrl?.trim() ?? (issuerOfPastedUrl(given.trim()) && given.trim());
}

/** @internal The first URL that the call asked for. */
export function askedUrlOf({ given, options }: Pick<Answer, 'given' | 'options'>): string {
  return givenMetadataUrl(given, options) ?? wellKnownUrls(given.trim(), options.profile)[0];
}

/**
 * @internal The shortest settings that make the request which has just passed, and expect its exact issuer.
 * Nothing, if they would let the author of a document speak for someone else's issuer.
 */
export function settingsOf(
  answer: Omit<Answer, 'scratch'>,
  isUntrusted: boolean,
): ProviderSettings | undefined {
  const { provider, options } = answer;
  const [{ issuer }, metadataUrl] = [provider, askedUrlOf(answer)];
  const isUsual = new URL(metadataUrl).href === wellKnownUrls(issuer, options.profile)[0];
  // Alone, such an issuer would be read as a pasted URL.
  if (isUsual && !issuer.includes('/.well-known')) return { issuer };
  const isDevelopersOwn = options.metadataUrl !== undefined && !isUntrusted;
  return isDevelopersOwn || staysOnOrigin(answer, metadataUrl) ? { issuer, metadataUrl } : undefined;
}

// Any document can name any issuer. An open redirect on the issuer's origin serves anyone's document, and so does an
// upload there; its author then needs a `jwks_uri` elsewhere to sign tokens.
function staysOnOrigin({ provider, urls }: Pick<Answer, 'provider' | 'urls'>, metadataUrl: string): boolean {
  const { issuer, endpoints } = provider;
  const { origin } = new URL(issuer);
  return [metadataUrl, ...urls, endpoints.jwks ?? issuer].every((url) => new URL(url).origin === origin);
}

/** @internal After a mismatch. Only the origin of the published issuer can confirm it. */
export async function offerAfter(
  mismatch: DiscoveryError,
  options: DiscoverOptions,
  client: DiscoveryClient,
): Promise<Offer> {
  const [issuer, metadataUrl] = [issuerToEnter(mismatch), mismatch.url];
  if (mismatch.code !== 'issuer_mismatch' || issuer === undefined || metadataUrl === undefined) return {};
  return offerFor(issuer, metadataUrl, options, client);
}

/** @internal For an answer that `settingsOf` has refused. */
export function offerInPlaceOf(answer: Answer, client: DiscoveryClient): Promise<Offer> {
  return offerFor(answer.provider.issuer, askedUrlOf(answer), answer.options, client);
}

/** For an issuer that the document at `metadataUrl` names: that issuer alone, or else the pair. */
async function offerFor(
  issuer: string,
  metadataUrl: string,
  options: DiscoverOptions,
  client: DiscoveryClient,
): Promise<Offer> {
  // `discover` would read it as a pasted URL, and so ask for another issuer's document.
  if (issuerOfPastedUrl(issuer)) return {};
  const isSameOrigin = new URL(issuer).origin === new URL(metadataUrl).origin;
  // An origin that the caller did not name must not get the app's headers.
  const ask = (metadataUrl?: string) =>
    askProvider(
      client,
      issuer,
      { ...options, metadataUrl, ignoreTrailingSlash: false },
      { headers: isSameOrigin },
    );

  const alone = await ask();
  if (!isFailure(alone))
    return { confirmed: { settings: { issuer }, answer: alone }, suggestedIssuer: issuer };
  if (alone.status !== 404 && alone.status !== 410)
    return alone.code === 'issuer_mismatch' ? {} : { suggestedIssuer: issuer };

  const pair = isSameOrigin && (await ask(metadataUrl));
  if (!pair || isFailure(pair) || !staysOnOrigin(pair, metadataUrl)) return {};
  return { confirmed: { settings: { issuer, metadataUrl }, answer: pair } };
}
