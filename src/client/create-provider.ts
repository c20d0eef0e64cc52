import { checkOptions } from '../errors/options.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { providerFrom } from '../metadata/validate.js';
import type { CreateProviderOptions } from './call-options.js';
import { CREATE_PROVIDER_CHECKS } from './call-options.js';

/**
 * Validates a metadata document that you already have. It copies the document and sends no request. The result has no
 * keys, `fetchFor` or SSRF guard: to get those too, pass the document to `discover` as the option `metadata`.
 *
 * @throws DiscoveryError `invalid_metadata`, `invalid_issuer` or `insecure_url`
 * @throws TypeError for a wrong or unknown option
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
