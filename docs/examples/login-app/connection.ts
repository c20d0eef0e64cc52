// Decides whether this app can sign users in at the provider that an admin has entered.
import type { DiscoveryClient } from 'oidc-discovery-client';
import { checkConnection, type FindingCode, type ProviderSettings } from 'oidc-discovery-client/check';

/** The form's fields for a provider that publishes no metadata, with their labels. */
export const ENDPOINT_FIELDS = {
  authorization_endpoint: 'Authorization endpoint',
  token_endpoint: 'Token endpoint',
  jwks_uri: 'Signing keys (JWKS URL)',
  userinfo_endpoint: 'Userinfo endpoint (optional)',
  end_session_endpoint: 'Logout endpoint (optional)',
};

// These findings are only notes, because some apps can work with such a provider. The login in code-flow.ts cannot.
const UNSUPPORTED: FindingCode[] = [
  'request_object_required', // the provider requires signed requests
  'no_client_secret', // it does not take a plain client secret
  'no_pkce', // it does not take PKCE with S256
  'uncommon_signing_alg', // openid-client cannot verify its ID tokens
  'par_endpoint_unusable', // it requires PAR, and that endpoint does not work
  'token_endpoint_unusual', // something else answers in place of the token endpoint, such as a proxy
];

export function field(form: URLSearchParams, name: string): string {
  return form.get(name)?.trim() ?? '';
}

/** Returns the URL that the admin has pasted, or settings if they have typed any endpoint. */
export function providerIn(form: URLSearchParams): string | ProviderSettings {
  const issuer = field(form, 'issuer');
  const typed = Object.keys(ENDPOINT_FIELDS).filter((name) => field(form, name) !== '');
  if (typed.length === 0) return issuer;
  return { issuer, metadata: Object.fromEntries(typed.map((name) => [name, field(form, name)])) };
}

/** The result has `settings` only if a login can work with them. Its `notes` are for the admin. */
export async function check(
  client: DiscoveryClient,
  provider: string | ProviderSettings,
): Promise<{ settings?: ProviderSettings; notes: string[] }> {
  const result = await checkConnection(provider, { client });
  const notes = result.findings.map(({ message, fix }) => `${message} ${fix}`);
  const isUnsupported = result.findings.some(({ code }) => UNSUPPORTED.includes(code));
  return result.ok && !isUnsupported ? { settings: result.settings, notes } : { notes };
}
