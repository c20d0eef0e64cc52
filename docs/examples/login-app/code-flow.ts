// The authorization code flow at one tenant's provider, with openid-client. Logins and trial sign-ins both use it.
import type { DiscoveryClient } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { redirect } from './pages.js';
import type { Context, Login } from './session.js';
import type { Tenant } from './tenants.js';

// Typed endpoints come without a list of algorithms, and openid-client would then accept only RS256.
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];

/** With a shared redirect URI, one tenant's provider could obtain a code that another has issued (RFC 9700 §4.4). */
export function redirectUri(url: URL, tenant: string): string {
  return `${url.origin}/callback/${tenant}`;
}

/** Call this in each request, so that a changed secret or endpoint applies at once. The metadata is cached. */
export async function configuration(discovery: DiscoveryClient, tenant: Tenant) {
  const { issuer, ...options } = tenant.settings;
  const provider = await discovery.discover(issuer, options);
  const usesPost = tenant.authMethod
    ? tenant.authMethod === 'client_secret_post'
    : provider.supports('token_endpoint_auth_methods', 'client_secret_post');
  const authentication = (usesPost ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(tenant.clientSecret);
  const metadata = { id_token_signing_alg_values_supported: ALGORITHMS, ...provider.metadata };
  const config = new oidc.Configuration(metadata, tenant.clientId, undefined, authentication);
  config[oidc.customFetch] = discovery.fetchFor(issuer, options);
  oidc.enableNonRepudiationChecks(config);
  return config;
}

/** Remembers the login in the session, and redirects the browser to the provider. */
export async function sendToProvider(
  { session, url }: Context,
  config: oidc.Configuration,
  login: Omit<Login, 'checks'>,
  email?: string,
): Promise<Response> {
  const [state, nonce, verifier] = [oidc.randomState(), oidc.randomNonce(), oidc.randomPKCECodeVerifier()];
  session.login = {
    ...login,
    checks: { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier },
  };
  const parameters = {
    redirect_uri: redirectUri(url, login.tenant.name),
    scope: 'openid',
    ...(email && { login_hint: email }),
    state,
    nonce,
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  };
  // Some providers require the app's server to send them the parameters first (RFC 9126).
  const authorizationUrl = config.serverMetadata().require_pushed_authorization_requests
    ? await oidc.buildAuthorizationUrlWithPAR(config, parameters)
    : oidc.buildAuthorizationUrl(config, parameters);
  return redirect(authorizationUrl.href);
}

/** Exchanges the code in the callback's URL for an ID token, and verifies that token. */
export async function redeemCode(
  { discovery, tenants, url }: Context,
  { tenant, checks }: Login,
): Promise<{ claims: oidc.IDToken; idToken: string }> {
  const tokens = await oidc.authorizationCodeGrant(await configuration(discovery, tenant), url, checks);
  const claims = tokens.claims();
  if (!claims || !tokens.id_token) throw new Error('The provider sent no ID token.');
  tenants.recordSignIn(tenant);
  return { claims, idToken: tokens.id_token };
}
