// From what the user gave to a provider, by one of the three ways.

import { plainFetch } from '../check/subject.js';
import { say, call as suggest } from '../common/advice.js';
import { revise } from '../common/failure.js';
import {
  type DiscoverOptions,
  type DiscoveryClient,
  DiscoveryError,
  type Profile,
  type Provider,
  type ResolvedResource,
} from '../index.js';
import type { Call } from './call.js';
import { askForChallenge } from './challenge.js';
import type { Trace } from './trace.js';

export interface Found {
  readonly provider: Provider<Profile>;
  readonly resource?: Omit<ResolvedResource, 'warnings'>;
  /** The arguments that lead to the same provider again. */
  readonly again: readonly [issuer: string, options: DiscoverOptions];
}

export async function find(discovery: DiscoveryClient, call: Call, trace: Trace): Promise<Found> {
  const { kind, subject, options } = call;
  const { untrusted, ignoreTrailingSlash } = options;
  if (kind === 'issuer')
    return { provider: await discovery.discover(subject, options), again: [subject, options] };
  if (kind === 'identifier') {
    const provider = await discovery.discoverByIdentifier(subject, { ignoreTrailingSlash });
    return { provider, again: [provider.issuer, { untrusted, ignoreTrailingSlash }] };
  }
  const challenge = await askForChallenge(plainFetch(discovery, options), subject, trace);
  const {
    provider,
    warnings: _,
    ...resource
  } = await discovery.discoverByResource(subject, { challenge, untrusted }).catch(async (error) => {
    trace.end();
    // An MCP server of 2025-03-26 is an issuer too.
    throw /bearer/i.test(challenge ?? '') ? error : await withIssuerHint(error, discovery, call);
  });
  return {
    provider,
    resource,
    again: [provider.issuer, { untrusted, profile: 'oauth', ignoreTrailingSlash: true }],
  };
}

// People give an issuer's URL where the API's belongs.
async function withIssuerHint(
  error: unknown,
  discovery: DiscoveryClient,
  { subject, options }: Call,
): Promise<unknown> {
  if (!(error instanceof DiscoveryError) || error.code !== 'resource_not_found' || error.retryable)
    return error;
  for (const profile of ['oidc', 'oauth'] as const) {
    const isIssuer = await discovery.discover(subject, { profile, untrusted: options.untrusted }).then(
      () => true,
      (failure) => Object(failure).code === 'issuer_mismatch',
    );
    if (!isIssuer) continue;
    const hint = say`That URL is an authorization server's, not an API's. Leave --resource out, and use ${suggest('discover', subject, { profile })}`;
    return revise(error, { hint });
  }
  return error;
}
