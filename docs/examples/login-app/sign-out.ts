// Ends the user's session in this app, and then the one at their provider (OpenID Connect RP-Initiated Logout).
import * as oidc from 'openid-client';
import { configuration } from './code-flow.js';
import { logFailure } from './failures.js';
import { redirect } from './pages.js';
import type { Context } from './session.js';

export async function signOut({ discovery, tenants, session, url }: Context): Promise<Response> {
  // Forget the user first, so that they are signed out of this app even while the provider is down.
  const { user } = session;
  delete session.user;

  // If the tenant has moved to another provider since the login, that provider must not get the ID token.
  const tenant = user && tenants.byName(user.tenantName);
  if (!tenant || tenant.settings.issuer !== user.issuer) return redirect('/');

  const config = await configuration(discovery, tenant).catch(logFailure);
  if (!config?.serverMetadata().end_session_endpoint) return redirect('/');
  const parameters = { id_token_hint: user.idToken, post_logout_redirect_uri: `${url.origin}/` };
  return redirect(oidc.buildEndSessionUrl(config, parameters).href);
}
