import { abortable } from '../common/abort.js';
import type { ProviderFetch } from '../http/transport.js';
import type { KeyResolver } from '../keys/choice.js';
import type { KeySet } from '../keys/key-set.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import type { ResolvedResource } from '../resource/validate.js';
import type { IssuerLink } from '../webfinger/jrd.js';
import { admittedProvider, type Mode } from './admitted-provider.js';
import { checkAllowed } from './allowed-issuers.js';
import { createProviderFetch } from './fetch-for.js';
import { keySetKey } from './key-source.js';
import { createKeyResolver, keySetOf } from './keys.js';
import { type Located, locate, locateIdentifier } from './locate.js';
import {
  checkOptions,
  DISCOVER_CHECKS,
  IDENTIFIER_CHECKS,
  LOOKUP_CHECKS,
  RESOURCE_CHECKS,
} from './option-checks.js';
import type {
  ClientOptions,
  DiscoverOptions,
  IdentifierOptions,
  LookupOptions,
  ResourceOptions,
} from './options.js';
import { type DiscoveredResource, discoverResource, resolveResource } from './resources.js';
import { resolveSettings } from './settings.js';
import { createZone, type Zone } from './zone.js';

const NO_OPTIONS = Object.freeze({});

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
    // Without options the issuer is the key. One that starts with a space could be another's.
    const isKey = options === undefined && typeof issuer === 'string' && issuer[0] !== ' ';
    const entry = isKey ? this.#trusted.cache.fresh<Provider<P>>(issuer) : undefined;
    return entry === undefined ? this.#discover(issuer, options, 'get') : entry.promise;
  }

  /** Asks the provider now and waits. If that fails it throws, and the cached copy is kept. */
  refresh<P extends Profile = 'oidc'>(issuer: string, options?: DiscoverOptions<P>): Promise<Provider<P>> {
    return this.#discover(issuer, options, 'refresh');
  }

  /** WebFinger only. A stranger chose the result: pass it to `discover` with `untrusted: true`. */
  async resolveIssuer(identifier: string, options: LookupOptions = NO_OPTIONS): Promise<string> {
    checkOptions(options, LOOKUP_CHECKS);
    const zone = this.#untrusted;
    return abortable(options.signal, async () => {
      const { issuer } = await zone.cache.get(locateIdentifier(zone, identifier));
      await checkAllowed(zone.allowedIssuers, issuer);
      return issuer;
    });
  }

  /** From what a user typed, such as `joe@example.com`, to their provider, under the guard. */
  discoverByIdentifier(identifier: string, options: IdentifierOptions = NO_OPTIONS): Promise<Provider> {
    try {
      if (options !== NO_OPTIONS) checkOptions(options, IDENTIFIER_CHECKS);
      const { signal, ignoreTrailingSlash } = options;
      signal?.throwIfAborted();
      const zone = this.#untrusted;
      const source = locateIdentifier(zone, identifier);
      const follow = ({ issuer }: IssuerLink) =>
        abortable(signal, () =>
          admittedProvider<'oidc'>(locate(zone, issuer, { ignoreTrailingSlash }, 'WebFinger'), 'get'),
        );
      const link = zone.cache.fresh<IssuerLink>(source.key);
      return link ? follow(link.value) : abortable(signal, () => zone.cache.get(source)).then(follow);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** What the API at `url` says about itself (RFC 9728). The server chose the issuers in it. */
  async resolveResource(url: string, options: ResourceOptions = NO_OPTIONS): Promise<ResolvedResource> {
    const zone = this.#resourceZone(options);
    return abortable(options.signal, () => resolveResource(zone, url, options.challenge));
  }

  /** From the URL of an API, such as an MCP server, to its authorization server. Under the guard by default. */
  async discoverByResource(url: string, options: ResourceOptions = NO_OPTIONS): Promise<DiscoveredResource> {
    const zone = this.#resourceZone(options);
    return abortable(options.signal, () => discoverResource(zone, url, options.challenge));
  }

  /** The public keys at the provider's current `jwks_uri`. To verify tokens, use `keysFor`, which sees a rotation. */
  async discoverKeys(issuer: string, options?: DiscoverOptions): Promise<KeySet> {
    const located = this.#locate(issuer, options);
    return abortable(options?.signal, () => keySetOf(located));
  }

  /**
   * The function from a token's header to the provider's key, for jose's `jwtVerify`. Making it does no I/O.
   * It fails with `key_not_found` where the token is at fault, and with another code where the provider is.
   */
  keysFor(issuer: string, options?: DiscoverOptions): KeyResolver {
    return createKeyResolver(this.#locate(issuer, options), options?.signal);
  }

  /** Forgets the metadata and keys of the same arguments: in memory at once, then in the store. */
  async invalidate(issuer: string, options?: DiscoverOptions): Promise<void> {
    const located = this.#locate(issuer, options);
    located.zone.keyPauses.delete(keySetKey(located));
    await located.zone.cache.delete([located.source.key, keySetKey(located)]);
  }

  /** Forgets everything in memory. The shared store is left alone. */
  clear(): void {
    for (const { cache, located, identifiers, keyPauses } of [this.#trusted, this.#untrusted])
      for (const table of [cache, located, identifiers, keyPauses]) table.clear();
  }

  /**
   * A `fetch` for openid-client, Auth.js or jose. It answers this provider's metadata URL from the cache,
   * and sends every other request through this client's connections: its CA, proxy and guard.
   */
  fetchFor(issuer: string, options?: DiscoverOptions): ProviderFetch {
    const fetch = createProviderFetch(this.#locate(issuer, options));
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

  #locate(issuer: string, options: DiscoverOptions = NO_OPTIONS): Located {
    checkOptions(options, DISCOVER_CHECKS);
    return locate(options.untrusted ? this.#untrusted : this.#trusted, issuer, options);
  }

  #resourceZone(options: ResourceOptions): Zone {
    checkOptions(options, RESOURCE_CHECKS);
    return options.untrusted === false ? this.#trusted : this.#untrusted;
  }

  // Not async, nor is `discoverByIdentifier`: that would cost a hit two more turns of the microtask queue.
  #discover<P extends Profile>(
    issuer: string,
    options: DiscoverOptions | undefined,
    mode: Mode,
  ): Promise<Provider<P>> {
    try {
      const located = this.#locate(issuer, options);
      return abortable(options?.signal, () => admittedProvider<P>(located, mode));
    } catch (error) {
      return Promise.reject(error);
    }
  }
}
