// From an API's URL to what it says about itself, and on to its authorization server.
import type { DiscoveryWarning } from '../common/errors.js';
import { quote } from '../common/text.js';
import { otherSpelling } from '../metadata/issuer.js';
import type { Provider } from '../metadata/provider.js';
import { readChallenge } from '../resource/challenge.js';
import { parseResource } from '../resource/target.js';
import { noServer, type ResolvedResource, type ResourceDocument } from '../resource/validate.js';
import { providerOf } from './admitted-provider.js';
import { isAllowed, notAllowed } from './allowed-issuers.js';
import { locate } from './locate.js';
import { resourceSource } from './resource-source.js';
import type { Zone } from './zone.js';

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
  const { authorizationServers: listed } = resolved;
  const options = { ignoreTrailingSlash: !zone.settings.strict };

  for (const issuer of listed) {
    if (
      !(await isAllowed(
        zone.allowedIssuers,
        issuer,
        options.ignoreTrailingSlash ? otherSpelling(issuer) : undefined,
      ))
    )
      continue;
    const provider = await providerOf<'oauth'>(locate(zone, issuer, options, 'the resource'), 'get');
    if (provider.issuer === issuer) return Object.freeze({ ...resolved, provider });

    const warning: DiscoveryWarning = Object.freeze({
      code: 'issuer_inexact',
      member: 'authorization_servers',
      message: `authorization_servers lists ${quote(issuer)}, but that server's issuer is ${quote(provider.issuer)}.`,
    });
    if (!announced.has(document)) zone.settings.emit({ type: 'warning', url, warning });
    announced.add(document);
    return Object.freeze({ ...resolved, provider, warnings: Object.freeze([...resolved.warnings, warning]) });
  }
  throw listed[0] === undefined ? noServer(document, zone.policy) : notAllowed(listed[0]);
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
