// The two ways to a provider's keys.
import { abortable } from '../common/abort.js';
import { chosenBefore, type KeyResolver, readHeader } from '../keys/choice.js';
import type { KeySet } from '../keys/key-set.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { checkAllowed } from './allowed-issuers.js';
import { Keyring } from './keyring.js';
import type { Located } from './locate.js';

const keyrings = new WeakMap<Located, Keyring>();

function keyringOf(located: Located): Keyring {
  const keyring = keyrings.get(located) ?? new Keyring(located);
  keyrings.set(located, keyring);
  return keyring;
}

export async function keySetOf(located: Located): Promise<KeySet> {
  const keyring = keyringOf(located);
  if (located.zone.allowedIssuers) await admit(located);
  return keyring.atHand() ?? keyring.keySet();
}

export function createKeyResolver(located: Located, signal: AbortSignal | undefined): KeyResolver {
  const keyring = keyringOf(located);
  const find = async (header: unknown) => keyring.keyFor(readHeader(header));
  const resolve: KeyResolver = (header) => {
    const set = keyring.atHand();
    return (set && chosenBefore(set, header)) ?? find(header);
  };
  const admitted: KeyResolver = located.zone.allowedIssuers
    ? (header) => admit(located).then(() => resolve(header))
    : resolve;
  return signal ? (header) => abortable(signal, () => admitted(header)) : admitted;
}

async function admit({ zone, target, source }: Located): Promise<void> {
  await checkAllowed(zone.allowedIssuers, target.issuer, target.alternative);
  if (!target.alternative) return;
  const provider = zone.cache.held<Provider<Profile>>(source.key)?.value ?? (await zone.cache.get(source));
  await checkAllowed(zone.allowedIssuers, provider.issuer);
}
