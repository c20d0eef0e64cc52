// What a request through `fetchFor` means, given the endpoints in the provider's last known metadata.

import { isObject, propertyOf } from '../common/guards.js';
import { parseUrl, withoutQuery } from '../common/url.js';
import { isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';

const MOVED_STATUSES = [404, 405, 410];
const CONNECTION_FAULTS = ['network_error', 'tls_error', 'timeout'];
const CREDENTIAL_HEADER = /^(authorization|cookie|dpop)$|key|token|secret/;

/** A request with credentials of its own is not one that the cache can make or answer. */
export function asksForJwks(request: Request, { endpoints }: Provider<Profile>): boolean {
  return (
    request.method === 'GET' &&
    endpoints.jwks !== undefined &&
    parseUrl(endpoints.jwks)?.href === request.url &&
    ![...request.headers.keys()].some((name) => CREDENTIAL_HEADER.test(name))
  );
}

/** The query does not count, since libraries add to it. */
export function isEndpointOf(url: string, { endpoints, metadata }: Provider<Profile>): boolean {
  const aliases = metadata.mtls_endpoint_aliases;
  const asked = withoutQuery(new URL(url));
  return [...Object.values(endpoints), ...Object.values(isObject(aliases) ? aliases : {})].some(
    (endpoint) => {
      const published = typeof endpoint === 'string' ? parseUrl(endpoint) : undefined;
      return published && withoutQuery(published) === asked;
    },
  );
}

export function suggestsMove({ status }: Response): boolean {
  return MOVED_STATUSES.includes(status);
}

export function isFailedConnection(error: unknown): boolean {
  // The library's own time limit may be shorter than ours.
  if (!(error instanceof DiscoveryError)) return propertyOf(error, 'name') === 'TimeoutError';
  return CONNECTION_FAULTS.includes(error.code) && !isClosed(error);
}
