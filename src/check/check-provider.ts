import {
  type DiscoverOptions,
  DiscoveryClient,
  DiscoveryError,
  type Profile,
  type Provider,
} from '../index.js';
import { checkEndpoints } from './endpoints.js';
import type { Finding, Outcome } from './finding.js';
import { checkClockAndCors } from './headers.js';
import { checkKeys } from './keys.js';
import { plainFetch, type Subject } from './subject.js';
import { checkToken } from './token.js';
import { CUSTOMER, DEVELOPER, issuerToEnter, type Voice } from './wording.js';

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
  /** Absent when discovery failed. */
  readonly provider?: Provider<P>;
  readonly findings: readonly Finding[];
  /** @internal The findings among the checks that passed. Not enumerable. */
  readonly outcomes: readonly Outcome[];
}

/** @internal From the command, which has found the provider already, and speaks of flags. */
export interface Command
  extends Pick<Subject, 'provider' | 'voice' | 'urls' | 'mappedOrigins' | 'headersFor'> {
  readonly isTokenOnly: boolean;
}

/**
 * Asks a provider for its metadata and keys now, and tests its endpoints, clock and CORS, by GET and HEAD alone.
 * Under `untrusted: true`, the texts are fit for the customer who typed the issuer.
 * It rejects only for a wrong call or an abort.
 *
 * @example
 * ```ts
 * const { ok, findings } = await checkProvider(issuer, { untrusted: true });
 * ```
 */
export function checkProvider<P extends Profile = 'oidc'>(
  issuer: string,
  options?: CheckOptions<P>,
): Promise<CheckResult<P>>;
/** @internal */
export function checkProvider(
  issuer: string,
  options: CheckOptions,
  command: Command,
): Promise<CheckResult<Profile>>;
export async function checkProvider<P extends Profile>(
  issuer: string,
  options: CheckOptions<P> = {},
  command?: Command,
): Promise<CheckResult<P>> {
  const { client, token, discoverOptions } = readOptions(options);
  const voice = command?.voice ?? (options.untrusted ? CUSTOMER : DEVELOPER);
  let provider: Provider<Profile>;
  try {
    provider = command?.provider ?? (await client.refresh(issuer, discoverOptions));
  } catch (error) {
    options.signal?.throwIfAborted();
    if (!(error instanceof DiscoveryError)) throw error;
    return resultOf([failedDiscovery(error, voice, options)]);
  }

  const subject = { ...subjectOf(client, issuer, discoverOptions, provider), voice, ...command };
  const checks = command?.isTokenOnly ? [] : [checkKeys, checkEndpoints, checkClockAndCors];
  const outcomes = await Promise.all([
    ...checks.map((check) => check(subject)),
    token === undefined ? [] : checkToken(subject, token),
  ]).finally(() => options.signal?.throwIfAborted());
  return resultOf(outcomes.flat(), provider as Provider<P>);
}

// The client checks the rest.
function readOptions(options: CheckOptions) {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw new TypeError('The options of checkProvider must be a plain object.');
  const { client = DiscoveryClient.default, token, ...discoverOptions } = options;
  if (typeof Object(client).refreshKeys !== 'function')
    throw new TypeError('The option `client` must be a DiscoveryClient.');
  if (token !== undefined && typeof token !== 'string')
    throw new TypeError('The option `token` must be a string.');
  return { client, token, discoverOptions };
}

function subjectOf(
  client: DiscoveryClient,
  issuer: string,
  options: DiscoverOptions,
  provider: Provider<Profile>,
): Omit<Subject, 'voice'> {
  const wellKnownUrl = `${provider.issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  let keySet: ReturnType<Subject['keySet']> | undefined;
  return {
    provider,
    fetch: plainFetch(client, options),
    keySet: () => (keySet ??= client.refreshKeys(issuer, options)),
    keyFor: client.keysFor(issuer, options),
    urls: [options.metadataUrl?.trim() ?? client.status(issuer, options).metadata.url ?? wellKnownUrl],
  };
}

function failedDiscovery(error: DiscoveryError, voice: Voice, options: DiscoverOptions): Finding {
  const [message, fix] = voice.failure(error, options);
  const suggestedIssuer = issuerToEnter(error);
  return {
    check: 'discovery',
    level: 'failure',
    message,
    fix,
    code: error.code,
    ...(suggestedIssuer && { suggestedIssuer }),
  };
}

function resultOf<P extends Profile>(outcomes: Outcome[], provider?: Provider<P>): CheckResult<P> {
  const findings = outcomes.filter((outcome) => outcome.level !== 'ok');
  const ok = findings.every(({ level }) => level !== 'failure');
  const result = { ok, ...(provider && { provider }), findings, outcomes };
  return Object.defineProperty(result, 'outcomes', { enumerable: false });
}
