import { onTestFinished } from 'vitest';
import { createBrowser } from './browser.js';
import { ISSUES_JWTS, requestToken, startOidcProvider } from './oidc-provider.js';
import { authority } from './server.js';

/** oidc-provider, issuing JWT access tokens to the client `job`. */
export async function startTokenIssuer(configuration) {
  const op = await startOidcProvider(authority.issue(), { ...ISSUES_JWTS, ...configuration });
  onTestFinished(op.close);
  const { post } = createBrowser();
  return { op, tokenFor: (resource) => requestToken(post, `${op.issuer}/token`, resource) };
}
