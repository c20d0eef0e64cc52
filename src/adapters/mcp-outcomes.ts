// The MCP SDK does not tell how a run has ended, so it is read from the run's OAuth requests. An exchange that leaves
// any doubt has no outcome, and its run may then have begun a login.
import { isObject, propertyOf } from '../common/guards.js';
import { parseUrl } from '../common/url.js';
import { formOf, isPost } from './mcp-requests.js';

export type Outcome =
  | { readonly kind: 'tokens'; readonly grantType: string | null; readonly accessToken: string }
  | { readonly kind: 'grant-refused' | 'not-registered' };

export interface Exchange {
  readonly url: URL;
  readonly init: RequestInit | undefined;
  /** Absent if the request failed. */
  readonly response?: Response;
}

/** After these, the SDK drops the run and starts another. */
const REFUSALS: readonly unknown[] = ['invalid_grant', 'invalid_client', 'unauthorized_client'];

/** `metadata` is that of the authorization server which the SDK was last given. */
export async function outcomeOf(
  exchange: Exchange,
  metadata: Readonly<Record<string, unknown>>,
): Promise<Outcome | undefined> {
  const { url, init, response } = exchange;
  // The SDK may follow a redirect within the same run.
  if (!isPost(init) || (response && !response.ok && response.status < 400)) return undefined;
  const [token, registration] = [metadata.token_endpoint, metadata.registration_endpoint].map((endpoint) =>
    typeof endpoint === 'string' ? parseUrl(endpoint) : undefined,
  );
  const form = formOf(init);
  if (!form && url.href === registration?.href) {
    const clientId = response?.ok ? propertyOf(await jsonOf(response), 'client_id') : undefined;
    return typeof clientId === 'string' ? undefined : { kind: 'not-registered' };
  }

  // A token request is known by its grant, also where the endpoint has redirected it within its origin.
  const grantType = form?.get('grant_type') ?? null;
  const isTokenRequest = grantType === null ? url.href === token?.href : url.origin === token?.origin;
  if (!response || !isTokenRequest) return undefined;
  const body = await jsonOf(response);
  if (response.ok)
    return isTokenResponse(body) ? { kind: 'tokens', grantType, accessToken: body.access_token } : undefined;
  return isRefusal(body) ? { kind: 'grant-refused' } : undefined;
}

/** RFC 6749 §5.1. The SDK answers a refresh that it cannot parse with a new login, so no member may be malformed. */
function isTokenResponse(body: unknown): body is { access_token: string } {
  // Some servers, GitHub among them, send an OAuth error with HTTP 200.
  if (!isObject(body) || 'error' in body) return false;
  const { access_token, token_type, refresh_token, id_token, scope, expires_in } = body;
  return (
    [access_token, token_type].every((value) => typeof value === 'string' && value !== '') &&
    [refresh_token, id_token, scope].every(isOptionalText) &&
    Number.isFinite(typeof expires_in === 'string' ? Number(expires_in) : (expires_in ?? 0))
  );
}

/** RFC 6749 §5.2. The SDK takes a malformed error for the server's fault, and goes on to a login. */
function isRefusal(body: unknown): boolean {
  return (
    isObject(body) &&
    REFUSALS.includes(body.error) &&
    [body.error_description, body.error_uri].every(isOptionalText)
  );
}

function isOptionalText(value: unknown): boolean {
  return value === undefined || typeof value === 'string';
}

function jsonOf(response: Response): Promise<unknown> {
  return response
    .clone()
    .json()
    .catch(() => undefined);
}
