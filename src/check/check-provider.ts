import { hasMethods, isObject } from '../common/guards.js';
import { wellKnownUrls } from '../common/issuers.js';
import { type DiscoverOptions, DiscoveryClient, type Profile, type Provider } from '../index.js';
import { type Answer, askProvider, updateLiveCache } from './answer.js';
import { asResult, isFailure } from './attempt.js';
import { failedDiscovery, NO_LOGIN, refusedPair } from './discovery-findings.js';
import { type Finding, findingsAmong, passes } from './finding.js';
import { findKeysOnly } from './keys-only.js';
import { runChecks } from './run-checks.js';
import {
  givenMetadataUrl,
  type Offer,
  offerAfter,
  offerInPlaceOf,
  type ProviderSettings,
  settingsOf,
} from './settings.js';
import { subjectOf } from './subject.js';
import { CUSTOMER, DEVELOPER } from './wording.js';

/**
 * The options of `discover`, and two more.
 *
 * @example
 * ```ts
 * const options: CheckOptions = { client: discovery, untrusted: true };
 * ```
 */
export interface CheckOptions<P extends Profile = Profile> extends DiscoverOptions<P> {
  /** @defaultValue the default client */
  client?: DiscoveryClient | undefined;
  /** A token to check against this provider, as people paste it. No finding holds it. */
  token?: string | undefined;
}

/**
 * What `checkProvider` found.
 *
 * @example
 * ```ts
 * const { ok, provider, findings }: CheckResult = await checkProvider(issuer);
 * ```
 */
export interface CheckResult<P extends Profile = 'oidc'> {
  /** Whether no finding is a failure. */
  readonly ok: boolean;
  /** Absent when the `discovery` check failed. */
  readonly provider?: Provider<P>;
  /** What to save: `discover` has passed with it. After an `issuer_mismatch` it is an offer, and `ok` stays false. */
  readonly settings?: ProviderSettings;
  readonly findings: readonly Finding[];
}

/**
 * Asks a provider for its metadata and keys now, and tests its endpoints, clock and CORS. The token endpoint gets an
 * empty POST; all other requests are GET or HEAD. Under `untrusted`, the texts are fit for the customer who typed the
 * issuer. It rejects only for a wrong call or an abort. To save a customer's provider, use `checkConnection`.
 *
 * @example
 * ```ts
 * const { ok, settings, findings } = await checkProvider(issuer, { untrusted: true });
 * ```
 */
export async function checkProvider<P extends Profile = 'oidc'>(
  issuer: string,
  options: CheckOptions<P> = {},
): Promise<CheckResult<P>> {
  checkOwnOptions(options);
  const { client = DiscoveryClient.default, token, ...discoverOptions } = options;
  const result = await check(client, issuer, discoverOptions, token).finally(() =>
    options.signal?.throwIfAborted(),
  );
  return { ok: passes(result.findings), ...result };
}

// The client checks the rest.
function checkOwnOptions(options: unknown): void {
  if (!isObject(options)) throw new TypeError('The options of checkProvider must be a plain object.');
  const { client, token } = options;
  if (client !== undefined && !hasMethods(client, 'refreshKeys'))
    throw new TypeError('The option `client` must be a DiscoveryClient.');
  if (token !== undefined && typeof token !== 'string')
    throw new TypeError('The option `token` must be a string.');
}

async function check<P extends Profile>(
  client: DiscoveryClient,
  issuer: string,
  options: DiscoverOptions<P>,
  token: string | undefined,
): Promise<Omit<CheckResult<P>, 'ok'>> {
  const isUntrusted = options.untrusted ?? client.isUntrusted;
  const voice = isUntrusted ? CUSTOMER : DEVELOPER;
  async function findingsOf({ scratch, provider, options }: Omit<Answer, 'given' | 'urls'>) {
    const metadataUrl =
      givenMetadataUrl(issuer, options) ??
      scratch.status(issuer, options).metadata.url ??
      wellKnownUrls(provider.issuer)[0];
    const subject = { ...subjectOf(scratch, issuer, options, provider), voice, urls: [metadataUrl] };
    return findingsAmong(await runChecks(subject, { token }));
  }

  const answer = await askProvider(client, issuer, options);
  if (isFailure(answer)) {
    // Whoever brings a token owns an API, and needs no login.
    const scratch = client.scratch();
    const keysOnly = token !== undefined && (await findKeysOnly(scratch, issuer, options, answer));
    if (keysOnly) return { findings: [NO_LOGIN, ...(await findingsOf({ ...keysOnly, scratch }))] };

    const offer = await offerAfter(answer, options, client);
    return withOffer(failedDiscovery(answer, voice, options, offer), offer);
  }

  const { provider } = answer;
  const settings = settingsOf(answer, isUntrusted);
  if (!settings) {
    const offer = await offerInPlaceOf(answer, client);
    return withOffer(refusedPair(answer, offer), offer);
  }

  const findings = await findingsOf(answer);
  if (passes(findings)) await updateLiveCache(client, issuer, options, answer).catch(asResult);
  return { provider, settings, findings };
}

function withOffer(failure: Finding, { confirmed }: Offer) {
  return { ...(confirmed && { settings: confirmed.settings }), findings: [failure] };
}
