import { hasMethods } from '../common/guards.js';
import { isRecord } from '../common/json.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { boolean, type Checks, checkOptions } from '../errors/options.js';
import { DiscoveryClient, type LookupOptions, type Provider } from '../index.js';
import { beforeDeadline, TOOK_TOO_LONG } from './deadline.js';
import { EVERY_TENANT, unverifiedIssuer } from './discovery-findings.js';
import type { Context } from './discovery-url.js';
import { checkEndpoints } from './endpoints.js';
import { type Finding, type FindingWithCode, findingsAmong, passes } from './finding.js';
import { locateBySettings } from './given-settings.js';
import { checkClockAlone } from './headers.js';
import { checkKeys } from './keys.js';
import { updateLiveCache } from './live-cache.js';
import { locateByUrl } from './pasted-url.js';
import type { ProviderSettings } from './settings.js';
import { subjectOfAnswer } from './subject.js';
import { CUSTOMER } from './wording.js';

/**
 * Options of `checkConnection`.
 *
 * @example
 * ```ts
 * const options: ConnectionOptions = { client: discovery, signal: AbortSignal.timeout(20_000) };
 * ```
 */
export interface ConnectionOptions extends LookupOptions {
  /** The client that your logins use. @defaultValue the default client */
  client?: DiscoveryClient | undefined;
  /**
   * Makes `issuer_unverified` a note, so that a customer can save an issuer that it may not own. Set it only if your
   * app identifies users by its own tenant and `sub`, and never finds a tenant by `iss` alone. @defaultValue `false`
   */
  allowUnverifiedIssuer?: boolean | undefined;
}

/**
 * What `checkConnection` found. Only a connection that works has `settings` to save.
 *
 * @example
 * ```ts
 * const result: ConnectionResult = await checkConnection(pasted);
 * if (result.ok) console.log(result.settings, result.provider.endpoints);
 * ```
 */
export type ConnectionResult<F extends Finding = Finding> =
  | {
      readonly ok: true;
      readonly settings: ProviderSettings;
      readonly provider: Provider;
      readonly findings: readonly F[];
    }
  | { readonly ok: false; readonly findings: readonly F[] };

const OPTION_CHECKS: Checks<ConnectionOptions> = {
  client: ['a DiscoveryClient', (value) => hasMethods(value, 'refreshKeys')],
  signal: ['an AbortSignal', (value) => hasMethods(value, 'throwIfAborted', 'addEventListener')],
  allowUnverifiedIssuer: boolean,
};

/**
 * Tests a customer's provider, and returns the settings to save. The input is a URL that the customer's admin has
 * pasted (an issuer, a discovery URL or an endpoint), or settings, which are tested exactly as a login would use them.
 *
 * `ok` means that a code login can work. The client's ID and secret are not tested, and some notes depend on what your
 * login can do. Every request is under the SSRF guard, and the findings are written for that admin.
 *
 * @throws TypeError for a wrong option, and the signal's reason after an abort. No input makes it reject.
 * @example
 * ```ts
 * const result = await checkConnection(pasted, { client: discovery });
 * console.log(result.ok ? result.settings : result.findings);
 * ```
 */
export async function checkConnection(
  input: string | ProviderSettings,
  options: ConnectionOptions = {},
): Promise<ConnectionResult<FindingWithCode>> {
  checkOptions(options, OPTION_CHECKS);
  const { client = DiscoveryClient.default, allowUnverifiedIssuer: allowsUnverified = false } = options;
  const result = await beforeDeadline({ timeoutMs: client.timeoutMs, signal: options.signal }, (signal) =>
    check({ client, options: { untrusted: true, signal }, allowsUnverified }, input),
  );
  return result ?? { ok: false, findings: [TOOK_TOO_LONG] };
}

async function check(context: Context, input: unknown): Promise<ConnectionResult<FindingWithCode>> {
  const { client, options: guarded, allowsUnverified } = context;
  const located = await (isRecord(input)
    ? locateBySettings(client, input, guarded)
    : locateByUrl(context, input));
  if (!located.candidate) return { ok: false, findings: located.findings };

  const { settings, answer, doubt } = located.candidate;
  if (settings.issuer.includes(TENANT_TEMPLATE)) return { ok: false, findings: [EVERY_TENANT] };
  const findings = [
    ...located.findings,
    ...(doubt ? [unverifiedIssuer(settings, doubt, allowsUnverified)] : []),
  ];
  if (!passes(findings)) return { ok: false, findings };

  const subject = { ...subjectOfAnswer(client, answer, CUSTOMER), isForCodeLogin: true };
  const outcomes = await Promise.all([checkKeys, checkEndpoints, checkClockAlone].map((run) => run(subject)));
  findings.push(...findingsAmong(outcomes.flat()));
  if (!passes(findings)) return { ok: false, findings };

  const { issuer, ...saved } = settings;
  await updateLiveCache(client, issuer, { ...saved, ...guarded }, answer);
  // The call had no `profile`, so the metadata has passed as an OpenID Provider's.
  return { ok: true, settings, provider: answer.provider as Provider, findings };
}
