// The cache's key of each document. The shared store's keys derive from these, so they must not change.
// A provider with no options has its issuer as its key, so that a hit needs no parsing. Every other key
// starts with a space, which no trimmed issuer does.
import { canonicalJson, type JsonObject } from '../common/json.js';

interface MetadataName {
  readonly issuer: string;
  readonly alternative?: string | undefined;
  readonly profile: string;
  readonly metadataUrl?: string | undefined;
  readonly overrides?: JsonObject | undefined;
}

/** Whether what a caller passed can be tried as a key as it is, without hitting another document. */
export function isPlainKey(input: unknown): input is string {
  return typeof input === 'string' && input[0] !== ' ';
}

export function metadataKey({ issuer, alternative, profile, metadataUrl, overrides }: MetadataName): string {
  if (profile === 'oidc' && !alternative && !metadataUrl && !overrides) return issuer;
  return ` ${JSON.stringify([issuer, alternative, profile, metadataUrl])}${overrides ? canonicalJson(overrides) : ''}`;
}

export function keySetKey(ofMetadata: string): string {
  return ` keys ${ofMetadata}`;
}

/** For keys that are fetched with no metadata. */
export function directKeySetKey(issuer: string, url: string): string {
  return ` jwks ${JSON.stringify([issuer, url])}`;
}

export function webfingerKey(url: string): string {
  return ` ${url}`;
}

export function resourceKey(url: string, pointer: string | undefined, expected: string | undefined): string {
  return ` resource ${JSON.stringify([url, pointer, expected])}`;
}
