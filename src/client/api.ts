export type { CacheStore } from '../cache/store.js';
export {
  DiscoveryError,
  type DiscoveryErrorCode,
  type DiscoveryWarning,
  type MetadataIssue,
} from '../common/errors.js';
export type { DiscoveryEvent } from '../common/events.js';
export type { ProviderFetch } from '../http/transport.js';
export type { Profile } from '../metadata/profiles.js';
export type { Endpoints, Provider } from '../metadata/provider.js';
export type {
  EndpointName,
  FlagCapability,
  ListCapability,
  Metadata,
  MetadataOverrides,
} from '../metadata/schema.js';
export { type NormalizedIdentifier, normalizeIdentifier } from '../webfinger/identifier.js';
export { DiscoveryClient } from './client.js';
export { createProvider } from './create-provider.js';
export { discover, discoverByIdentifier, resolveIssuer } from './default-client.js';
export type {
  CacheOptions,
  ClientOptions,
  CreateProviderOptions,
  DiscoverOptions,
  IdentifierOptions,
  LookupOptions,
} from './options.js';
