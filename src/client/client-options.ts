// The options of a client: their types, their defaults, and what each must be.

import type { CacheStore } from '../cache/store.js';
import { hasMethods, isFunction } from '../common/guards.js';
import { isAddressRange } from '../common/ip.js';
import { isRecord } from '../common/json.js';
import { MAX_TIMER_MS } from '../common/timing.js';
import { bareHost, normalizeHost } from '../common/url.js';
import {
  boolean,
  type Check,
  type Checks,
  callback,
  duration,
  integer,
  isListOf,
} from '../errors/options.js';
import type { DiscoveryEvent } from '../events/events.js';
import { isOriginMap } from '../http/internal-origins.js';
import type { OwnHeaders } from '../http/own-headers.js';
import { HEADERS_RULE, isHeaderMap } from '../http/own-headers.js';
import type { Certificates, DispatcherLike, FetchLike, Lookup } from '../http/transport.js';

/**
 * Options of `new DiscoveryClient()`.
 * @example const options: ClientOptions = { proxy: 'env', timeoutMs: 5000 };
 */
export interface ClientOptions {
  /** Refuse what breaks a spec instead of warning. @defaultValue `false` */
  strict?: boolean | undefined;
  /** Apply the SSRF guard and `allowedIssuers` to every call that does not say `untrusted: false`. @defaultValue `false` */
  untrusted?: boolean | undefined;
  /** Allow `http:` for trusted issuers and their endpoints; never for untrusted ones. @defaultValue `false` */
  allowInsecureHttp?: boolean | undefined;
  /** `true`, or host names and CIDR ranges, that untrusted requests may reach. @defaultValue `false` */
  allowPrivateNetwork?: boolean | readonly string[] | undefined;
  /** Which untrusted issuers may be returned or fetched, compared as exact strings. @defaultValue all */
  allowedIssuers?: readonly string[] | ((issuer: string) => boolean | Promise<boolean>) | undefined;
  /** One deadline for one document: DNS, connection, redirects, retries and body. @defaultValue 10 000 */
  timeoutMs?: number | undefined;
  /** Further attempts after a connection fault, 408, 429, 500, 502, 503 or 504. @defaultValue 2 */
  retries?: number | undefined;
  /** The largest document, after decompression. @defaultValue 262 144 */
  maxResponseBytes?: number | undefined;
  /** Slots for untrusted requests, for tenants and for visitors each. Past that, tenants queue and visitors get `overloaded`. @defaultValue 256 */
  maxPendingLookups?: number | undefined;
  /** Added to trusted requests for metadata and keys only, and never sent across origins. A function is asked each time. */
  headers?: OwnHeaders | undefined;
  /**
   * From a provider's public origin to the one that reaches it from here, as in Docker:
   * `{ 'https://sso.example.com': 'http://keycloak:8080' }`. Either side may have a path, which
   * matches whole segments. The app sees public URLs only.
   */
  internalOrigins?: Readonly<Record<string, string>> | undefined;
  /** Root certificates as PEM, trusted beside Node's. Has no effect on a `dispatcher` or `fetch`. */
  ca?: Certificates | undefined;
  /** A replacement for `dns.lookup`. */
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
  /** Told of requests, warnings, stale answers and changes: `(event) => log[event.level](event.message)`. Its throws are ignored. */
  onEvent?: ((event: DiscoveryEvent) => void) | undefined;
  /** The cache's clock, in milliseconds since 1970. @defaultValue `Date.now` */
  now?: (() => number) | undefined;
  cache?: CacheOptions | undefined;
}

/**
 * What goes under `cache` in a client's options.
 * @example const cache: CacheOptions = { minTtlMs: 300_000, graceMs: 3_600_000 };
 */
