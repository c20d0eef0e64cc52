// The MCP SDK does not tell us how a run of its `auth` function has ended, so we read that from the run's OAuth
// requests. If a request leaves any doubt, it has no outcome, and we assume that its run has sent a user to sign in.
import { isObject, propertyOf } from '../common/guards.js';
import { parseUrl } from '../common/url.js';
import { formOf, isMcpMessage, isPost } from './mcp-requests.js';

export type Outcome =
  | { readonly kind: 'tokens'; readonly grantType: string | null; readonly accessToken: string }
  | { readonly kind: 'grant-refused' | 'proof-refused' | 'not-registered' };

export interface Exchange {
  readonly url: URL;
  readonly init: RequestInit | undefined;
  /** Absent if the request failed. */
  readonly response?: Response;
}

/** After these errors, every version of the SDK drops the run and starts another. */
const REFUSALS: readonly unknown[] = ['invalid_grant', 'invalid_client', 'unauthorized_client'];

/** `metadata` is that of the authorization server which the SDK was last given. */
export async function outcomeOf(
  exchange: Exchange,
  metadata: Readonly<Record<string, unknown>>,
): Promise<Outcome | undefined> {
  const { url, init, response } = exchange;
  if (!isPost(init) || isMcpMessage(init)) return undefined;
  // The SDK may follow a redirect within the same run.
  if (response && !response.ok && response.status < 400) return undefined;
  const [token, registration] = [metadata.token_endpoint, metadata.registration_endpoint].map((endpoint) =>
    typeof endpoint === 'string' ? parseUrl(endpoint) : undefined,
  );
  const form = formOf(init);
  if (!form && url.href === registration?.href) {
    const clientId = response?.ok ? propertyOf(await jsonOf(response), 'client_id') : undefined;
    return typeof clientId === 'string' ? undefined : { kind: 'not-registered' };
  }

  // The `grant_type` marks a token request, even after the endpoint has redirected it within its origin.
  const grantType = form?.get('grant_type') ?? null;
  const isTokenRequest = grantType === null ? url.href === token?.href : url.origin === token?.origin;
  if (!response || !isTokenRequest) return undefined;
  const body = await jsonOf(response);
  if (response.ok)
    return isTokenResponse(body) ? { kind: 'tokens', grantType, accessToken: body.access_token } : undefined;
  const error = oauthErrorIn(body);
  if (REFUSALS.includes(error)) return { kind: 'grant-refused' };
  if (error !== 'invalid_dpop_proof') return undefined;
  // SDK 2 starts another run after this error too. SDK 1 gives up on a code, but goes on from a refresh to a login.
  return { kind: grantType === 'authorization_code' ? 'grant-refused' : 'proof-refused' };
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
function oauthErrorIn(body: unknown): unknown {
  const isWellFormed = isObject(body) && [body.error_description, body.error_uri].every(isOptionalText);
  return isWellFormed ? body.error : undefined;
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
