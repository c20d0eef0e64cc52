// Adds what a failed request means for a provider's metadata; the HTTP layer cannot know.
import { isLoopbackHost } from '../common/address.js';
import type { DiscoveryError } from '../common/errors.js';
import { circumstancesOf, withHints } from '../common/failure.js';
import { printable, quote } from '../common/text.js';
import type { UrlPolicy } from '../common/url.js';
import {
  detourHint,
  metadataUrls,
  ownerHint,
  RESOURCE_HINT,
  type Target,
  TENANT_TEMPLATE,
} from './issuer.js';

type OwnHeaders = Readonly<Record<string, string>> | undefined;

export function explainMetadataFailure(
  error: DiscoveryError,
  target: Target,
  policy: UrlPolicy,
  headers: OwnHeaders,
): DiscoveryError {
  const { code, status, hint } = error;
  const { explained } = circumstancesOf(error);
  const mayBeResource = !target.metadataUrl && !target.foundBy && RESOURCE_HINT;
  if (status === 401) {
    const switchedOff =
      'Some providers, such as LemonLDAP::NG, answer so while OpenID Connect is switched off.';
    return withHints(error, [hint, !explained && switchedOff, mayBeResource]);
  }
  if (code === 'network_error' && !policy.guard && !target.metadataUrl && hint?.includes('container')) {
    return withHints(error, [hint, 'There, give the address that reaches the server as `metadataUrl`.']);
  }
  if (status !== 404 && (status !== 400 || explained)) return error;

  const hostHint = !policy.guard && !headers?.host && publicHostHint(target);
  if (target.metadataUrl) return hostHint ? withHints(error, [hint, hostHint]) : error;
  const tried = metadataUrls(target).map(printable).join(' or ');
  const problem = explained ? undefined : `There is no metadata at ${tried}: the answer was HTTP ${status}.`;
  // The method that found the issuer takes none of the options below.
  if (target.foundBy)
    return withHints(
      error,
      [ownerHint(target), 'If the document is elsewhere, pass `metadataUrl`.', detourHint(policy)],
      problem,
    );
  const hints = [
    target.issuer.includes(TENANT_TEMPLATE)
      ? 'A template is no address: pass the URL of the document under /common or /organizations as `metadataUrl`.'
      : 'Check the issuer, its path included. If the document is elsewhere, pass `metadataUrl`.',
    target.profile !== 'oauth' && "For a plain OAuth server, pass `profile: 'oauth'`.",
    mayBeResource,
    hostHint,
    'For a provider that publishes no document, use `createProvider`.',
  ];
  return withHints(error, hints, problem);
}

// Zitadel, like any server with virtual hosts, answers 404 to a name that it does not know.
function publicHostHint({ issuer, metadataUrl }: Target): string | undefined {
  const { host, hostname } = new URL(issuer);
  const lead =
    'A provider that is reached under an internal name may answer 404 until it gets its public Host';
  if (metadataUrl)
    return new URL(metadataUrl).host === host
      ? undefined
      : `${lead}: set \`headers: { host: ${quote(host)} }\`.`;
  const isInternal =
    isLoopbackHost(hostname) || /^[^.]*$|^[\d.]+$|\.(svc|local|internal|lan)$/.test(hostname);
  return isInternal || host !== hostname ? `${lead} in \`headers\`.` : undefined;
}
