import { checkOptions } from '../errors/options.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { providerFrom } from '../metadata/validate.js';
import type { CreateProviderOptions } from './call-options.js';
import { CREATE_PROVIDER_CHECKS } from './call-options.js';

/**
 * Validates metadata that you already have, for a provider that publishes none. No I/O; the document is copied.
 *
 * @throws DiscoveryError `invalid_metadata`, `invalid_issuer` or `insecure_url`
 * @example const provider = createProvider({ issuer, token_endpoint: `${issuer}/token` }, { profile: 'oauth' });
 */
export function createProvider<P extends Profile = 'oidc'>(
  document: unknown,
  options: CreateProviderOptions<P> = {},
): Provider<P> {
  checkOptions(options, CREATE_PROVIDER_CHECKS);
  const { profile = 'oidc', strict = false, allowInsecureHttp = false } = options;
  return providerFrom(document, profile, strict, allowInsecureHttp) as Provider<P>;
}
