import { name, version } from '../../package.json';
import { abortable } from '../common/abort.js';
import { errorForCaller, forCaller, type LikeDiscover } from '../errors/entry-points.js';
import type { Listener } from '../events/events.js';
import { createProviderFetch } from '../hand-off/fetch-for.js';
import type { ProviderFetch } from '../http/transport.js';
import { type AnyIssuerKeyResolverWithProbe, resolverForAny } from '../keys/any-issuer.js';
import { forgetIssuer } from '../keys/invalidate.js';
import type { KeySet } from '../keys/key-set.js';
import type { Keyring, ProviderStatus } from '../keys/keyring.js';
import {
  createKeyResolver,
  type KeyResolverWithProbe,
  keyringFor,
  keySetForLibrary,
  withKeyring,
} from '../keys/resolver.js';
import { getProvider, type ProviderLookup, providerLookup, refreshProvider } from '../metadata/lookup.js';
import type { Profile } from '../metadata/profiles.js';
import type { Provider } from '../metadata/provider.js';
import { type DiscoveredResource, discoverResource, resolveResource } from '../resource/lookup.js';
import type { ResolvedResource } from '../resource/validate.js';
import { issuerOf, providerOf } from '../webfinger/lookup.js';
import { closeZone, createZone, scratchZone, type Zone } from '../zone/zone.js';
import {
  checkCallOptions,
  DISCOVER_CHECKS,
  type DiscoverOptions,
  IDENTIFIER_CHECKS,
  type IdentifierOptions,
  type Issuers,
  KEY_CHECKS,
  type KeyOptions,
  keptIssuers,
  keptKeyOptions,
  LOOKUP_CHECKS,
  type LookupOptions,
  RESOURCE_CHECKS,
  type ResourceOptions,
} from './call-options.js';
import type { ClientOptions } from './client-options.js';
import { resolveSettings } from './settings.js';

// On the global object, so that the copies of this version in a process share it: ESM, CommonJS and bundles.
const SLOT = Symbol.for(`${name}@${version}.defaultClient`);
const slots = globalThis as { [SLOT]?: DiscoveryClient | undefined };

/**
 * Owns a cache and connections: make one and keep it. Making it does no I/O and starts no timer.
 * @example const discovery = new DiscoveryClient({ cache: { graceMs: 3_600_000 } });
 */
export class DiscoveryClient {
  #trusted: Zone;
  #untrusted: Zone;

  /** @internal The client behind the top-level functions and the further entry points. */
  static get default(): DiscoveryClient {
    slots[SLOT] ??= new DiscoveryClient();
    return slots[SLOT];
  }

  /** @internal */
  static set default(client: DiscoveryClient | undefined) {
    slots[SLOT] = client;
  }

  /** @throws TypeError for a wrong or unknown option */
  constructor(options: ClientOptions = {}) {
    const settings = resolveSettings(options);
    this.#trusted = createZone(settings, 'trusted');
    this.#untrusted = createZone(settings, 'untrusted');
  }

  /**
   * The validated provider of an issuer, or of a pasted well-known URL. Cheap enough for every request.
   * @example const { endpoints } = await discovery.discover('https://accounts.google.com');
   */
  async discover<P extends Profile = 'oidc'>(
    issuer: string,
    options?: DiscoverOptions<P>,
  ): Promise<Provider<P>> {
    const lookup = this.#lookup(issuer, options);
    // This is `forCaller` written out, which saves a cache hit one promise.
    try {
      return await abortable(options?.signal, () => getProvider<P>(lookup));
    } catch (error) {
      throw errorForCaller(error, options?.signal);
    }
  }

  /**
   * Asks the provider now and waits. If that fails it throws, and the cached document is kept.
   * @example const provider = await discovery.refresh(issuer);
   */
  async refresh<P extends Profile = 'oidc'>(
    issuer: string,
    options?: DiscoverOptions<P>,
  ): Promise<Provider<P>> {
    const lookup = this.#lookup(issuer, options, 'refresh');
    return await forCaller(options?.signal, () => refreshProvider<P>(lookup), 'refresh');
  }

