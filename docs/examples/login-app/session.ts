// What the app keeps for one browser. It holds client secrets, so keep it on the server.
import type { DiscoveryClient } from 'oidc-discovery-client';
import type { Tenant, Tenants } from './tenants.js';

export interface Login {
  tenant: Tenant;
  isTrial?: boolean;
  checks: { expectedState: string; expectedNonce: string; pkceCodeVerifier: string };
}

export interface User {
  /** A user is identified by these two together. A `sub` is unique only at one provider. */
  tenantName: string;
  sub: string;
  issuer: string;
  /** The provider wants it back when the user signs out. */
  idToken: string;
}

export interface Session {
  csrfToken: string;
  /** A login that has begun, while the browser is at the provider. */
  login?: Login;
  user?: User;
  /** The admin's form, as it was last sent. */
  draft?: URLSearchParams;
}

/** What each route is given. */
export interface Context {
  discovery: DiscoveryClient;
  tenants: Tenants;
  session: Session;
  /** The request's URL. Its origin must come from your configuration, and not from the Host header. */
  url: URL;
}
