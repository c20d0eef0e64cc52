// In Docker or Kubernetes, an app often reaches its provider under another host name than the issuer's. This file
// recognizes that situation, so that an error can suggest `internalOrigins`.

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

/** The members of a `Target` that this file needs. */
interface Addresses {
  readonly issuer: string;
  readonly metadataUrl?: string | undefined;
}

export const INTERNAL_ORIGINS_HINT = say`If the provider has another name here than in the browser, as in Docker, ask for its public issuer and map that with ${option('internalOrigins')}.`;

/** Whether this looks like the name of a container or a service, such as `keycloak` or `sso.default.svc`. */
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

/**
 * A `metadataUrl` on an internal host redirects only the request for metadata. `internalOrigins` would cover them
 * all.
 */
export function mappingHint({ issuer, metadataUrl = issuer }: Addresses): Advice | false {
  const [open, inside] = [new URL(issuer), new URL(metadataUrl)];
  return (
    open.host !== inside.host &&
    looksInternal(inside) &&
    say`To reach the provider under its internal name, set ${option('internalOrigins', { [open.origin]: inside.origin })}, and give no URL for the document.`
  );
}

/**
 * The metadata came from an internal `metadataUrl`, and now a request to the public host has failed. Adds that
 * hint.
 */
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

/** If a provider builds its URLs from the Host header, its metadata would send browsers to the internal name. */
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
