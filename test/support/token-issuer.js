import { onTestFinished } from 'vitest';
import { createBrowser } from './browser.js';
import { startOidcProvider } from './oidc-provider.js';
import { authority } from './server.js';

/** oidc-provider, issuing JWT access tokens to the client `job`. */
export async function startTokenIssuer() {
  const op = await startOidcProvider(authority.issue(), {
    clients: [
      { client_id: 'job', client_secret: 's', grant_types: ['client_credentials'], response_types: [] },
    ],
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt' }) },
    },
  });
  onTestFinished(op.close);
  const { post } = createBrowser();
  async function tokenFor(resource) {
    const body = new URLSearchParams({ grant_type: 'client_credentials', resource });
    const response = await post(`${op.issuer}/token`, {
      body,
      headers: { authorization: `Basic ${btoa('job:s')}` },
    });
    return (await response.json()).access_token;
  }
  return { op, tokenFor };
}