export interface CacheOptions {
  /** The lifetime of a response that states none. @defaultValue 600 000 */
  defaultTtlMs?: number | undefined;
  /** A floor for every lifetime, even under `no-store` and `no-cache`. @defaultValue 0 */
  minTtlMs?: number | undefined;
  /** A ceiling for every lifetime. @defaultValue 86 400 000 */
  maxTtlMs?: number | undefined;
  /**
   * The stale-if-error window of a response that states none. Below 600 000, it also shortens the time for which a
   * JWKS is served stale whatever its headers say. 0 turns both off. @defaultValue 3 600 000
   */
  staleIfErrorMs?: number | undefined;
  /**
   * For this long after a response expires, whatever its headers say, callers get it at once while it is refreshed
   * behind them. It is served through every failure but a 410 and WebFinger's "no issuer". @defaultValue 0
   */
  graceMs?: number | undefined;
  /** Refresh a response that has answered 32 calls in the last tenth of its lifetime, behind a call. @defaultValue `true` */
  refreshAhead?: boolean | undefined;
  /** How long a failure is repeated before the provider is asked again. @defaultValue 1 000 */
  errorTtlMs?: number | undefined;
  /** How long a `kid` that a refetch has missed waits for the next, and the minimum TTL of a JWKS. @defaultValue 10 000 */
  keyCooldownMs?: number | undefined;
  /** Entries in memory, a provider with its keys being one, for trusted and for untrusted ones each. @defaultValue 1 000 */
  maxEntries?: number | undefined;
  /** Bytes of documents, headers and errors in memory, for trusted and for untrusted entries each. @defaultValue 32 MiB */
  maxBytes?: number | undefined;
  /** A second level shared by a fleet, such as a Keyv instance. */
  store?: CacheStore | undefined;
}

export const CLIENT_DEFAULTS = {
  strict: false,
  untrusted: false,
  allowInsecureHttp: false,
  allowPrivateNetwork: false,
  timeoutMs: 10_000,
  retries: 2,
  maxResponseBytes: 262_144,
  maxPendingLookups: 256,
};

export const CACHE_DEFAULTS = {
  defaultTtlMs: 600_000,
  minTtlMs: 0,
  maxTtlMs: 86_400_000,
  staleIfErrorMs: 3_600_000,
  graceMs: 0,
  refreshAhead: true,
  errorTtlMs: 1000,
  keyCooldownMs: 10_000,
  maxEntries: 1000,
  maxBytes: 32 * 1024 * 1024,
};

const isHostOrRange = (entry: string) =>
  isAddressRange(bareHost(entry)) || normalizeHost(entry) !== undefined;
// Only Node has these, so its platform checks them.
const byPlatform: Check = ['', () => true];

export const CLIENT_CHECKS: Checks<ClientOptions> = {
  strict: boolean,
  untrusted: boolean,
  allowInsecureHttp: boolean,
  allowPrivateNetwork: [
    "true, false, or a list of host names (no port or wildcard) and CIDR ranges, such as ['sso.corp', '10.0.0.0/8']",
    (value) => typeof value === 'boolean' || isListOf(value, isHostOrRange),
  ],
  allowedIssuers: [
    'a list of issuer URLs, or a function',
    (value) => isFunction(value) || isListOf(value, (issuer) => /^\s*https?:\/\//i.test(issuer)),
  ],
  timeoutMs: [
    `a number of milliseconds above 0, at most ${MAX_TIMER_MS}`,
    (value) => typeof value === 'number' && value > 0 && value <= MAX_TIMER_MS,
  ],
  retries: integer(0),
  maxResponseBytes: integer(1),
  maxPendingLookups: integer(1),
  headers: [
    `${HEADERS_RULE}; or a function that gives one`,
    (value) => isFunction(value) || isHeaderMap(value),
  ],
  internalOrigins: [
    "an object from public to internal URL, each an origin with an optional path, such as { 'https://sso.example.com': 'http://keycloak:8080' }",
    isOriginMap,
  ],
  ca: byPlatform,
  lookup: callback,
  proxy: byPlatform,
  dispatcher: ['an undici dispatcher', (value) => hasMethods(value, 'request')],
  fetch: ["a function, or 'global'", (value) => isFunction(value) || value === 'global'],
  waitUntil: callback,
  onEvent: callback,
  now: callback,
  cache: ['an object', isRecord],
};

export const CACHE_CHECKS: Checks<CacheOptions> = {
  defaultTtlMs: duration,
  minTtlMs: duration,
  maxTtlMs: duration,
  staleIfErrorMs: duration,
  graceMs: duration,
  refreshAhead: boolean,
  errorTtlMs: duration,
  keyCooldownMs: duration,
  maxEntries: integer(1, 10_000_000),
  maxBytes: integer(1, Number.MAX_SAFE_INTEGER),
  store: ['an object with get, set and delete', (value) => hasMethods(value, 'get', 'set', 'delete')],
};
