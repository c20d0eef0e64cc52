// Turns a call's arguments into a look-up, and gets that look-up's provider from the cache.

import { issuerOfPastedUrl } from '../common/issuers.js';
import { canonicalJson, copyJsonObject, type JsonObject } from '../common/json.js';
import { inCode, option, say } from '../errors/advice.js';
import { wrongCall, wrongOption } from '../errors/options.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { foundTarget, parseTarget, type Target, type TargetOptions } from './issuer.js';
import { type MetadataSource, type MetadataTarget, metadataSource } from './metadata-document.js';
import type { Profile } from './profiles.js';
import type { Provider } from './provider.js';

export const OVERRIDES_RULE = 'a JSON object of metadata members other than issuer';
export const METADATA_RULE =
  "a JSON object with the provider's endpoints, such as { authorization_endpoint: '…' }";

/** The parsed arguments of a call: which issuer it asks for, and how that issuer's metadata is fetched and cached. */
export interface ProviderLookup extends MetadataTarget {
  readonly zone: Zone;
  readonly source: MetadataSource;
}

export interface ProviderOptions extends Omit<TargetOptions, 'overrides'> {
  readonly overrides?: object | undefined;
  readonly metadata?: object | undefined;
  readonly expectedIssuer?: string | undefined;
}

/** It does no I/O. The caller has already validated `options`. */
export function providerLookup(
  zone: Zone,
  issuer: string,
  options: ProviderOptions,
  foundBy?: Target['foundBy'],
): ProviderLookup {
  const { metadataUrl, profile = 'oidc', ignoreTrailingSlash = false, expectedIssuer } = options;
  // `parseTarget` refuses anything but a string, with a proper error.
  const input = typeof issuer === 'string' ? issuer.trim() : issuer;
  // We keep copies, because the app may change its objects later.
  const overrides = options.overrides && copyOverrides(options.overrides);
  const metadata = options.metadata && copyMetadata(options.metadata, metadataUrl);
  // The memo files a call under the argument that varies most. Tenants who share one issuer differ in their metadata.
  const name = metadata ? canonicalJson(metadata) : (metadataUrl?.trim() ?? input);
  const args = [
    foundBy ?? profile,
    input,
    !metadata,
    metadataUrl === undefined,
    ignoreTrailingSlash,
    overrides,
    expectedIssuer,
  ];
  return zone.memo.remember(name, args, () => {
    const target = foundBy
      ? { ...foundTarget(input, foundBy, ignoreTrailingSlash), overrides, expectedIssuer }
      : targetOf(zone, input, { ...options, overrides }, metadata);
    return { zone, source: metadataSource(zone, target), ...target };
  });
}

function targetOf(zone: Zone, input: string, options: TargetOptions, metadata?: JsonObject): MetadataTarget {
  if (!metadata) return parseTarget(input, options, zone.policy);
  // A few providers use their well-known URL as their issuer. Passing it as `metadataUrl` too keeps `parseTarget` from
  // stripping the well-known path.
  const isOwnIssuer = metadata.issuer === input && issuerOfPastedUrl(input) !== undefined;
  const metadataUrl = isOwnIssuer ? input : undefined;
  return { ...parseTarget(input, { ...options, metadataUrl }, zone.policy), metadata };
}

export function getProvider<P extends Profile>(lookup: ProviderLookup) {
  // Validation has made sure of the endpoints that the profile requires.
  return admit(lookup.zone.allowedIssuers, [lookup], cached) as Promise<Provider<P>>;
}

export function refreshProvider<P extends Profile>(lookup: ProviderLookup) {
  const { zone, source } = lookup;
  return admit(zone.allowedIssuers, [lookup], () => zone.cache.refresh(source)) as Promise<Provider<P>>;
}

function cached({ zone, source }: ProviderLookup) {
  return zone.cache.get(source);
}

/** Returns a copy, because the app may change its object later. */
export function copyMetadata(metadata: object, metadataUrl: string | undefined): JsonObject {
  if (metadataUrl !== undefined) {
    throw wrongCall(
      say`${inCode`The options `}${option('metadata')} and ${option('metadataUrl')} each say where the metadata comes from; pass one.`,
    );
  }
  const copy = copyJsonObject(metadata);
  if (!copy) throw wrongOption('metadata', METADATA_RULE);
  return copy;
}

function copyOverrides(overrides: object) {
  const copy = copyJsonObject(overrides);
  if (!copy || 'issuer' in copy) throw wrongOption('overrides', OVERRIDES_RULE);
  return copy;
}
