import { abortable } from '../common/abort.js';
import type { ProviderFetch } from '../http/transport.js';
import { foundTarget, parseTarget, type Target } from '../metadata/issuer.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { normalizeIdentifier } from '../webfinger/identifier.js';
import { checkAllowed } from './allowed-issuers.js';
import { createProviderFetch } from './fetch-for.js';
import { checkOptions, DISCOVER_CHECKS, IDENTIFIER_CHECKS, LOOKUP_CHECKS } from './option-checks.js';
import type { ClientOptions, DiscoverOptions, IdentifierOptions, LookupOptions } from './options.js';
import { metadataKey, metadataSource, webfingerSource } from './provider-sources.js';
import { resolveSettings } from './settings.js';
import { createZone, type Zone } from './zone.js';

type Mode = 'cached' | 'refresh';

/** Owns a cache and connections: make one and keep it. Making it does no I/O and starts no timer. */
export class DiscoveryClient {
  readonly #trusted: Zone;
  readonly #untrusted: Zone;

  /** @throws TypeError for a wrong or unknown option */
  constructor(options: ClientOptions = {}) {
    const settings = resolveSettings(options);
    this.#trusted = createZone(settings, 'trusted');
    this.#untrusted = createZone(settings, 'untrusted');
  }

  /** The validated provider of an issuer, or of a pasted well-known URL. Cheap enough for every request. */
  discover<P extends Profile = 'oidc'>(issuer: string, options?: DiscoverOptions<P>): Promise<Provider<P>> {
    const isPlain = options === undefined && typeof issuer === 'string';
    return (
      (isPlain && this.#trusted.cache.fresh<Provider<P>>(issuer.trim())?.promise) ||
      this.#discover(issuer, options, 'cached')
    );
  }

  /** Asks the provider now and waits. If that fails it throws, and the cached copy is kept. */
  refresh<P extends Profile = 'oidc'>(issuer: string, options?: DiscoverOptions<P>): Promise<Provider<P>> {
    return this.#discover(issuer, options, 'refresh');
  }

  /** WebFinger only. A stranger chose the result: pass it to `discover` with `untrusted: true`. */
  async resolveIssuer(identifier: string, options: LookupOptions = {}): Promise<string> {
    checkOptions(options, LOOKUP_CHECKS);
    return abortable(options.signal, async () => {
      const issuer = await this.#webfinger(identifier);
      await checkAllowed(this.#untrusted.allowedIssuers, issuer);
      return issuer;
    });
  }

  /** From what a user typed, such as `joe@example.com`, to their provider, under the guard. */
  async discoverByIdentifier(identifier: string, options: IdentifierOptions = {}): Promise<Provider> {
    checkOptions(options, IDENTIFIER_CHECKS);
    const issuer = await abortable(options.signal, () => this.#webfinger(identifier));
    return abortable(options.signal, () =>
      this.#provider(
        this.#untrusted,
        foundTarget(issuer, 'WebFinger', options.ignoreTrailingSlash),
        'cached',
      ),
    );
  }

  /** Forgets the entry that `discover` uses for the same arguments: in memory at once, then in the store. */
  async invalidate(issuer: string, options?: DiscoverOptions): Promise<void> {
    const { zone, target } = this.#locate(issuer, options);
    await zone.cache.delete([metadataKey(target)]);
  }

  /** Forgets everything in memory. The shared store is left alone. */
  clear(): void {
    this.#trusted.cache.clear();
    this.#untrusted.cache.clear();
  }

  /**
   * A `fetch` for openid-client, Auth.js or jose. It answers this provider's metadata URL from the cache,
   * and sends every other request through this client's connections: its CA, proxy and guard.
   */
  fetchFor(issuer: string, options?: DiscoverOptions): ProviderFetch {
    const { zone, target } = this.#locate(issuer, options);
    const fetch = createProviderFetch(zone, target, () => this.#provider(zone, target, 'cached'));
    return (input, init) => abortable(options?.signal, () => fetch(input, init));
  }

  /** Ends requests under way and releases connections. Optional: an idle client keeps no process alive. */
  async close(): Promise<void> {
    const closing = [this.#trusted, this.#untrusted].map(({ cache, channel }) => {
      cache.abandonFlights();
      return channel.close();
    });
    await Promise.all(closing);
  }

  #locate(issuer: string, options: DiscoverOptions = {}): { zone: Zone; target: Target } {
    checkOptions(options, DISCOVER_CHECKS);
    const zone = options.untrusted ? this.#untrusted : this.#trusted;
    return { zone, target: parseTarget(issuer, options, zone.policy) };
  }

  async #discover<P extends Profile>(issuer: string, options: DiscoverOptions | undefined, mode: Mode) {
    const { zone, target } = this.#locate(issuer, options);
    return abortable(options?.signal, () => this.#provider<P>(zone, target, mode));
  }

  async #provider<P extends Profile>(zone: Zone, target: Target, mode: Mode): Promise<Provider<P>> {
    const isAllowed = zone.allowedIssuers;
    if (isAllowed) await checkAllowed(isAllowed, target.issuer, target.alternative);
    const source = metadataSource(zone, target);
    const provider = await (mode === 'refresh' ? zone.cache.refresh(source) : zone.cache.get(source));
    // Only now is it known which of two spellings the provider uses.
    if (isAllowed && target.alternative) await checkAllowed(isAllowed, provider.issuer);
    // Validation has made sure of the endpoints that the profile requires.
    return provider as Provider<P>;
  }

  async #webfinger(identifier: string): Promise<string> {
    const source = webfingerSource(this.#untrusted, normalizeIdentifier(identifier));
    return (await this.#untrusted.cache.get(source)).issuer;
  }
}
