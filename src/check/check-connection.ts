import { hasMethods } from '../common/guards.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { type Checks, checkOptions } from '../errors/options.js';
import { DiscoveryClient, type LookupOptions, type Provider } from '../index.js';
import { updateLiveCache } from './answer.js';
import { asResult } from './attempt.js';
import { EVERY_TENANT } from './discovery-findings.js';
import { checkEndpoints } from './endpoints.js';
import { type Finding, findingsAmong, passes } from './finding.js';
import { checkClockAlone } from './headers.js';
import { checkKeys } from './keys.js';
import { locateProvider } from './pasted-url.js';
import type { ProviderSettings } from './settings.js';
import { subjectOf } from './subject.js';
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
  /** @defaultValue the default client */
  client?: DiscoveryClient | undefined;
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
export type ConnectionResult =
  | {
      readonly ok: true;
      readonly settings: ProviderSettings;
      readonly provider: Provider;
      readonly findings: readonly Finding[];
    }
  | { readonly ok: false; readonly findings: readonly Finding[] };

const OPTION_CHECKS: Checks<ConnectionOptions> = {
  client: ['a DiscoveryClient', (value) => hasMethods(value, 'refreshKeys')],
  signal: ['an AbortSignal', (value) => hasMethods(value, 'throwIfAborted', 'addEventListener')],
};

/**
 * From what a customer's admin pastes (an issuer, its well-known URL or an endpoint's URL) to the settings to save.
 * `ok` means that a code login can work; the client's ID and secret are not tested. Every request is under the SSRF
 * guard, and the findings are written for that admin. It rejects only for a wrong call or an abort.
 *
 * @example
 * ```ts
 * const result = await checkConnection(pasted, { client: discovery });
 * console.log(result.ok ? result.settings : result.findings);
 * ```
 */
export async function checkConnection(
  pastedUrl: string,
  options: ConnectionOptions = {},
): Promise<ConnectionResult> {
  checkOptions(options, OPTION_CHECKS);
  const { client = DiscoveryClient.default, signal } = options;
  return check(client, pastedUrl, signal).finally(() => signal?.throwIfAborted());
}

async function check(
  client: DiscoveryClient,
  pastedUrl: string,
  signal: AbortSignal | undefined,
): Promise<ConnectionResult> {
  const guarded = { untrusted: true, signal };
  const { confirmed, findings: located } = await locateProvider(client, pastedUrl, guarded);
  if (!confirmed) return { ok: false, findings: located };

  const { settings, answer } = confirmed;
  if (settings.issuer.includes(TENANT_TEMPLATE)) return { ok: false, findings: [EVERY_TENANT] };
  // With no `profile`, the document has passed as an OpenID Provider's.
  const provider = answer.provider as Provider;
  const subject = {
    ...subjectOf(answer.scratch, answer.given, answer.options, provider),
    voice: CUSTOMER,
    urls: answer.urls,
    isForCodeLogin: true,
  };
  const outcomes = await Promise.all([checkKeys, checkEndpoints, checkClockAlone].map((run) => run(subject)));
  const findings = [...located, ...findingsAmong(outcomes.flat())];
  if (!passes(findings)) return { ok: false, findings };

  const { issuer, metadataUrl } = settings;
  await updateLiveCache(client, issuer, { ...guarded, metadataUrl }, answer).catch(asResult);
  return { ok: true, settings, provider, findings };
}
