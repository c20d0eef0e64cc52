import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { checkAllowed } from './allowed-issuers.js';
import type { Located } from './locate.js';

export type Mode = 'get' | 'refresh';

/** The provider, if `allowedIssuers` admits it. */
export function admittedProvider<P extends Profile>(located: Located, mode: Mode): Promise<Provider<P>> {
  const { zone, target } = located;
  const checking = checkAllowed(zone.allowedIssuers, target.issuer, target.alternative);
  return checking ? checking.then(() => providerOf(located, mode)) : providerOf(located, mode);
}

/** For an issuer that has been admitted under one spelling or the other. */
export function providerOf<P extends Profile>(
  { zone, target, source }: Located,
  mode: Mode,
): Promise<Provider<P>> {
  // Validation has made sure of the endpoints that the profile requires.
  const found = (mode === 'get' ? zone.cache.get(source) : zone.cache.refresh(source)) as Promise<
    Provider<P>
  >;
  if (!zone.allowedIssuers || !target.alternative) return found;
  // Only now is it known which of the two the provider uses.
  return found.then(async (provider) => {
    await checkAllowed(zone.allowedIssuers, provider.issuer);
    return provider;
  });
}
