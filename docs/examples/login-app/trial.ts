// A trial sign-in, with the values in the admin's form. Unlike a visitor, the admin is told why it failed.
import * as oidc from 'openid-client';
import { configuration, redeemCode, redirectUri, sendToProvider } from './code-flow.js';
import { logFailure, reasonFor } from './failures.js';
import { adminPage } from './pages.js';
import type { Context, Login } from './session.js';
import type { Tenant } from './tenants.js';

export async function startTrial(context: Context, tenant: Tenant): Promise<Response> {
  try {
    const config = await configuration(context.discovery, tenant);
    // A provider never redirects back for a client ID that it does not know. So redeem a made-up code first:
    // most providers check the client before the code.
    const parameters = {
      code: oidc.randomState(),
      code_verifier: oidc.randomPKCECodeVerifier(),
      redirect_uri: redirectUri(context.url, tenant.name),
    };
    await oidc.genericGrantRequest(config, 'authorization_code', parameters).catch((error) => {
      if (isClientRefused(error)) throw error;
    });
    return await sendToProvider(context, config, { tenant, isTrial: true });
  } catch (error) {
    return failed(context, error);
  }
}

export function finishTrial(context: Context, login: Login): Promise<Response> {
  return redeemCode(context, login).then(
    ({ claims }) =>
      adminPage(200, context, [`The trial sign-in worked, as ${claims.sub}. It saves nothing.`]),
    (error) => failed(context, error),
  );
}

// RFC 6749 §5.2. Keycloak says `unauthorized_client` for a wrong secret.
function isClientRefused(error: unknown): boolean {
  return ['invalid_client', 'unauthorized_client'].includes(reasonFor(error));
}

function failed(context: Context, error: unknown): Response {
  logFailure(error);
  const notes = [`The trial sign-in failed: ${reasonFor(error)}.`];
  if (isClientRefused(error))
    notes.push(
      'The provider refused the client ID or the secret. Check both, or choose another way to send the secret.',
    );
  return adminPage(422, context, notes);
}
