// A provider without a login, such as Firebase, fails `discover`. The key methods accept it, so a token check must too.
import { wellKnownUrls } from '../common/issuers.js';
import { type DiscoverOptions, DiscoveryError } from '../index.js';
import { givenMetadataUrl } from './ownership.js';

/**
 * The options with which to ask again after `failure`, if the key methods would. With no profile they need only a
 * `jwks_uri`, and after a 404 they try the URL of RFC 8414.
 */
export function keysOnlyOptions(
  issuer: string,
  given: DiscoverOptions,
  failure: unknown,
): DiscoverOptions | undefined {
  if (!(failure instanceof DiscoveryError) || given.profile !== undefined) return undefined;
  const isAbsent = failure.status === 404 && givenMetadataUrl(issuer, given) === undefined;
  if (!isAbsent && failure.code !== 'invalid_metadata') return undefined;
  const metadataUrl = isAbsent ? wellKnownUrls(issuer.trim(), 'oauth')[0] : given.metadataUrl;
  return { ...given, profile: 'workload', metadataUrl };
}
