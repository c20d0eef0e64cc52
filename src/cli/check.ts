// --check and --token: the checks of `checkProvider`, in terms of flags.

import { beforeDeadline, TOOK_TOO_LONG } from '../check/deadline.js';
import { asEndpointUrl, isHostFailing, searchByEndpoint } from '../check/endpoint-search.js';
import type { Outcome } from '../check/finding.js';
import { runChecks } from '../check/run-checks.js';
import { alternativeAfter, type ProviderSettings } from '../check/settings.js';
import { subjectOf } from '../check/subject.js';
import { DEVELOPER, type Voice } from '../check/wording.js';
import { quote } from '../common/text.js';
import { type Advice, say, call as suggest } from '../errors/advice.js';
import { InternalOrigins } from '../http/internal-origins.js';
import type { DiscoveryClient, DiscoveryError } from '../index.js';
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

/** Looks for settings that work, after an issuer mismatch or for the URL of an endpoint. */
export async function workingSettings(
  client: DiscoveryClient,
  { kind, subject, options: given }: Call,
  error: DiscoveryError,
  { startedAt }: Trace,
): Promise<{ settings: ProviderSettings; isByEndpoint: boolean } | undefined> {
  if (kind !== 'issuer') return undefined;
  return beforeDeadline({ timeoutMs: client.timeoutMs, startedAt }, async (signal) => {
    const options = { ...given, signal };
    const published = (await alternativeAfter(error, options, client)).confirmed;
    if (published) return { settings: published.settings, isByEndpoint: false };

    const url = options.metadataUrl === undefined ? asEndpointUrl(subject) : undefined;
    if (!url || isHostFailing(error, url)) return undefined;
    const { confirmed } = await searchByEndpoint(client, url, options);
    return confirmed && { settings: confirmed.settings, isByEndpoint: true };
  });
}

/** In place of the hint's guess. */
export function endpointAdvice({ issuer, metadataUrl }: ProviderSettings): Advice {
  return say`That URL is an endpoint, which the metadata of ${quote(issuer)} lists. Use ${suggest('discover', issuer, { metadataUrl })}`;
}

function voiceFor(call: Call): Voice {
  return {
    failure: ({ facts }) => [facts.problem, joined(fixFor(facts.advice, call))],
    codeOf: DEVELOPER.codeOf,
    advice: ({ facts }) => facts && reword(facts.wording, call),
    ownClock: DEVELOPER.ownClock,
  };
}
