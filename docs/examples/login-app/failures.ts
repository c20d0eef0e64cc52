// What the app logs when a sign-in fails.
import { DiscoveryError } from 'oidc-discovery-client';
import * as oidc from 'openid-client';

/** Only the log gets the reason. On a page, it would tell a stranger what answers on the host that they typed. */
export function logFailure(error: unknown): undefined {
  console.warn(discoveryErrorIn(error)?.message ?? reasonFor(error));
}

/** Describes an error in one line. Never log openid-client's errors whole, because their `cause` can hold tokens. */
export function reasonFor(error: unknown): string {
  if (error instanceof oidc.WWWAuthenticateChallengeError) return 'invalid_client';
  if (error instanceof oidc.ResponseBodyError || error instanceof oidc.AuthorizationResponseError)
    return error.error.replace(/\W/g, '_').slice(0, 64);
  return discoveryErrorIn(error)?.code ?? (error instanceof Error ? error.message : 'unknown');
}

// openid-client wraps the errors of its `fetch`.
function discoveryErrorIn(error: unknown): DiscoveryError | undefined {
  return [error, error instanceof Error && error.cause].find((one) => one instanceof DiscoveryError);
}
