// Signs that a provider is reached under another name than its issuer. Each leads to `internalOrigins`.

import { isLoopbackHost } from '../common/address.js';
import { ipFamily } from '../common/ip.js';
import type { JsonObject } from '../common/json.js';
import { quote } from '../common/text.js';
import type { UrlPolicy } from '../common/url.js';
import { parseUrl } from '../common/url.js';
import { type Advice, option, say } from '../errors/advice.js';
import { revise } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Flaw } from '../errors/flaws.js';

/** The part of a target that says where it is. */
interface Addresses {
  readonly issuer: string;
  readonly metadataUrl?: string | undefined;
}

export const INTERNAL_ORIGINS_HINT = say`If the provider has another name here than in the browser, as in Docker, ask for its public issuer and map that with ${option('internalOrigins')}.`;

/** As a container or a service is called. */
export function isInternalName(hostname: string): boolean {
  return hostname !== 'localhost' && /^[^.]*$|\.(svc|local|internal|lan)$/.test(hostname);
}

export function looksInternal({ protocol, hostname, port }: URL): boolean {
  return (
    protocol === 'http:' ||
    port !== '' ||
    isLoopbackHost(hostname) ||
    isInternalName(hostname) ||
    ipFamily(hostname) !== 0
  );
}

/** Where `metadataUrl` is used to reach an internal host, the `internalOrigins` setting that does the whole job. */
export function mappingHint({ issuer, metadataUrl = issuer }: Addresses): Advice | false {
  const [open, inside] = [new URL(issuer), new URL(metadataUrl)];
  return (
    open.host !== inside.host &&
    looksInternal(inside) &&
    say`To reach the provider under its internal name, set ${option('internalOrigins', { [open.origin]: inside.origin })}, and give no URL for the document.`
  );
}

/** For a request that follows the metadata's. */
export function explainUnreachable<T>(
  error: T,
  target: Addresses,
  { policy }: { policy: UrlPolicy },
): T | DiscoveryError {
  if (!(error instanceof DiscoveryError) || error.status || !error.url || policy.guard) return error;
  const isUnreachable = ['network_error', 'timeout', 'tls_error'].includes(error.code);
  const hint =
    isUnreachable && parseUrl(error.url)?.origin === new URL(target.issuer).origin && mappingHint(target);
  return hint
    ? revise(error, { hint: [hint, error.facts.symptom !== 'no_such_name' && error.facts.advice] })
    : error;
}

/** A provider that builds its URLs from Host gives the internal name to browsers too. */
export function internalUrlFlaws(document: JsonObject, target: Addresses): Flaw[] {
  const hint = target.metadataUrl && mappingHint(target);
  if (!hint) return [];
  const { host } = new URL(target.metadataUrl ?? '');
  const member = ['authorization_endpoint', 'end_session_endpoint'].find(
    (name) => parseUrl(String(document[name]))?.host === host,
  );
  const clause = say`${member} would send browsers to ${quote(host)}, where the document was fetched`;
  return member ? [{ code: 'internal_url', member, clause, fix: hint }] : [];
}
