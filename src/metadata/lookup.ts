// From a call's arguments to its provider.

import { copyJsonObject } from '../common/json.js';
import { wrongOption } from '../errors/options.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { foundTarget, parseTarget, type Target, type TargetOptions } from './issuer.js';
import { type MetadataSource, metadataSource } from './metadata-document.js';
import type { Profile } from './profiles.js';
import type { Provider } from './provider.js';

export const OVERRIDES_RULE = 'a JSON object of metadata members other than issuer';

/** A provider as one set of arguments names it: whom to ask for, and how its document is fetched and cached. */
export interface ProviderLookup extends Target {
  readonly zone: Zone;
  readonly source: MetadataSource;
}

export interface ProviderOptions extends Omit<TargetOptions, 'overrides'> {
  readonly overrides?: object | undefined;
}

/** No I/O. `options` have passed their checks. */
export function providerLookup(
  zone: Zone,
  issuer: string,
  options: ProviderOptions,
  foundBy?: Target['foundBy'],
): ProviderLookup {
  const { metadataUrl, profile = 'oidc', ignoreTrailingSlash = false } = options;
  // Anything but a string is refused further down.
  const input = typeof issuer === 'string' ? issuer.trim() : issuer;
  const name = metadataUrl?.trim() ?? input;
  // A copy is safe from the app's later changes.
  const overrides = options.overrides && copyOverrides(options.overrides);
  const args = [foundBy ?? profile, input, metadataUrl === undefined, ignoreTrailingSlash, overrides];
  return zone.memo.remember(name, args, () => {
    const target = foundBy
      ? { ...foundTarget(input, foundBy, ignoreTrailingSlash), overrides }
      : parseTarget(input, { ...options, overrides }, zone.policy);
    return { zone, source: metadataSource(zone, target), ...target };
  });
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

function copyOverrides(overrides: object) {
  const copy = copyJsonObject(overrides);
  if (!copy || 'issuer' in copy) throw wrongOption('overrides', OVERRIDES_RULE);
  return copy;
}
