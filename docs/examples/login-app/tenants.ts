// The tenants' table. In your app it is in a database, with the secrets encrypted.
import { isDeepStrictEqual } from 'node:util';
import type { ProviderSettings } from 'oidc-discovery-client/check';

export const AUTH_METHODS = ['client_secret_basic', 'client_secret_post'] as const;

export interface Tenant {
  /** The short name that users type when their address leads to no tenant. */
  name: string;
  /** In lower case. If customers enter them, verify that they own them, for example by a DNS record. */
  domains: string[];
  /** Exactly as `checkConnection` returned them. */
  settings: ProviderSettings;
  clientId: string;
  clientSecret: string;
  /** For a provider that lists both ways to send the secret, but accepts only one from this client. */
  authMethod?: (typeof AUTH_METHODS)[number] | undefined;
}

export class Tenants {
  readonly #byName = new Map<string, Tenant>();
  readonly #signedIn = new Set<string>();

  save(tenant: Tenant): void {
    this.#byName.set(tenant.name, tenant);
  }

  all(): Tenant[] {
    return [...this.#byName.values()];
  }

  byName(name: string): Tenant | undefined {
    return this.#byName.get(name);
  }

  byDomain(domain: string): Tenant | undefined {
    return this.all().find(({ domains }) => domains.includes(domain));
  }

  /**
   * Finds the tenant for an issuer that WebFinger has named. Any customer can enter another's issuer, with a made-up
   * client or with endpoints of their own. So a tenant counts only if it uses the issuer's own metadata, and somebody
   * has signed in there. If several are left, as with Google Workspace, the issuer identifies none of them.
   */
  byIssuer(issuer: string): Tenant | undefined {
    const found = this.all().filter(
      (tenant) => isDeepStrictEqual(tenant.settings, { issuer }) && this.#signedIn.has(connectionOf(tenant)),
    );
    return found.length === 1 ? found[0] : undefined;
  }

  /** A trial sign-in counts too, even if the admin saves the tenant only afterwards. */
  recordSignIn(tenant: Tenant): void {
    this.#signedIn.add(connectionOf(tenant));
  }
}

/** A sign-in proves nothing about another provider or client that the tenant saves later. */
function connectionOf({ name, settings, clientId }: Tenant): string {
  return JSON.stringify([name, settings, clientId]);
}
