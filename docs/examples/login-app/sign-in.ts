// From an e-mail address to a tenant, and through that tenant's provider to a user.
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { DiscoveryError } from 'oidc-discovery-client';
import { configuration, redeemCode, sendToProvider } from './code-flow.js';
import { logFailure } from './failures.js';
import { messagePage, signInPage, userPage } from './pages.js';
import type { Context, Login } from './session.js';
import type { Tenant } from './tenants.js';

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