  /**
   * WebFinger only. A stranger chose the result: pass it to `discover` with `untrusted: true`.
   * @example const issuer = await discovery.resolveIssuer('joe@example.com');
   */
  async resolveIssuer(identifier: string, options: LookupOptions = {}): Promise<string> {
    checkCallOptions(options, LOOKUP_CHECKS);
    return await forCaller(options.signal, () => issuerOf(this.#untrusted, identifier));
  }

  /**
   * From what a user typed, such as `joe@example.com`, to their provider, under the SSRF guard.
   * @example const provider = await discovery.discoverByIdentifier('joe@example.com');
   */
  async discoverByIdentifier(identifier: string, options: IdentifierOptions = {}): Promise<Provider> {
    checkCallOptions(options, IDENTIFIER_CHECKS);
    const { ignoreTrailingSlash, signal } = options;
    return await forCaller(signal, () =>
      providerOf(this.#untrusted, identifier, ignoreTrailingSlash, signal),
    );
  }

  /**
   * What the API at `url` says about itself (RFC 9728). The server chose the issuers in it.
   * @example const { authorizationServers } = await discovery.resolveResource('https://api.example/mcp');
   */
  async resolveResource(url: string, options: ResourceOptions = {}): Promise<ResolvedResource> {
    const zone = this.#resourceZone(options);
    return await forCaller(options.signal, () => resolveResource(zone, url, options));
  }

  /**
   * From the URL of an API, such as an MCP server, to its authorization server. Under the SSRF guard by default.
   * @example const { provider, scopes } = await discovery.discoverByResource('https://api.example/mcp');
   */
  async discoverByResource(url: string, options: ResourceOptions = {}): Promise<DiscoveredResource> {
    const zone = this.#resourceZone(options);
    return await forCaller(options.signal, () => discoverResource(zone, url, options));
  }

  /**
   * The public keys at the provider's current `jwks_uri`. To verify tokens, use `keysFor`, which sees a rotation.
   * @example const { keys } = await discovery.discoverKeys(issuer);
   */
  async discoverKeys(issuer: string, options?: KeyOptions): Promise<KeySet> {
    const keyring = this.#keyring(issuer, options);
    return withKeyring(keyring, options?.signal, () => keyring.keySet());
  }

  /**
   * The function from a token's header to the provider's key, for jose's `jwtVerify`. Making it does no I/O.
   * It fails with `key_not_found` where the token is at fault, and with another code where the provider is.
   * @example await jwtVerify(token, discovery.keysFor(issuer), { issuer, audience });
   */
  keysFor(issuer: string, options?: KeyOptions): KeyResolverWithProbe {
    return createKeyResolver(this.#keyring(issuer, options), options?.signal);
  }

  /**
   * As `keysFor`, for the issuer that a token's `iss` names. With a predicate, `untrusted` defaults to `true`.
   * @example await jwtVerify(token, discovery.keysForAny(['https://a.example', 'https://b.example']), { audience });
   */
  keysForAny(issuers: Issuers, options?: KeyOptions): AnyIssuerKeyResolverWithProbe {
    return resolverForAny(keptIssuers(issuers), keptKeyOptions(options), (isUntrusted) =>
      this.#zone(isUntrusted),
    );
  }

  /**
   * `refresh`, for the JWKS. It ignores the TTL, the store and the cooldown.
   * @example await discovery.refreshKeys(issuer); // at start-up, or from a webhook
   */
  async refreshKeys(issuer: string, options?: KeyOptions): Promise<KeySet> {
    const keyring = this.#keyring(issuer, options);
    return withKeyring(keyring, options?.signal, () => keyring.refresh());
  }

  /**
   * What memory holds of the metadata and keys of the same arguments. No I/O.
   * @example const { state, failingSince } = discovery.status(issuer).keys;
   */
  status(issuer: string, options?: KeyOptions): ProviderStatus {
    return this.#keyring(issuer, options).status();
  }

  /**
   * Forgets an issuer's metadata and keys: in memory at once, then in the store. With no options, that is the plain
   * entry and every other one in memory, at both trust levels. With options, it is the entry of the same arguments.
   * @example await discovery.invalidate(issuer); // after a key has leaked
   */
  async invalidate(issuer: string, options: KeyOptions = {}): Promise<void> {
    checkCallOptions(options, KEY_CHECKS);
    // A signal chooses no entry.
    if (Object.entries(options).some(([name, value]) => name !== 'signal' && value !== undefined))
      return this.#keyring(issuer, options).invalidate();
    await forgetIssuer(this.#zone(this.isUntrusted), this.#zone(!this.isUntrusted), issuer);
  }

  /**
   * Forgets everything in memory. The shared store is left alone.
   * @example discovery.clear();
   */
  clear(): void {
    for (const { cache, memo } of [this.#trusted, this.#untrusted])
      for (const table of [cache, memo]) table.clear();
  }

  /**
   * A `fetch` for openid-client, Auth.js or jose. It answers this provider's metadata URL from the cache,
   * and sends every other request through this client's connections: its CA, proxy and SSRF guard.
   * @example const response = await discovery.fetchFor(issuer)(provider.endpoints.jwks);
   */
  fetchFor(issuer: string, options?: DiscoverOptions): ProviderFetch {
    const lookup = this.#lookup(issuer, options, 'fetchFor');
    const kept = keptKeyOptions(options);
    const fetch = createProviderFetch(lookup, (header) => {
      const keyring = keyringFor(lookup.zone, issuer, kept);
      return keySetForLibrary(keyring, header);
    });
    return (input, init) => forCaller(options?.signal, () => fetch(input, init), 'fetchFor');
  }

  /**
   * Ends requests in flight and releases connections. Optional: an idle client keeps no process alive.
   * @example await discovery.close();
   */
  async close(): Promise<void> {
    await Promise.all([this.#trusted, this.#untrusted].map(closeZone));
  }

  /** @internal */
  get isUntrusted(): boolean {
    return this.#trusted.settings.untrusted;
  }

  /** @internal */
  get timeoutMs(): number {
    return this.#trusted.settings.timeoutMs;
  }

  /** @internal The time on the cache's clock. */
  now(): number {
    return this.#trusted.settings.clock.now();
  }

  /** @internal For a check that has passed. As `refresh` or `refreshKeys`, but a failure leaves the entry as it was. */
  async refreshQuietly(document: 'metadata' | 'keys', issuer: string, options?: KeyOptions): Promise<void> {
    const keyring = this.#keyring(issuer, options);
    const { zone, link } = keyring;
    await withKeyring<unknown>(keyring, options?.signal, () =>
      document === 'keys' ? keyring.refreshQuietly() : link && zone.cache.refreshQuietly(link.source),
    );
  }

  /**
   * @internal A client on the same connections, whose cache is thrown away with it. Do not close it.
   * `onEvent` hears its events, beside the app's listener.
   */
  scratch({ headers = true, onEvent }: { headers?: boolean; onEvent?: Listener } = {}): DiscoveryClient {
    const client = new DiscoveryClient();
    client.#trusted = scratchZone(this.#trusted, headers, onEvent);
    client.#untrusted = scratchZone(this.#untrusted, headers, onEvent);
    return client;
  }

  #lookup(issuer: string, options: DiscoverOptions = {}, method?: LikeDiscover): ProviderLookup {
    checkCallOptions(options, DISCOVER_CHECKS);
    try {
      return providerLookup(this.#zone(options.untrusted), issuer, options);
    } catch (error) {
      throw errorForCaller(error, undefined, method);
    }
  }

  #keyring(issuer: string, options: KeyOptions = {}): Keyring {
    checkCallOptions(options, KEY_CHECKS);
    return keyringFor(this.#zone(options.untrusted), issuer, options);
  }

  #zone(isUntrusted: boolean | undefined): Zone {
    return (isUntrusted ?? this.isUntrusted) ? this.#untrusted : this.#trusted;
  }

  #resourceZone(options: ResourceOptions): Zone {
    checkCallOptions(options, RESOURCE_CHECKS);
    return this.#zone(options.untrusted ?? true);
  }
}
