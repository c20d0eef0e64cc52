// From an API's URL to what it says about itself, and on to its authorization server.

import { asWarning } from '../common/flaws.js';
import { quote } from '../common/text.js';
import { foundTarget } from '../metadata/issuer.js';
import { providerLookup } from '../metadata/lookup.js';
import type { Provider } from '../metadata/provider.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { readChallenge } from './challenge.js';
import { resourceSource } from './source.js';
import { parseResource } from './target.js';
import { noServer, type ResolvedResource, type ResourceDocument } from './validate.js';

/** A resource with its authorization server. */
export interface DiscoveredResource extends ResolvedResource {
  /** The first listed server that `allowedIssuers` admits. */
  readonly provider: Provider<'oauth'>;
}

type ChallengeField = string | null | undefined;

/** The documents whose inexact issuer has been announced. */
const announced = new WeakSet<ResourceDocument>();

export async function resolveResource(
  zone: Zone,
  url: string,
  challenge: ChallengeField,
): Promise<ResolvedResource> {
  return (await read(zone, url, challenge)).resolved;
}

export async function discoverResource(
  zone: Zone,
  url: string,
  challenge: ChallengeField,
): Promise<DiscoveredResource> {
  const { document, resolved } = await read(zone, url, challenge);
  const options = { ignoreTrailingSlash: !zone.settings.strict };
  const [first, ...others] = resolved.authorizationServers.map((issuer) =>
    foundTarget(issuer, 'the resource', options.ignoreTrailingSlash),
  );
  if (!first) throw noServer(document, zone.policy);
  let { issuer } = first;
  const provider = (await admit(zone.allowedIssuers, [first, ...others], (listed) => {
    issuer = listed.issuer;
    return zone.cache.get(providerLookup(zone, issuer, options, 'the resource').source);
  })) as Provider<'oauth'>;
  if (provider.issuer === issuer) return Object.freeze({ ...resolved, provider });

  const clause = `authorization_servers lists ${quote(issuer)}, but that server's issuer is ${quote(provider.issuer)}`;
  const warning = asWarning({ code: 'issuer_inexact', member: 'authorization_servers', clause });
  if (!announced.has(document)) zone.settings.emit({ type: 'warning', document: 'resource', url, warning });
  announced.add(document);
  return Object.freeze({ ...resolved, provider, warnings: Object.freeze([...resolved.warnings, warning]) });
}

async function read(zone: Zone, url: string, challenge: ChallengeField) {
  const stated = typeof challenge === 'string' ? readChallenge(challenge) : undefined;
  const document = await zone.cache.get(resourceSource(zone, parseResource(url, stated, zone.policy)));
  const scopes = stated?.scope?.match(/\S+/g);
  const resolved = scopes
    ? Object.freeze({ ...document.resolved, scopes: Object.freeze([...scopes]) })
    : document.resolved;
  return { document, resolved };
}
