// Adds what a failed request means for a provider's metadata; the HTTP layer cannot know.

import { isLoopbackHost } from '../common/address.js';
import { call, type Hint, option, say } from '../common/advice.js';
import type { DiscoveryError } from '../common/errors.js';
import { revise } from '../common/failure.js';
import { printable } from '../common/text.js';
import type { UrlPolicy } from '../common/url.js';
import {
  detourHint,
  metadataUrls,
  ownerHint,
  RESOURCE_HINT,
  type Target,
  TENANT_TEMPLATE,
} from './issuer.js';
import { profileHint } from './profiles.js';

const METADATA_URL = option('metadataUrl');

type OwnHeaders = Readonly<Record<string, string>> | undefined;

export function explainMetadataFailure(
  error: DiscoveryError,
  target: Target,
  policy: UrlPolicy,
  headers: OwnHeaders,
): DiscoveryError {
  const { status } = error;
  const { advice, serverReason, symptom } = error.facts;
  const adding = (...more: Hint[]) => revise(error, { hint: [advice, more] });
  const mayBeResource = !target.metadataUrl && !target.foundBy && RESOURCE_HINT;
  if (status === 401) {
    const switchedOff =
      'Some providers, such as LemonLDAP::NG, answer so while OpenID Connect is switched off.';
    return adding(!serverReason && switchedOff, mayBeResource);
  }
  if (symptom === 'refused_locally' && !policy.guard && !target.metadataUrl)
    return adding(say`There, give the address that reaches the server as ${METADATA_URL}.`);
  if (status !== 404 && (status !== 400 || serverReason)) return error;

  const hostHint = !policy.guard && !headers?.host && publicHostHint(target);
  if (target.metadataUrl) return hostHint ? adding(hostHint) : error;
  const tried = metadataUrls(target).map(printable).join(' or ');
  const facts = serverReason
    ? {}
    : { problem: `There is no metadata at ${tried}: the answer was HTTP ${status}.` };
  const elsewhere = say`If the document is elsewhere, pass ${METADATA_URL}.`;
  // The method that found the issuer takes none of the options below.
  if (target.foundBy)
    return revise(error, { hint: [ownerHint(target), elsewhere, detourHint(policy)], facts });
  const hint = [
    target.issuer.includes(TENANT_TEMPLATE)
      ? say`A template is no address: pass the URL of the document under /common or /organizations as ${METADATA_URL}.`
      : ['Check the issuer, its path included.', elsewhere],
    target.profile !== 'oauth' && profileHint('oauth'),
    mayBeResource,
    hostHint,
    say`For a provider that publishes no document, use ${call('createProvider')}.`,
  ];
  return revise(error, { hint, facts });
}

// Zitadel, like any server with virtual hosts, answers 404 to a name that it does not know.
function publicHostHint({ issuer, metadataUrl }: Target): Hint {
  const { host, hostname } = new URL(issuer);
  const lead =
    'A provider that is reached under an internal name may answer 404 until it gets its public Host';
  if (metadataUrl)
    return new URL(metadataUrl).host !== host && say`${lead}: set ${option('headers', { host })}.`;
  const isInternal =
    isLoopbackHost(hostname) || /^[^.]*$|^[\d.]+$|\.(svc|local|internal|lan)$/.test(hostname);
  return (isInternal || host !== hostname) && say`${lead} in ${option('headers')}.`;
}
