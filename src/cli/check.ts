// --check and --token: the checks of `checkProvider`, in terms of flags.
import { asEndpointUrl, isHostFailing, searchByEndpoint } from '../check/endpoint-search.js';
import type { Outcome } from '../check/finding.js';
import { runChecks } from '../check/run-checks.js';
import { offerAfter, type ProviderSettings } from '../check/settings.js';
import { subjectOf } from '../check/subject.js';
import { DEVELOPER, type Voice } from '../check/wording.js';
import { quote } from '../common/text.js';
import { type Advice, say, call as suggest } from '../errors/advice.js';
import { InternalOrigins } from '../http/internal-origins.js';
import type { DiscoveryClient, DiscoveryError } from '../index.js';
import type { Call } from './call.js';
import type { Found } from './find.js';
import type { Step } from './trace.js';
import { fixFor, joined, reword } from './wording.js';

export function checkFound(
  client: DiscoveryClient,
  call: Call,
  { issuer, options, provider }: Found,
  steps: readonly Step[],
  token?: string,
): Promise<Outcome[]> {
  const home = new URL(options.jwksUri ?? options.metadataUrl ?? issuer).origin;
  const origins = new InternalOrigins(call.client.internalOrigins ?? {});
  const subject = {
    ...subjectOf(client, issuer, options, provider),
    givenIssuer: call.kind === 'issuer' || call.kind === 'keys' ? call.typed : (provider?.issuer ?? issuer),
    voice: voiceFor(call),
    urls: steps.filter(({ error, challenge }) => !error && challenge === undefined).map(({ url }) => url),
    headersFor: (url: string) =>
      !options.untrusted && new URL(url).origin === home ? call.client.headers : {},
    isMapped: (url: URL) => !options.untrusted && origins.route(url) !== undefined,
  };
  return runChecks(subject, { token, audiences: call.flags.audience, isTokenOnly: !call.flags.check });
}

/** The settings that work, after an issuer's mismatch or for the URL of an endpoint. */
export async function offerFor(
  client: DiscoveryClient,
  { kind, subject, options }: Call,
  error: DiscoveryError,
): Promise<{ settings: ProviderSettings; isByEndpoint: boolean } | undefined> {
  if (kind !== 'issuer') return undefined;
  const offered = (await offerAfter(error, options, client)).confirmed;
  if (offered) return { settings: offered.settings, isByEndpoint: false };

  const url = options.metadataUrl === undefined ? asEndpointUrl(subject) : undefined;
  if (!url || isHostFailing(error, url)) return undefined;
  const { confirmed } = await searchByEndpoint(client, url, options);
  return confirmed && { settings: confirmed.settings, isByEndpoint: true };
}

/** In place of the hint's guess. */
export function endpointAdvice({ issuer, metadataUrl }: ProviderSettings): Advice {
  return say`That URL is an endpoint, which the metadata of ${quote(issuer)} lists. Use ${suggest('discover', issuer, { metadataUrl })}`;
}

function voiceFor(call: Call): Voice {
  return {
    failure: ({ facts }) => [facts.problem, joined(fixFor(facts.advice, call))],
    advice: ({ facts }) => facts && reword(facts.wording, call),
    ownClock: DEVELOPER.ownClock,
  };
}
