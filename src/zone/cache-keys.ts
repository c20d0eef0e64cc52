// Builds the cache key of each document. The shared store's keys are hashes of these, so they must never change. A
// provider with no options has its issuer as its key. Every other key starts with a space, so it cannot equal an
// issuer.
import { canonicalJson, type JsonObject } from '../common/json.js';

interface MetadataName {
  readonly issuer: string;
  readonly alternative?: string | undefined;
  readonly profile: string;
  readonly metadataUrl?: string | undefined;
  readonly overrides?: JsonObject | undefined;
  readonly metadata?: JsonObject | undefined;
  readonly expectedIssuer?: string | undefined;
}

export function metadataKey(name: MetadataName): string {
  const { issuer, alternative, profile, metadataUrl, overrides, metadata, expectedIssuer } = name;
  if (expectedIssuer) return ` expecting ${canonicalJson([issuer, alternative, expectedIssuer, overrides])}`;
  if (metadata) return ` supplied ${canonicalJson([issuer, alternative, profile, metadata, overrides])}`;
  if (profile === 'oidc' && !alternative && !metadataUrl && !overrides) return issuer;
  return ` ${JSON.stringify([issuer, alternative, profile, metadataUrl])}${overrides ? canonicalJson(overrides) : ''}`;
}

/** For metadata that is fetched for its `jwks_uri` alone. */
export function keysOnlyMetadataKey(ofMetadata: string, kind: 'oidc' | 'rfc8414'): string {
  return ` keys-only ${kind} ${ofMetadata}`;
}

export function keySetKey(ofMetadata: string): string {
  return ` keys ${ofMetadata}`;
}

/** For keys that are fetched with no metadata. */
export function directKeySetKey(issuer: string, url: string): string {
  return ` jwks ${JSON.stringify([issuer, url])}`;
}

/**
 * The cache keys of all documents in a group. A group's name is the key of its metadata, or of its JWKS if the app
 * passed `jwksUri`.
 */
export function keysInGroup(group: string): { keySet: string; metadata: string[] } {
  if (group.startsWith(' jwks ')) return { keySet: group, metadata: [] };
  const fallbacks = [keysOnlyMetadataKey(group, 'oidc'), keysOnlyMetadataKey(group, 'rfc8414')];
  return { keySet: keySetKey(group), metadata: [group, ...fallbacks] };
}

export function webfingerKey(url: string): string {
  return ` ${url}`;
}

export function resourceKey(
  url: string,
  urlInChallenge: string | undefined,
  expected: string | undefined,
): string {
  return ` resource ${JSON.stringify([url, urlInChallenge, expected])}`;
}
