// What the app keeps for one browser. It holds client secrets, so keep it on the server.
import type { Tenant } from './tenants.js';

export interface Login {
  tenant: Tenant;
  isTrial?: boolean;
  checks: { expectedState: string; expectedNonce: string; pkceCodeVerifier: string };
}

export interface Session {
  csrfToken: string;
  login?: Login;
  /** The admin's form, as it was last sent. */
  draft?: URLSearchParams;
}
