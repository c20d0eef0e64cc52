// From a call's arguments to the source of its document. Parsing them costs far more than a cache hit, so the
// result is remembered: by the arguments' values, never by the identity of an object that its owner may change.
import type { Source } from '../cache/entry.js';
import { asJsonObject } from '../common/json.js';
import { foundTarget, parseTarget, type Target } from '../metadata/issuer.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { normalizeIdentifier } from '../webfinger/identifier.js';
import type { IssuerLink } from '../webfinger/jrd.js';
import { DISCOVER_CHECKS, wrongOption } from './option-checks.js';
import type { DiscoverOptions } from './options.js';
import { metadataSource, webfingerSource } from './provider-sources.js';
import type { Zone } from './zone.js';

const MAX_VARIANTS = 8;

export interface Located {
  readonly zone: Zone;
  readonly target: Target;
  readonly source: Source<Provider<Profile>>;
}

/** One set of arguments. Those with the same `metadataUrl`, or else the same issuer, share a list. */
export interface Variant extends Located {
  readonly input: string;
  readonly hasMetadataUrl: boolean;
  readonly way: Profile | Target['foundBy'];
  readonly ignoresSlash: boolean;
  readonly overrides: string | undefined;
}

/** `options` have passed their checks. */
export function locate(
  zone: Zone,
  issuer: string,
  options: DiscoverOptions,
  foundBy?: Target['foundBy'],
): Located {
  const { metadataUrl, profile = 'oidc', ignoreTrailingSlash: ignoresSlash = false } = options;
  // Anything but a string is refused further down.
  const input = typeof issuer === 'string' ? issuer.trim() : issuer;
  const hasMetadataUrl = metadataUrl !== undefined;
  const way = foundBy ?? profile;
  const overrides = options.overrides && serialize(options.overrides);
  const name = metadataUrl?.trim() ?? input;

  const variants = zone.located.get(name) ?? [];
  for (const known of variants) {
    const isSame = known.input === input && known.hasMetadataUrl === hasMetadataUrl && known.way === way;
    if (isSame && known.ignoresSlash === ignoresSlash && known.overrides === overrides) return known;
  }

  const target = foundBy
    ? foundTarget(input, foundBy, ignoresSlash)
    : parseTarget(input, { ...options, overrides: copyOverrides(overrides) }, zone.policy);
  const source = metadataSource(zone, target);
  const variant = { zone, target, source, input, hasMetadataUrl, way, ignoresSlash, overrides };
  zone.located.put(name, [variant, ...variants.slice(0, MAX_VARIANTS - 1)]);
  return variant;
}

export function locateIdentifier(zone: Zone, identifier: string): Source<IssuerLink> {
  return (
    zone.identifiers.get(identifier) ??
    zone.identifiers.put(identifier, webfingerSource(zone, normalizeIdentifier(identifier)))
  );
}

function serialize(overrides: object): string {
  try {
    return JSON.stringify(overrides) ?? 'null';
  } catch {
    throw wrongOption('overrides', DISCOVER_CHECKS.overrides);
  }
}

function copyOverrides(text: string | undefined) {
  if (text === undefined) return undefined;
  const copy = asJsonObject(JSON.parse(text));
  if (!copy || 'issuer' in copy) throw wrongOption('overrides', DISCOVER_CHECKS.overrides);
  return copy;
}
