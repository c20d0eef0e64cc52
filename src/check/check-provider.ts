import { hasMethods, isObject } from '../common/guards.js';
import { type DiscoverOptions, DiscoveryClient, type Profile, type Provider } from '../index.js';
import { type Answer, askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import { beforeDeadline, TOOK_TOO_LONG } from './deadline.js';
import { failedDiscovery, KEYS_ONLY, refusedClaim } from './discovery-findings.js';
import { type Finding, type FindingWithCode, findingsAmong, passes } from './finding.js';
import { keysOnlyOptions } from './keys-only.js';
import { updateLiveCache } from './live-cache.js';
import { givenMetadataUrl } from './ownership.js';
import { runChecks } from './run-checks.js';
import {
  type Alternative,
  alternativeAfter,
  alternativeTo,
  doubtUnlessVouched,
  type ProviderSettings,
  settingsOf,
} from './settings.js';
import { subjectOfAnswer } from './subject.js';
import { adviceFromToken } from './token.js';
import { CUSTOMER, DEVELOPER } from './wording.js';

/**
 * Options of `checkProvider`: those of `discover`, and also `client` and `token`.
 *
 * @example
 * ```ts
 * const options: CheckOptions = { client: discovery, untrusted: true };
 * ```
 */
export interface CheckOptions<P extends Profile = Profile> extends DiscoverOptions<P> {
  /** The client that your app uses. @defaultValue the default client */
  client?: DiscoveryClient | undefined;
  /** A token to check against this provider. A header line or a token response will do. No finding holds it. */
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
export interface CheckResult<P extends Profile = 'oidc', F extends Finding = Finding> {
  /** Whether no finding is a failure. */
  readonly ok: boolean;
  /** Absent when the `discovery` check failed. */
  readonly provider?: Provider<P>;
  /** Settings with which `discover` succeeds. After `issuer_mismatch` they name another issuer, and `ok` is false. */
  readonly settings?: ProviderSettings;
  readonly findings: readonly F[];
}

/**
 * Fetches a provider's metadata and keys now, and tests its endpoints, clock and CORS. Under `untrusted`, the texts are
 * fit for the customer who typed the issuer. To save a customer's provider, use `checkConnection`.
 *
 * @throws TypeError for a wrong option, and the signal's reason after an abort. A provider's fault is a finding.
 * @example
 * ```ts
 * const { ok, settings, findings } = await checkProvider(issuer, { untrusted: true });
 * ```
 */
export async function checkProvider<P extends Profile = 'oidc'>(
  issuer: string,
  options: CheckOptions<P> = {},
): Promise<CheckResult<P, FindingWithCode>> {
  checkOwnOptions(options);
  const { client = DiscoveryClient.default, token, signal: ownSignal, ...discoverOptions } = options;
  const result = await beforeDeadline({ timeoutMs: client.timeoutMs, signal: ownSignal }, (signal) =>
    check(client, issuer, { ...discoverOptions, signal }, token),
  );
  return result ? { ok: passes(result.findings), ...result } : { ok: false, findings: [TOOK_TOO_LONG] };
}

// The options of `discover` are checked by the client.
function checkOwnOptions(options: unknown): void {
  if (!isObject(options)) throw new TypeError('The options of checkProvider must be a plain object.');
  const { client, token, signal } = options;
  if (client !== undefined && !hasMethods(client, 'refreshKeys'))
    throw new TypeError('The option `client` must be a DiscoveryClient.');
  if (token !== undefined && typeof token !== 'string')
    throw new TypeError('The option `token` must be a string.');
  if (signal !== undefined && !hasMethods(signal, 'throwIfAborted', 'addEventListener'))
    throw new TypeError('The option `signal` must be an AbortSignal.');
}

async function check<P extends Profile>(
  client: DiscoveryClient,
  issuer: string,
  options: DiscoverOptions<P>,
  token: string | undefined,
): Promise<Omit<CheckResult<P, FindingWithCode>, 'ok'>> {
  const isUntrusted = options.untrusted ?? client.isUntrusted;
  const voice = isUntrusted ? CUSTOMER : DEVELOPER;
  async function findingsOf(answer: Answer) {
    const subject = subjectOfAnswer(client, answer, voice);
    // The CORS check follows the redirects by itself, from the URL that had the document.
    const url = options.metadata ? undefined : answer.scratch.status(issuer, answer.options).metadata.url;
    const urls = url ? [givenMetadataUrl(issuer, answer.options) ?? url] : subject.urls;
    return findingsAmong(await runChecks({ ...subject, urls }, { token }));
  }

  const answer = await askProvider(client, issuer, options);
  if (isFailure(answer)) {
    // A caller who passes a token is testing an API, which needs the provider's keys but no login.
    const forKeys = token !== undefined && keysOnlyOptions(issuer, options, answer);
    const keysOnly = forKeys && (await askProvider(client, issuer, forKeys));
    if (keysOnly && !isFailure(keysOnly)) return { findings: [KEYS_ONLY, ...(await findingsOf(keysOnly))] };

    const advice = adviceFromToken(answer, token);
    const fix = advice && voice.advice(advice);
    if (fix) return { findings: [{ ...failedDiscovery(answer, voice, options), fix }] };
    const alternative = await alternativeAfter(answer, options, client);
    return withAlternative(failedDiscovery(answer, voice, options, alternative), alternative);
  }

  const doubt = await doubtUnlessVouched(answer, isUntrusted);
  if (doubt) {
    const alternative = await alternativeTo(answer, client);
    return withAlternative(refusedClaim(answer, doubt, voice, alternative), alternative);
  }

  const findings = await findingsOf(answer);
  if (passes(findings)) await updateLiveCache(client, issuer, options, answer);
  return { provider: answer.provider, settings: settingsOf(answer), findings };
}

function withAlternative(failure: FindingWithCode, { confirmed }: Alternative) {
  return { ...(confirmed && { settings: confirmed.settings }), findings: [failure] };
}
