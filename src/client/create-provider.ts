import { invalidMetadata } from '../common/flaws.js';
import { copyJsonObject, MAX_NESTING } from '../common/json.js';
import { checkIssuer } from '../metadata/issuer.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { validateMetadata } from '../metadata/validate.js';
import { CREATE_PROVIDER_CHECKS, checkOptions } from './option-checks.js';
import type { CreateProviderOptions } from './options.js';

/**
 * Validates metadata that you already have, for a provider that publishes none. No I/O; the document is copied.
 *
 * @throws DiscoveryError `invalid_metadata`, `invalid_issuer` or `insecure_url`
 */
export function createProvider<P extends Profile = 'oidc'>(
  document: unknown,
  options: CreateProviderOptions<P> = {},
): Provider<P> {
  checkOptions(options, CREATE_PROVIDER_CHECKS);
  const { profile = 'oidc', strict = false, allowInsecureHttp = false } = options;
  const copy = copyJsonObject(document);
  if (!copy) {
    const issue = { member: '', message: `it is not a JSON object of at most ${MAX_NESTING} levels` };
    throw invalidMetadata([issue], undefined, 'Pass the parsed document, with issuer and the endpoints.');
  }
  const policy = { allowHttp: allowInsecureHttp };
  if (typeof copy.issuer === 'string') checkIssuer(copy.issuer, policy);
  return validateMetadata(copy, { profile, strict, policy, flaws: [] }) as Provider<P>;
}
