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
 * Holds your options, a cache and the connections, so make one and keep it. Making it sends no request and starts no
 * timer.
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
   * Fetches and validates the metadata of an issuer, or of a pasted well-known URL. If a customer or a user chose the
   * issuer, pass `untrusted: true`.
   *
   * Call it for each login. It sends no request while the cached metadata is fresh. If the provider forbids caching, as
   * Keycloak does, every call sends one until you set the client's `cache.minTtlMs`.
   *
   * `endpoints.token` may be undefined, because a provider that offers only the implicit flow needs no token endpoint.
   * `requireEndpoint('token')` returns a URL or throws.
   *
   * @throws DiscoveryError `invalid_issuer`, `issuer_mismatch`, `invalid_metadata`, or the code of a failed request,
   * such as `timeout` or `http_error`
   * @throws TypeError for a wrong or unknown option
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
   * Fetches the metadata now, even if the cached response is fresh. If that fails, it rejects and leaves the cached
   * response for other calls.
   *
   * @throws DiscoveryError with any code of `discover`
   * @example const provider = await discovery.refresh(issuer);
   */
  async refresh<P extends Profile = 'oidc'>(
    issuer: string,
    options?: DiscoverOptions<P>,
  ): Promise<Provider<P>> {
    const lookup = this.#lookup(issuer, options);
    return await forCaller(options?.signal, () => refreshProvider<P>(lookup));
  }

  /**
   * Asks a user's domain for their issuer by WebFinger, behind the SSRF guard. Whoever owns that domain chooses the
   * result, so pass it on with `untrusted: true`.
   *
   * @throws DiscoveryError `invalid_identifier`, `issuer_not_found`, or the code of a failed request
   * @example const issuer = await discovery.resolveIssuer('joe@example.com');
   */
  async resolveIssuer(identifier: string, options: LookupOptions = {}): Promise<string> {
    checkCallOptions(options, LOOKUP_CHECKS);
    return await forCaller(options.signal, () => issuerOf(this.#untrusted, identifier));
  }

  /**
   * Finds a user's provider from what they typed, such as `joe@example.com`. It asks WebFinger for the issuer and then
   * discovers it, both behind the SSRF guard.
   *
   * @throws DiscoveryError `invalid_identifier`, `issuer_not_found`, or any code of `discover`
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
   * Reads the metadata that the API at `url` publishes about itself (RFC 9728), by default behind the SSRF guard. The
   * API chose the issuers in it, so pass them on with `untrusted: true`.
   *
   * @throws DiscoveryError `invalid_resource`, `resource_not_found`, `resource_mismatch`, `invalid_metadata`, or the
   * code of a failed request
   * @example const { authorizationServers } = await discovery.resolveResource('https://api.example/mcp');
   */
  async resolveResource(url: string, options: ResourceOptions = {}): Promise<ResolvedResource> {
    const zone = this.#resourceZone(options);
    return await forCaller(options.signal, () => resolveResource(zone, url, options));
  }

  /**
   * Finds the provider of an API, such as an MCP server, from the API's URL (RFC 9728). By default, both requests go
   * through the SSRF guard.
   *
   * @throws DiscoveryError `issuer_not_found`, or any code of `resolveResource` or `discover`
   * @example const { provider, scopes } = await discovery.discoverByResource('https://api.example/mcp');
   */
  async discoverByResource(url: string, options: ResourceOptions = {}): Promise<DiscoveredResource> {
    const zone = this.#resourceZone(options);
    return await forCaller(options.signal, () => discoverResource(zone, url, options));
  }

  /**
   * Returns the provider's JWKS, from the cache while that is fresh. To verify tokens, use `keysFor`, which fetches the
   * JWKS again when a token names a new key.
   *
   * @throws DiscoveryError with any code of `discover`
   * @example const { keys } = await discovery.discoverKeys(issuer);
   */
  async discoverKeys(issuer: string, options?: KeyOptions): Promise<KeySet> {
    const keyring = this.#keyring(issuer, options);
    return withKeyring(keyring, options?.signal, () => keyring.keySet());
  }

  /**
   * Returns a function from a token's header to the provider's public key, for jose or an adapter. No request is sent
   * until that function is called. Your token library must still check the signature and the claims. Never pass a
   * token's own `iss` here: for several issuers, use `keysForAny`.
   *
   * The function rejects with `key_not_found` if no single key matches the token, and otherwise as `discover` does.
   *
   * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
   * @example await jwtVerify(token, discovery.keysFor(issuer), { issuer, audience });
   */
  keysFor(issuer: string, options?: KeyOptions): KeyResolverWithProbe {
    return createKeyResolver(this.#keyring(issuer, options), options?.signal);
  }

  /**
   * Like `keysFor`, for several issuers. The returned function reads the token's `iss`, and rejects with
   * `issuer_not_allowed` unless you admit exactly that issuer. If `issuers` is a function, `untrusted` defaults to
   * `true`.
   *
   * @throws DiscoveryError as `keysFor` does, if a listed issuer is unusable
   * @example await jwtVerify(token, discovery.keysForAny(['https://a.example', 'https://b.example']), { audience });
   */
  keysForAny(issuers: Issuers, options?: KeyOptions): AnyIssuerKeyResolverWithProbe {
    return resolverForAny(keptIssuers(issuers), keptKeyOptions(options), (isUntrusted) =>
      this.#zone(isUntrusted),
    );
  }

  /**
   * Fetches the JWKS now, whatever the cache or the shared store holds, and ignores the cooldown. If that fails, it
   * rejects and leaves the cached keys for other calls.
   *
   * @throws DiscoveryError with any code of `discover`
   * @example await discovery.refreshKeys(issuer); // at start-up, or from a webhook
   */
  async refreshKeys(issuer: string, options?: KeyOptions): Promise<KeySet> {
    const keyring = this.#keyring(issuer, options);
    return withKeyring(keyring, options?.signal, () => keyring.refresh());
  }

  /**
   * Reports the metadata and keys that this process has cached for these arguments. It sends no request, and does not
   * read the shared store.
   *
   * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
   * @example const { state, failingSince } = discovery.status(issuer).keys;
   */
  status(issuer: string, options?: KeyOptions): ProviderStatus {
    return this.#keyring(issuer, options).status('client');
  }

  /**
   * Forgets an issuer's metadata and keys, in memory and in the shared store. With no options, it forgets every entry
   * of that issuer. To forget just one, pass the options that loaded it. Other processes keep what they have in memory.
   *
   * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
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
   * Forgets everything that this client has in memory. The shared store is left alone.
   * @example discovery.clear();
   */
  clear(): void {
    for (const { cache, memo } of [this.#trusted, this.#untrusted])
      for (const table of [cache, memo]) table.clear();
  }

  /**
   * Returns a `fetch` for openid-client, Auth.js or jose. It answers requests for this provider's metadata and JWKS
   * from the cache, and sends all others with this client's CA and proxy. Pass the same options as to `discover`: the
   * SSRF guard applies only if this call is untrusted too.
   *
   * @throws DiscoveryError `invalid_issuer`, `insecure_url` or `blocked_address` if the issuer is unusable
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
   * Ends the requests in flight and releases the connections. The client stays usable. Most programs need not call
   * this, because an idle client keeps no process alive.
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
