// Runs the checks of `checkProvider` for --check and --token, with advice that names flags instead of options.

import { beforeDeadline, TOOK_TOO_LONG } from '../check/deadline.js';
import { asEndpointUrl, isHostFailing, searchByEndpoint } from '../check/endpoint-search.js';
import type { Outcome } from '../check/finding.js';
import { runChecks } from '../check/run-checks.js';
import { alternativeAfter, type ProviderSettings } from '../check/settings.js';
import { subjectOf } from '../check/subject.js';
import { adviceFromToken } from '../check/token.js';
import { DEVELOPER, type Voice } from '../check/wording.js';
import { quote } from '../common/text.js';
import { type Advice, say, call as suggest } from '../errors/advice.js';
import { InternalOrigins } from '../http/internal-origins.js';
import type { DiscoverOptions, DiscoveryClient, DiscoveryError } from '../index.js';
import type { Call } from './call.js';
import type { Found } from './find.js';
import type { Trace } from './trace.js';
import { fixFor, joined, reword } from './wording.js';

export async function checkFound(
  client: DiscoveryClient,
  call: Call,
  { issuer, options, provider }: Found,
  { steps, startedAt }: Trace,
  token?: string,
): Promise<Outcome[]> {
  const home = new URL(options.jwksUri ?? options.metadataUrl ?? issuer).origin;
  const origins = new InternalOrigins(call.client.internalOrigins ?? {});
  const subjectWith = (signal: AbortSignal) => ({
    ...subjectOf(client, issuer, { ...options, signal }, provider),
    appClient: client,
    givenIssuer: call.kind === 'issuer' || call.kind === 'keys' ? call.typed : (provider?.issuer ?? issuer),
    voice: voiceFor(call),
    urls: steps.filter(({ error, challenge }) => !error && challenge === undefined).map(({ url }) => url),
    headersFor: (url: string) =>
      !options.untrusted && new URL(url).origin === home ? call.client.headers : {},
    isMapped: (url: URL) => !options.untrusted && origins.route(url) !== undefined,
  });
  const wanted = { token, audiences: call.flags.audience, isTokenOnly: !call.flags.check };
  const limits = { timeoutMs: client.timeoutMs, startedAt };
  return (
    (await beforeDeadline(limits, (signal) => runChecks(subjectWith(signal), wanted))) ?? [TOOK_TOO_LONG]
  );
}

interface Remedy {
  readonly advice: readonly Advice[];
  /** Settings that discovery has passed with. */
  readonly settings?: ProviderSettings | undefined;
}

/** Says what to do about a failed discovery. That is the error's own advice, unless the command can find out more. */
export async function remedyFor(
  client: DiscoveryClient,
  call: Call,
  error: DiscoveryError,
  { startedAt }: Trace,
  token: string | undefined,
): Promise<Remedy> {
  const { advice } = error.facts;
  if (call.kind !== 'issuer') return { advice };
  const fromToken = adviceFromToken(error, token);
  if (fromToken) return { advice: [fromToken] };
  const limits = { timeoutMs: client.timeoutMs, startedAt };
  const found = await beforeDeadline(limits, (signal) =>
    findSettings(client, call.subject, { ...call.options, signal }, error),
  );
  return found ?? { advice };
}

/** Looks for settings that work, after an issuer mismatch or for the URL of an endpoint. */
async function findSettings(
  client: DiscoveryClient,
  given: string,
  options: DiscoverOptions,
  error: DiscoveryError,
): Promise<Remedy | undefined> {
  const published = (await alternativeAfter(error, options, client)).confirmed;
  if (published) return { advice: error.facts.advice, settings: published.settings };

  const url = options.metadataUrl === undefined ? asEndpointUrl(given) : undefined;
  if (!url || isHostFailing(error, url)) return undefined;
  const settings = (await searchByEndpoint(client, url, options)).confirmed?.settings;
  if (!settings) return undefined;
  const { issuer, metadataUrl } = settings;
  const advice = say`That URL is an endpoint, which the metadata of ${quote(issuer)} lists. Use ${suggest('discover', issuer, { metadataUrl })}`;
  return { advice: [advice], settings };
}

function voiceFor(call: Call): Voice {
  return {
    failure: ({ facts }) => [facts.problem, joined(fixFor(facts.advice, call))],
    codeOf: DEVELOPER.codeOf,
    advice: (advice) => reword(advice, call) || undefined,
    ownClock: DEVELOPER.ownClock,
  };
}
