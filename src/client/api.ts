// What every build exports.

export type { DocumentStatus } from '../cache/status.js';
export type { CacheStore } from '../cache/store.js';
export type { Jwk } from '../common/jwk.js';
export {
  DiscoveryError,
  type DiscoveryErrorCode,
  type DiscoveryWarning,
  type MetadataIssue,
} from '../errors/discovery-error.js';
export type { DiscoveryEvent } from '../events/events.js';
export type { ProviderFetch } from '../http/transport.js';
export type {
  AnyIssuerKeyResolver,
  AnyIssuerKeyResolverWithControls,
  AnyIssuerKeyResolverWithProbe,
} from '../keys/any-issuer.js';
export type { KeySet } from '../keys/key-set.js';
export type { ProviderStatus } from '../keys/keyring.js';
export type { KeyResolver, KeyResolverWithControls, KeyResolverWithProbe } from '../keys/resolver.js';
export type { Profile } from '../metadata/profiles.js';
export type { Endpoints, Provider } from '../metadata/provider.js';
export type {
  EndpointName,
  FlagCapability,
  ListCapability,
  Metadata,
  MetadataOverrides,
  SuppliedMetadata,
} from '../metadata/schema.js';
export type { DiscoveredResource } from '../resource/lookup.js';
export type { ResourceMetadata } from '../resource/members.js';
export type { ResolvedResource } from '../resource/validate.js';
export { type NormalizedIdentifier, normalizeIdentifier } from '../webfinger/identifier.js';
export type {
  CreateProviderOptions,
  DiscoverOptions,
  IdentifierOptions,
  Issuers,
  KeyOptions,
  LookupOptions,
  ResourceOptions,
} from './call-options.js';
export { DiscoveryClient } from './client.js';
export type { CacheOptions, ClientOptions } from './client-options.js';
export { createProvider } from './create-provider.js';
export {
  discover,
  discoverByIdentifier,
  discoverByResource,
  discoverKeys,
  keysFor,
  keysForAny,
  refreshKeys,
  resolveIssuer,
  resolveResource,
  setDefaultClient,
  status,
} from './default-client.js';
