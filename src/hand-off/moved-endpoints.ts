// Decides whether the outcome of a request through `fetchFor` suggests that one of the provider's endpoints has moved.
// We lean towards yes. A false alarm costs at most one revalidation in 10 s, but a missed move fails every login until
// the metadata expires.

import { isObject, propertyOf } from '../common/guards.js';
import { membersOf, oauthErrorOf } from '../common/oauth-error.js';
import { parseUrl, withoutQuery } from '../common/url.js';
import { isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import type { Relayed } from './relay.js';

/** What an endpoint answers when all is well: tokens, pages and redirects for a browser, or other data. */
export type EndpointKind = 'token' | 'browser' | 'other';

const NO_SUCH_ROUTE = [404, 405, 410];
const UNREACHABLE_CODES = ['network_error', 'tls_error', 'timeout', 'blocked_address'];
/** The error codes that only an OAuth endpoint gives, and no router or gateway. */
const OAUTH_ONLY_ERROR =
  /^(invalid_(grant|client|token|scope)|unauthorized_client|unsupported_grant_type|server_error|temporarily_unavailable)$/;

/** Returns `undefined` for a URL that the metadata does not list. We ignore the query, because libraries add to it. */
export function endpointKindOf(
  url: string,
  { endpoints, metadata }: Provider<Profile>,
): EndpointKind | undefined {
  const aliases = isObject(metadata.mtls_endpoint_aliases) ? metadata.mtls_endpoint_aliases : {};
  const asked = withoutQuery(new URL(url));
  const isAsked = (endpoint: unknown) => {
    const published = typeof endpoint === 'string' && parseUrl(endpoint);
    return published && withoutQuery(published) === asked;
  };
  if ([endpoints.token, aliases.token_endpoint].some(isAsked)) return 'token';
  if ([endpoints.authorization, endpoints.endSession, endpoints.checkSession].some(isAsked)) return 'browser';
  return [...Object.values(endpoints), ...Object.values(aliases)].some(isAsked) ? 'other' : undefined;
}

/** True if the response does not look as if it came from an OAuth endpoint of this kind. */
export async function answerSuggestsMove({ response, copy }: Relayed, kind: EndpointKind): Promise<boolean> {
  const { status, headers } = response;
  const isRouteFailing = NO_SUCH_ROUTE.includes(status) || status >= 500;
  if (kind === 'browser') return isRouteFailing;
  if (response.redirected) return true;
  if (status >= 300 && status < 400) return status !== 304;
  // A real endpoint refuses a client or a token with such a challenge (RFC 6749 §5.2 and RFC 6750 §3).
  const challenge = headers.get('www-authenticate');
  if (challenge && (status === 401 || /\berror=/i.test(challenge))) return false;

  const body = await copy().text();
  if (response.ok && kind === 'other') return body.trimStart().startsWith('<');
  const members = membersOf(body);
  if (response.ok) return !['access_token', 'id_token', 'error'].some((name) => name in members);
  const error = oauthErrorOf(members);
  // oidc-provider answers any unknown route with 404 and `invalid_request`, and a gateway's 5xx may have a code too.
  return !error || (isRouteFailing && !OAUTH_ONLY_ERROR.test(error));
}

/** True if the endpoint gave no answer, or one that we could not pass on, such as a redirect that we refuse. */
export function failureSuggestsMove(error: unknown): boolean {
  // The library's own time limit may be shorter than ours.
  if (!(error instanceof DiscoveryError)) return propertyOf(error, 'name') === 'TimeoutError';
  return !isClosed(error) && (error.status !== undefined || UNREACHABLE_CODES.includes(error.code));
}
