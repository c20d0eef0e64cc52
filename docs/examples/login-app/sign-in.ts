// From an e-mail address to a tenant, and through that tenant's provider to a user.
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { messagePage, redirect, signInPage, userPage } from './pages.js';
import type { Login, Session } from './session.js';
import type { Tenant, Tenants } from './tenants.js';

export interface Context {
  discovery: DiscoveryClient;
  tenants: Tenants;
  session: Session;
  /** The request's URL. Its origin must come from your configuration, and not from the Host header. */
  url: URL;
}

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

/** Each tenant has its own, so that one provider cannot obtain a code that another has issued (RFC 9700 §4.4.2.2). */
export function redirectUri(url: URL, tenant: string): string {
  return `${url.origin}/callback/${tenant}`;
}

export async function startLogin(context: Context, form: URLSearchParams): Promise<Response> {
  const { discovery, tenants, session } = context;
  const email = form.get('email')?.trim() ?? '';
  const chosen = form.get('organization')?.trim().toLowerCase();
  const tenant = chosen ? tenants.byName(chosen) : await tenantFor(context, email);
  if (!tenant) return signInPage(404, session.csrfToken, email);

  try {
    return await sendToProvider(context, await configuration(discovery, tenant), { tenant }, email);
  } catch (error) {
    logFailure(error);
    return messagePage(503, 'Your provider is not available. Try again later.');
  }
}

export async function finishLogin(context: Context, login: Login): Promise<Response> {
  // The code goes only to the provider at which the login began, with the tenant's current secret.
  const tenant = context.tenants.byName(login.tenant.name);
  const isSame = tenant && isDeepStrictEqual(tenant.settings, login.tenant.settings);
  const redeemed = isSame && (await redeemCode(context, { ...login, tenant }).catch(logFailure));
  if (!redeemed) return messagePage(400, 'The sign-in failed.');

  // If your tenants share an issuer, check the claim that names the tenant here, such as Google's `hd`.
  const { claims, idToken } = redeemed;
  const user = { tenantName: tenant.name, sub: claims.sub, issuer: claims.iss, idToken };
  context.session.user = user;
  context.session.csrfToken = randomUUID();
  return userPage(context.session.csrfToken, user);
}

async function tenantFor({ discovery, tenants }: Context, email: string): Promise<Tenant | undefined> {
  const known = tenants.byDomain(email.slice(email.lastIndexOf('@') + 1).toLowerCase());
  if (known) return known;
  const signal = AbortSignal.timeout(2000);
  try {
    return tenants.byIssuer(await discovery.resolveIssuer(email, { signal }));
  } catch (error) {
    if (!(error instanceof DiscoveryError) && error !== signal.reason) throw error;
    // Log only the code, because the message has the user's address in it. Most domains have no WebFinger at all.
    const code = error instanceof DiscoveryError ? error.code : 'timeout';
    if (code !== 'issuer_not_found') console.warn(`WebFinger failed: ${code}`);
    return undefined;
  }
}

/** Built for each request, from cached metadata, so that a changed secret or endpoint applies at once. */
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
