// Loads the metadata of a protected resource, and then that of the authorization server which it lists.

import type { Source } from '../cache/source.js';
import { quote } from '../common/text.js';
import { isOutage } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { asWarning } from '../errors/flaws.js';
import { throwForFoundIssuer } from '../metadata/found-issuer.js';
import { foundTarget, type Target } from '../metadata/issuer.js';
import { providerLookup } from '../metadata/lookup.js';
import type { Provider } from '../metadata/provider.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { readChallenge } from './challenge.js';
import { assumedProvider, assumedResource, withAssumedServer } from './fallback.js';
import { resourceSource } from './resource-document.js';
import { parseResource } from './target.js';
import { noServer, type ResolvedResource, type ResourceDocument } from './validate.js';

/**
 * A resource with its authorization server.
 * @example const { provider, resource }: DiscoveredResource = await discoverByResource('https://api.example');
 */
export interface DiscoveredResource extends ResolvedResource {
  /** The first listed server that `allowedIssuers` admits. */
  readonly provider: Provider<'oauth'>;
}

export interface ResourceLookupOptions {
  readonly challenge?: string | null | undefined;
  readonly expectedResource?: string | undefined;
  readonly expectedIssuer?: string | undefined;
  readonly fallback?: 'origin' | false | undefined;
  readonly revalidate?: boolean | undefined;
  readonly overrides?: object | undefined;
}

/** What we derive from a call's arguments. It is memoized, so a repeated call parses nothing. */
interface ResourceLookup {
  readonly zone: Zone;
  readonly url: string;
  readonly source: Source<ResourceDocument>;
  /** The scopes that the challenge asks for. */
  readonly scopes: readonly string[] | undefined;
  /** Weak, so that a result lives no longer than the two cached documents that it is made of. */
  readonly results: WeakMap<ResourceDocument, WeakMap<object, DiscoveredResource>>;
}

/** The documents for which we have emitted the warning `issuer_inexact`, so that each gets it once. */
const warnedAbout = new WeakSet<ResourceDocument>();

export async function resolveResource(
  zone: Zone,
  url: string,
  options: ResourceLookupOptions,
): Promise<ResolvedResource> {
  const lookup = resourceLookup(zone, url, options);
  return withScopes(await documentOf(lookup, options), lookup);
}

export async function discoverResource(
  zone: Zone,
  url: string,
  options: ResourceLookupOptions,
): Promise<DiscoveredResource> {
  const lookup = resourceLookup(zone, url, options);
  return discoverListedServer(lookup, await documentOf(lookup, options), options);
}

function resourceLookup(
  zone: Zone,
  input: string,
  { challenge, expectedResource }: ResourceLookupOptions,
): ResourceLookup {
  return zone.memo.remember(input, ['resource', challenge, expectedResource], () => {
    const stated = typeof challenge === 'string' ? readChallenge(challenge) : undefined;
    const target = parseResource(input, stated, expectedResource, zone.policy);
    const scopes = stated?.scope?.match(/\S+/g)?.slice();
    return {
      zone,
      url: target.url,
      source: resourceSource(zone, target),
      scopes,
      results: new WeakMap(),
    };
  });
}

async function documentOf(
  { zone, url, source }: ResourceLookup,
  { revalidate, fallback }: ResourceLookupOptions,
) {
  const { cache } = zone;
  try {
    return await (revalidate ? cache.revalidate(source) : cache.get(source));
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const canServeStale = cache.snapshot(source).state !== 'spent';
    if (revalidate && isOutage(error) && canServeStale) return cache.get(source);
    if (!fallback || error.facts.symptom !== 'unpublished') throw error;
    const document = assumedResource(url);
    source.announce(document, undefined);
    return document;
  }
}

function discoverListedServer(
  lookup: ResourceLookup,
  found: ResourceDocument,
  { overrides, expectedIssuer, fallback }: ResourceLookupOptions,
): Promise<DiscoveredResource> {
  const { zone } = lookup;
  const document = fallback ? withAssumedServer(found, lookup.url) : found;
  const { isServerAssumed } = document;
  const options = { ignoreTrailingSlash: !zone.settings.strict, overrides, expectedIssuer };
  const servers = document.resolved.authorizationServers.map((issuer) =>
    foundTarget(issuer, 'the resource', options.ignoreTrailingSlash),
  );
  if (!isNotEmpty(servers)) throw noServer(document, zone.policy);

  function load({ issuer }: Target): Promise<DiscoveredResource> {
    const server = providerLookup(zone, issuer, options, 'the resource');
    return zone.cache
      .get(server.source)
      .catch((error) => (isServerAssumed ? assumedProvider(error, server) : Promise.reject(error)))
      .then((provider) => resultOf(lookup, document, provider as Provider<'oauth'>, server));
  }

  // If the metadata states another issuer than the listed one, `allowedIssuers` must admit both.
  const mayDiffer = options.ignoreTrailingSlash || expectedIssuer !== undefined;
  const step = { by: isServerAssumed ? 'fallback' : 'resource', from: lookup.url } as const;
  return admit(zone.allowedIssuers, servers, load, mayDiffer).catch((error) =>
    throwForFoundIssuer(error, step, zone.policy),
  );
}

function resultOf(
  lookup: ResourceLookup,
  document: ResourceDocument,
  provider: Provider<'oauth'>,
  server: Target,
): DiscoveredResource {
  const { results } = lookup;
  const known = results.get(document)?.get(provider);
  if (known) return known;
  const result = combine(lookup, document, provider, server);
  results.set(document, (results.get(document) ?? new WeakMap()).set(provider, result));
  return result;
}

function combine(
  lookup: ResourceLookup,
  document: ResourceDocument,
  provider: Provider<'oauth'>,
  { issuer: listed, expectedIssuer }: Target,
): DiscoveredResource {
  const resolved = withScopes(document, lookup);
  if ([listed, expectedIssuer].includes(provider.issuer)) return Object.freeze({ ...resolved, provider });

  const clause = `authorization_servers lists ${quote(listed)}, but that server's issuer is ${quote(provider.issuer)}`;
  const warning = asWarning({ code: 'issuer_inexact', member: 'authorization_servers', clause });
  if (!warnedAbout.has(document)) lookup.source.emit({ type: 'warning', url: lookup.url, warning });
  warnedAbout.add(document);
  return Object.freeze({ ...resolved, provider, warnings: Object.freeze([...resolved.warnings, warning]) });
}

function withScopes({ resolved }: ResourceDocument, { scopes }: ResourceLookup): ResolvedResource {
  return scopes ? Object.freeze({ ...resolved, scopes: Object.freeze(scopes) }) : resolved;
}

function isNotEmpty<T>(list: T[]): list is [T, ...T[]] {
  return list.length > 0;
}
