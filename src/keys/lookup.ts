// The two ways to a provider's keys.

import { abortable } from '../common/abort.js';
import type { ProviderLookup } from '../metadata/lookup.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { admit } from '../zone/gate.js';
import { chosenBefore, type KeyResolver, readHeader } from './choice.js';
import { throwWithoutSuccess } from './failures.js';
import type { KeySet } from './key-set.js';
import { Keyring } from './keyring.js';

const keyrings = new WeakMap<ProviderLookup, Keyring>();

function keyringOf(lookup: ProviderLookup): Keyring {
  const keyring = keyrings.get(lookup) ?? new Keyring(lookup);
  keyrings.set(lookup, keyring);
  return keyring;
}

export function keySetOf(lookup: ProviderLookup): Promise<KeySet> {
  const keyring = keyringOf(lookup);
  return checkAdmitted(lookup)
    .then(() => keyring.atHand() ?? keyring.keySet())
    .catch(throwWithoutSuccess);
}

export function createKeyResolver(lookup: ProviderLookup, signal: AbortSignal | undefined): KeyResolver {
  const keyring = keyringOf(lookup);
  const find = async (header: unknown) => keyring.keyFor(readHeader(header)).catch(throwWithoutSuccess);
  const resolve: KeyResolver = (header) => {
    const set = keyring.atHand();
    return (set && chosenBefore(set, header)) ?? find(header);
  };
  const admitted: KeyResolver = lookup.zone.allowedIssuers
    ? (header) => checkAdmitted(lookup).then(() => resolve(header), throwWithoutSuccess)
    : resolve;
  return signal ? (header) => abortable(signal, () => admitted(header)) : admitted;
}

export function forgetProvider(lookup: ProviderLookup): Promise<void> {
  return lookup.zone.cache.delete([lookup.source, keyringOf(lookup).source]);
}

function checkAdmitted(lookup: ProviderLookup): Promise<unknown> {
  const { zone, source, alternative } = lookup;
  return admit(zone.allowedIssuers, [lookup], async () =>
    alternative
      ? (zone.cache.recordOf<Provider<Profile>>(source).entry?.value ?? zone.cache.get(source))
      : lookup,
  );
}
