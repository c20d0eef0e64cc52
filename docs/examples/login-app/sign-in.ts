// From an e-mail address to a tenant, and through that tenant's provider to a user.
import { isDeepStrictEqual } from 'node:util';
import { type DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { messagePage, signInPage } from './pages.js';
import type { Login, Session } from './session.js';
import type { Tenant, Tenants } from './tenants.js';

export interface Context {
  discovery: DiscoveryClient;
  tenants: Tenants;
  session: Session;
  /** The request's URL. Its origin must come from your configuration, and not from the Host header. */
  url: URL;
}

/** One for each tenant, so that a provider cannot obtain a code that another issued (RFC 9700 §4.4.2.2). */
export function redirectUri(url: URL, tenant: string): string {
  return `${url.origin}/callback/${tenant}`;
}

export async function startLogin(context: Context, form: URLSearchParams): Promise<Response> {
  const { discovery, tenants, session } = context;
  const email = form.get('email')?.trim() ?? '';
  const chosen = form.get('organization')?.trim().toLowerCase();
  const tenant = chosen ? tenants.byName(chosen) : await tenantFor(context, email);
  if (!tenant) return signInPage(404, session.csrfToken, email);

  const config = await configuration(discovery, tenant).catch(logFailure);
  if (!config) return messagePage(503, 'Your provider is not available. Try again later.');
  return sendToProvider(context, config, { tenant }, email);
}

export async function finishLogin(context: Context, login: Login): Promise<Response> {
  // The code goes only to the provider at which the login began, with the tenant's current secret.
  const tenant = context.tenants.byName(login.tenant.name);
  const isSame = tenant && isDeepStrictEqual(tenant.settings, login.tenant.settings);
  const claims = isSame && (await redeemCode(context, { ...login, tenant }).catch(logFailure));
  if (!claims) return messagePage(400, 'The sign-in failed.');
  // The user is the pair of your own tenant and `sub`. The address that was typed proves nothing, and on a shared host
  // another tenant can claim the same `iss`. Start your session here, under a new ID. Where tenants share an issuer,
  // first check the claim that names the tenant, such as Google's `hd`.
  return messagePage(200, `Signed in to ${login.tenant.name} as ${claims.sub} at ${claims.iss}.`);
}

async function tenantFor({ discovery, tenants }: Context, email: string): Promise<Tenant | undefined> {
  const known = tenants.byDomain(email.slice(email.lastIndexOf('@') + 1).toLowerCase());
  if (known) return known;
  const signal = AbortSignal.timeout(2000);
  try {
    return tenants.byIssuer(await discovery.resolveIssuer(email, { signal }));
  } catch (error) {
    if (!(error instanceof DiscoveryError) && error !== signal.reason) throw error;
    // Only the code, since the message holds the address. Most domains have no WebFinger, which is no news.
    const code = error instanceof DiscoveryError ? error.code : 'timeout';
    if (code !== 'issuer_not_found') console.warn(`WebFinger failed: ${code}`);
    return undefined;
  }
}

/** Built for each request, from cached metadata, so that a changed secret or endpoint applies at once. */
export async function configuration(discovery: DiscoveryClient, tenant: Tenant) {
  const { issuer, metadataUrl } = tenant.settings;
  const provider = await discovery.discover(issuer, { metadataUrl });
  const usesPost = tenant.authMethod
    ? tenant.authMethod === 'client_secret_post'
    : provider.supports('token_endpoint_auth_methods', 'client_secret_post');
  const authentication = (usesPost ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(tenant.clientSecret);
  const config = new oidc.Configuration(provider.metadata, tenant.clientId, undefined, authentication);
  config[oidc.customFetch] = discovery.fetchFor(issuer, { metadataUrl });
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
  const authorizationUrl = oidc.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri(url, login.tenant.name),
    scope: 'openid',
    ...(email && { login_hint: email }),
    state,
    nonce,
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  });
  return Response.redirect(authorizationUrl.href, 303);
}

/** Gives the claims of the verified ID token. */
export async function redeemCode(
  { discovery, url }: Context,
  { tenant, checks }: Login,
): Promise<oidc.IDToken> {
  const tokens = await oidc.authorizationCodeGrant(await configuration(discovery, tenant), url, checks);
  const claims = tokens.claims();
  if (!claims) throw new Error('The provider sent no ID token.');
  return claims;
}

/** The reason is for your log. It would tell a stranger what answers on the host that they typed. */
export function logFailure(error: unknown): undefined {
  console.warn(discoveryErrorIn(error)?.message ?? reasonFor(error));
}

/** One line without tokens, which openid-client's errors can hold in their `cause`. */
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
