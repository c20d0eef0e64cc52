// The options as callers see them. option-checks.ts checks them, and settings.ts holds the defaults.
import type { CacheStore } from '../cache/store.js';
import type { DiscoveryEvent } from '../common/events.js';
import type { Certificates, DispatcherLike, FetchLike, Lookup } from '../http/transport.js';
import type { Profile } from '../metadata/profiles.js';
import type { MetadataOverrides } from '../metadata/schema.js';

/** Options of `resolveIssuer`, which every other call takes too. */
export interface LookupOptions {
  /** Ends this caller's wait with `signal.reason`. Other callers of the same fetch go on. */
  signal?: AbortSignal | undefined;
}

/** Options of `discoverByIdentifier`. */
export interface IdentifierOptions extends LookupOptions {
  /** Accept an issuer that differs by one final `/` only. */
  ignoreTrailingSlash?: boolean | undefined;
}

/** Options of `discover`, and of every other method that takes an issuer. */
export interface DiscoverOptions<P extends Profile = Profile> extends IdentifierOptions {
  /** Where the document is looked for, and which endpoints it must have. @defaultValue `'oidc'` */
  profile?: P | undefined;
  /** Fetch from here, query and all, instead of the well-known URL. The issuer is still checked. */
  metadataUrl?: string | undefined;
  /** Members that fill gaps or correct the document, before validation. Never `issuer`. */
  overrides?: MetadataOverrides | undefined;
  /** The issuer came from a customer or an end user: apply the guard and `allowedIssuers`. */
  untrusted?: boolean | undefined;
}

/** Options of `resolveResource` and `discoverByResource`. */
export interface ResourceOptions extends LookupOptions {
  /** The `WWW-Authenticate` header of the resource's 401 or 403. */
  challenge?: string | null | undefined;
  /** Apply the guard and `allowedIssuers`. Turn it off only for a resource of your own. @defaultValue `true` */
  untrusted?: boolean | undefined;
}

/** Options of `createProvider`. */
export interface CreateProviderOptions<P extends Profile = Profile>
  extends Pick<DiscoverOptions<P>, 'profile'>,
    Pick<ClientOptions, 'strict' | 'allowInsecureHttp'> {}

export interface ClientOptions {
  /** Refuse what breaks a spec instead of warning. @defaultValue `false` */
  strict?: boolean | undefined;
  /** Allow `http:` for trusted issuers and their endpoints; never for untrusted ones. @defaultValue `false` */
  allowInsecureHttp?: boolean | undefined;
  /** `true`, or host names and CIDR ranges, that guarded requests may reach. @defaultValue `false` */
  allowPrivateNetwork?: boolean | readonly string[] | undefined;
  /** Which untrusted issuers may be returned or fetched, compared as exact strings. @defaultValue all */
  allowedIssuers?: readonly string[] | ((issuer: string) => boolean | Promise<boolean>) | undefined;
  /** One deadline for one document: DNS, connection, redirects, retries and body. @defaultValue 10 000 */
  timeoutMs?: number | undefined;
  /** Further attempts after a connection fault, 408, 429, 500, 502, 503 or 504. @defaultValue 2 */
  retries?: number | undefined;
  /** The largest document, after decompression. @defaultValue 262 144 */
  maxResponseBytes?: number | undefined;
  /** Guarded fetches under way at once; one more gets `overloaded`. @defaultValue 256 */
  maxPendingLookups?: number | undefined;
  /** Added to trusted requests for metadata and keys only, and never sent across origins. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** Root certificates as PEM, trusted beside Node's. Has no effect on a `dispatcher` or `fetch`. */
  ca?: Certificates | undefined;
  /** A stand-in for `dns.lookup`. */
  lookup?: Lookup | undefined;
  /**
   * A proxy's URL, `'env'` to read `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`, or `false` for none.
   *
   * @defaultValue `'env'` where the runtime's own `fetch` follows those variables, else `false`
   */
  proxy?: string | false | undefined;
  /** Send requests through this undici 6, 7 or 8 dispatcher. */
  dispatcher?: DispatcherLike | undefined;
  /** Send requests through this `fetch`. `'global'` is `globalThis.fetch` at each request, which mocks see. */
  fetch?: FetchLike | 'global' | undefined;
  /** Given each fetch or store write that may outlive its caller, for a serverless host. It never rejects. */
  waitUntil?: ((promise: Promise<void>) => void) | undefined;
  /** Told of requests, warnings, stale answers, changes and hidden errors. Its throws are ignored. */
  onEvent?: ((event: DiscoveryEvent) => void) | undefined;
  /** The cache's clock, in milliseconds since 1970. @defaultValue `Date.now` */
  now?: (() => number) | undefined;
  cache?: CacheOptions | undefined;
}

export interface CacheOptions {
  /** The lifetime of a response that states none. @defaultValue 600 000 */
  defaultTtlMs?: number | undefined;
  /** A floor for every lifetime, even under `no-store` and `no-cache`. @defaultValue 0 */
  minTtlMs?: number | undefined;
  /** A ceiling for every lifetime. @defaultValue 86 400 000 */
  maxTtlMs?: number | undefined;
  /** The stale-if-error window of a response that states none. 0 turns it off for all. @defaultValue 3 600 000 */
  staleIfErrorMs?: number | undefined;
  /**
   * For this long after a copy expires, whatever its headers say, callers get it at once while it is refreshed
   * behind them. It stands in for every failure but a 410 and WebFinger's "no issuer". @defaultValue 0
   */
  graceMs?: number | undefined;
  /** How long a failure is repeated before the provider is asked again. @defaultValue 1 000 */
  errorTtlMs?: number | undefined;
  /** The pause after a refetch for an unknown key, and a key set's least lifetime. @defaultValue 10 000 */
  keyCooldownMs?: number | undefined;
  /** Entries in memory, for trusted and for untrusted ones each. @defaultValue 1 000 */
  maxEntries?: number | undefined;
  /** Document bytes in memory, for trusted and for untrusted entries each. @defaultValue 32 MiB */
  maxBytes?: number | undefined;
  /** A second level shared by a fleet, such as a Keyv instance. */
  store?: CacheStore | undefined;
}
