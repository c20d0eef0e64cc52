// Compiled against the built declarations, and never run. Each @ts-expect-error must be an error.
import { createProvider, DiscoveryClient, DiscoveryError, discover } from 'oidc-discovery-client';

const provider = await discover('https://op.example');

provider.endpoints.authorization satisfies string;
provider.endpoints.jwks satisfies string;
// @ts-expect-error it may be absent
provider.endpoints.endSession satisfies string;
// @ts-expect-error misspelt
provider.endpoints.authorisation;
// @ts-expect-error frozen
provider.endpoints.token = '';

provider.requireEndpoint('token', { mtls: true }) satisfies URL;
// @ts-expect-error misspelt
provider.requireEndpoint('tokn');

provider.supports('code_challenge_methods', 'S256') satisfies boolean;
provider.supports('claims_parameter') satisfies boolean;
// @ts-expect-error misspelt
provider.supports('code_challenge_method', 'S256');
// @ts-expect-error a list takes a value
provider.supports('scopes');
// @ts-expect-error a flag takes none
provider.supports('claims_parameter', 'true');

provider.metadata.scopes_supported satisfies string[] | undefined;
provider.metadata.require_pushed_authorization_requests satisfies boolean | undefined;
// @ts-expect-error an unknown member may be any JSON
provider.metadata.vendor satisfies string | undefined;

const workload = await discover('https://op.example', { profile: 'workload' });
workload.endpoints.jwks satisfies string;
// @ts-expect-error this profile does not require it
workload.endpoints.authorization satisfies string;
// @ts-expect-error nor does this one
createProvider({}, { profile: 'oauth' }).endpoints.jwks satisfies string;

// @ts-expect-error never the issuer
discover('https://op.example', { overrides: { issuer: 'https://op.example' } });
// @ts-expect-error a registered member keeps its type
discover('https://op.example', { overrides: { scopes_supported: true } });
// @ts-expect-error misspelt
new DiscoveryClient({ timeout: 1 });

new DiscoveryClient({
  onEvent(event) {
    if (event.type === 'changed') event.members satisfies readonly string[];
    // @ts-expect-error only on `changed`
    event.members;
  },
});

export function narrow(error: unknown): void {
  if (!(error instanceof DiscoveryError)) return;
  if (error.code === 'issuer_mismatch') error.actualIssuer satisfies string;
  if (error.code === 'http_error') error.status satisfies number;
  // @ts-expect-error misspelt
  if (error.code === 'issuer_missmatch') return;
}
