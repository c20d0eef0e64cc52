// What a test provider answers, by URL.

import { ISSUER_REL } from '../common/issuers.js';
import { quote } from '../common/text.js';
import { parseUrl, withoutFinalSlash, withoutQuery } from '../common/url.js';

export interface Reply {
  readonly status: number;
  readonly type: string;
  readonly json: unknown;
}

type Route = (url: URL) => Reply;

export const UNKNOWN_URL = 'ERR_NO_TEST_PROVIDER';

const ok = (json: unknown, type = 'application/json'): Reply => ({ status: 200, type, json });

export function createRoutes(issuer: string, alg: string, members: object, jwks: () => object) {
  const base = withoutFinalSlash(issuer);
  const { origin, host, pathname } = new URL(base);
  const path = withoutFinalSlash(pathname);
  const metadata = {
    issuer,
    authorization_endpoint: `${base}/authorize`,
    token_endpoint: `${base}/token`,
    jwks_uri: `${base}/jwks`,
    response_types_supported: ['code'],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: [alg],
    code_challenge_methods_supported: ['S256'],
    ...members,
  };
  const webFinger: Route = ({ searchParams }) =>
    ok(
      { subject: searchParams.get('resource'), links: [{ rel: ISSUER_REL, href: issuer }] },
      'application/jrd+json',
    );
  // A test provider runs no logins, but the checks expect an OAuth error from these endpoints.
  const noLogin: Route = () => ({
    ...ok({
      error: 'invalid_request',
      error_description: 'A test provider runs no logins. Call its sign().',
    }),
    status: 400,
  });

  const table: [unknown, Route][] = [
    [metadata.authorization_endpoint, noLogin],
    [metadata.token_endpoint, noLogin],
    [metadata.jwks_uri, () => ok(jwks())],
    [`${base}/.well-known/openid-configuration`, () => ok(metadata)],
    [`${origin}/.well-known/oauth-authorization-server${path}`, () => ok(metadata)],
    [`https://${host}/.well-known/webfinger`, webFinger],
  ];
  const routes = new Map<string, Route>();
  // A test may have removed or broken an endpoint.
  for (const [text, route] of table) {
    const url = typeof text === 'string' && parseUrl(text);
    if (url) routes.set(withoutQuery(url), route);
  }
  const notFound = {
    ...ok({ error: 'not_found', error_description: `This test provider has the issuer ${issuer}` }),
    status: 404,
  };
  const origins = new Set([...routes.keys()].map((url) => new URL(url).origin));
  return {
    hasRoute: (url: URL) => routes.has(withoutQuery(url)),
    /** Returns nothing if the URL is on none of this provider's origins. */
    replyTo: (url: URL): Reply | undefined =>
      routes.get(withoutQuery(url))?.(url) ?? (origins.has(url.origin) ? notFound : undefined),
  };
}

// A symbol keeps this out of the provider's public members. It is registered, so the ESM and CommonJS builds share it.
const HAS_ROUTE = Symbol.for('oidc-discovery-client.hasRoute');

/** Returns the hidden member of a provider that `ownsUrl` reads. */
export function withRouteTest(hasRoute: (url: URL) => boolean): object {
  return { [HAS_ROUTE]: hasRoute };
}

/** True if the provider serves something at this URL. Asking does not count as a request. */
export function ownsUrl(provider: object, url: URL): boolean {
  const hasRoute: unknown = Reflect.get(provider, HAS_ROUTE);
  return typeof hasRoute === 'function' && hasRoute(url) === true;
}

export function unknownUrl(issuers: readonly string[]): Error {
  const message = `No test provider has this URL. The test issuers are: ${issuers.map(quote).join(', ') || 'none'}`;
  return Object.assign(new Error(message), { code: UNKNOWN_URL });
}
