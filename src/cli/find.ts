// Finds the provider for the user's argument or, with --jwks-uri, only its keys.

import { askProvider } from '../check/answer.js';
import { asResult, isFailure } from '../check/attempt.js';
import { keysOnlyOptions } from '../check/keys-only.js';
import { doubtUnlessVouched, type ProviderSettings, settingsOf } from '../check/settings.js';
import { plainFetch } from '../check/subject.js';
import { propertyOf } from '../common/guards.js';
import { say, call as suggest } from '../errors/advice.js';
import { revise } from '../errors/create.js';
import {
  type DiscoveryClient,
  DiscoveryError,
  type KeyOptions,
  type Profile,
  type Provider,
  type ResolvedResource,
} from '../index.js';
import type { Call } from './call.js';
import { askForChallenge } from './challenge.js';
import type { Trace } from './trace.js';

export interface Found {
  /** Absent with --jwks-uri. */
  readonly provider?: Provider<Profile>;
  readonly resource?: Omit<ResolvedResource, 'warnings'>;
  /** Absent with --jwks-uri and --resource, and if nothing shows that the provider owns its issuer. */
  readonly settings?: ProviderSettings | undefined;
  /** This and `options` are the arguments with which the checks get the same provider's keys. */
  readonly issuer: string;
  readonly options: KeyOptions;
}

export async function find(discovery: DiscoveryClient, call: Call, trace: Trace): Promise<Found> {
  const { kind, subject, options, flags } = call;
  const { untrusted, ignoreTrailingSlash } = options;
  if (kind === 'keys') {
    const keyOptions = { untrusted, jwksUri: flags['jwks-uri'] };
    await discovery.discoverKeys(subject, keyOptions);
    return { issuer: subject, options: keyOptions };
  }
  if (kind === 'issuer') {
    try {
      const provider = await discovery.discover(subject, options);
      trace.end();
      return {
        provider,
        settings: await settingsToSave(discovery, call, provider, trace),
        issuer: subject,
        options,
      };
    } catch (error) {
      const forKeys = flags.token && keysOnlyOptions(subject, options, error);
      const provider = forKeys && (await discovery.refresh(subject, forKeys).catch(asResult));
      if (!provider || isFailure(provider)) throw error;
      return { provider, options: forKeys, issuer: subject };
    }
  }
  if (kind === 'identifier') {
    const provider = await discovery.discoverByIdentifier(subject, { ignoreTrailingSlash });
    const { issuer } = provider;
    return { provider, settings: { issuer }, issuer, options: { untrusted, ignoreTrailingSlash } };
  }
  const challenge = await askForChallenge(plainFetch(discovery, options), subject, trace);
  const {
    provider,
    warnings: _,
    ...resource
  } = await discovery.discoverByResource(subject, { challenge, untrusted }).catch(async (error) => {
    trace.end();
    // Under MCP's 2025-03-26 revision a server is its own issuer. If it sent a challenge, it is an API all the same.
    throw /bearer/i.test(challenge ?? '') ? error : await withIssuerHint(error, discovery, call);
  });
  return {
    provider,
    resource,
    issuer: provider.issuer,
    options: { untrusted, profile: 'oauth', ignoreTrailingSlash: true },
  };
}

/** Resolves to nothing if the metadata may be speaking for someone else's issuer. */
async function settingsToSave(
  discovery: DiscoveryClient,
  { subject: given, options }: Call,
  provider: Provider<Profile>,
  { steps }: Trace,
): Promise<ProviderSettings | undefined> {
  async function jwksUrls() {
    const again = await askProvider(discovery, given, options);
    if (isFailure(again)) throw again;
    return again.jwksUrls();
  }
  const claim = { provider, given, options, urls: steps.map(({ url }) => url), jwksUrls };
  const doubt = await doubtUnlessVouched(claim, options.untrusted === true).catch(asResult);
  return doubt ? undefined : settingsOf(claim);
}

// People often pass an issuer's URL to --resource. If that has happened, the hint says so.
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
      (failure) => propertyOf(failure, 'code') === 'issuer_mismatch',
    );
    if (!isIssuer) continue;
    const hint = say`That URL is an authorization server's, not an API's. Leave --resource out, and use ${suggest('discover', subject, { profile })}`;
    return revise(error, { hint });
  }
  return error;
}
