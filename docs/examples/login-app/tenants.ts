// The tenants' table. In your app it is in a database, with the secrets encrypted.
import type { ProviderSettings } from 'oidc-discovery-client/check';

export const AUTH_METHODS = ['client_secret_basic', 'client_secret_post'] as const;

export interface Tenant {
  /** The short name that users type when their address leads to no tenant. */
  name: string;
  /** In lower case. If customers enter them, verify that they own them, for example by a DNS record. */
  domains: string[];
  /** As `checkConnection` gave them. */
  settings: ProviderSettings;
  clientId: string;
  clientSecret: string;
  /** For a provider that lists both ways to send the secret, but accepts only one from this client. */
  authMethod?: (typeof AUTH_METHODS)[number] | undefined;
}

export class Tenants {
  readonly #byName = new Map<string, Tenant>();

  save(tenant: Tenant): void {
    this.#byName.set(tenant.name, tenant);
  }

  byName(name: string): Tenant | undefined {
    return this.#byName.get(name);
  }

  byDomain(domain: string): Tenant | undefined {
    return [...this.#byName.values()].find(({ domains }) => domains.includes(domain));
  }

  /** Tenants can share an issuer, as all Google Workspace customers do. It then identifies none of them. */
  byIssuer(issuer: string): Tenant | undefined {
    const found = [...this.#byName.values()].filter(({ settings }) => settings.issuer === issuer);
    return found.length === 1 ? found[0] : undefined;
  }
}
