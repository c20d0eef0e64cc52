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
 * The options of `new DiscoveryClient()`. Times are in milliseconds.
 * @example const options: ClientOptions = { proxy: 'env', timeoutMs: 5000 };
 */
export interface ClientOptions {
  /**
   * Refuses a document that breaks a spec, where the client would otherwise only warn.
   * @defaultValue `false`
   */
  strict?: boolean | undefined;
  /**
   * Applies the SSRF guard and `allowedIssuers` to every call that does not say `untrusted: false`.
   * @defaultValue `false`
   */
  untrusted?: boolean | undefined;
  /**
   * Allows `http:` for trusted issuers and their endpoints, for development. Untrusted calls always need https.
   * @defaultValue `false`
   */
  allowInsecureHttp?: boolean | undefined;
  /**
   * The private host names and CIDR ranges that untrusted calls may reach. `true` turns off every check of addresses.
   * @defaultValue `false`
   */
  allowPrivateNetwork?: boolean | readonly string[] | undefined;
  /**
   * The issuers that untrusted calls may fetch or return. Trusted calls ignore this option. A list is compared as exact
   * strings. A function is asked on every call, and only the result `true` allows the issuer.
   * @defaultValue every issuer is allowed
   */
  allowedIssuers?: readonly string[] | ((issuer: string) => boolean | Promise<boolean>) | undefined;
  /**
   * The deadline for loading one document. It covers DNS, the connection, redirects, retries and the body.
   * @defaultValue `10_000` (10 seconds)
   */
  timeoutMs?: number | undefined;
  /**
   * How often to try again after a connection error, or after the status 408, 429, 500, 502, 503 or 504.
   * @defaultValue `2`
   */
  retries?: number | undefined;
  /**
   * The size limit of one document, after decompression.
   * @defaultValue `262_144` (256 KiB)
   */
  maxResponseBytes?: number | undefined;
  /**
   * The number of slots for untrusted requests. Tenants get this many, and so do visitors. When the slots are full,
   * tenants queue and visitors get `overloaded`.
   * @defaultValue `256`
   */
  maxPendingLookups?: number | undefined;
  /**
   * Headers for trusted requests for the metadata, for a JWKS on the same origin, and for a `jwksUri`. A redirect to
   * another origin drops them. A function is called with the URL of each request.
   *
   * They must not select the document: all calls share one cached response, whatever its `Vary` header says.
   */
  headers?: OwnHeaders | undefined;
  /**
   * Maps a provider's public origin to the one that reaches it from this server, as in Docker:
   * `{ 'https://sso.example.com': 'http://keycloak:8080' }`. Either side may have a path, which matches whole segments.
   * Your app sees only the public URLs. Untrusted calls ignore the map.
   */
  internalOrigins?: Readonly<Record<string, string>> | undefined;
  /**
   * Root certificates as PEM, which are trusted as well as Node's. They have no effect on a `dispatcher` or a `fetch`.
   */
  ca?: Certificates | undefined;
  /** Resolves host names in place of Node's `dns.lookup`. It is called with `{ all: true }`. */
  lookup?: Lookup | undefined;
  /**
   * A proxy's URL, or `'env'` to read `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`, or `false` for no proxy. Pass at most
   * one of `proxy`, `dispatcher` and `fetch`.
   * @defaultValue `'env'` where the runtime's own `fetch` follows those variables, and otherwise `false`
   */
  proxy?: string | false | undefined;
  /** Sends the requests through this dispatcher of undici 6, 7 or 8. */
  dispatcher?: DispatcherLike | undefined;
  /**
   * Sends the requests through this function, which must honour `redirect: 'manual'`. `'global'` stands for whatever
   * `globalThis.fetch` is at the time of each request, so that mocks see them.
   */
  fetch?: FetchLike | 'global' | undefined;
  /**
   * For a serverless host that freezes your instance after its response. It gets each refresh and each write to the
   * store that may outlive the caller. Those promises never reject.
   */
  waitUntil?: ((promise: Promise<void>) => void) | undefined;
  /**
   * Gets an event for each request, warning, stale response and change. For a log, pass
   * `(event) => log[event.level](event.message)`. If it throws, the client ignores that.
   */
  onEvent?: ((event: DiscoveryEvent) => void) | undefined;
  /**
   * The cache's clock, in milliseconds since 1970. Replace it in a test to make a response expire.
   * @defaultValue `Date.now`
   */
  now?: (() => number) | undefined;
  /** How long responses are cached, how many, and where. */
  cache?: CacheOptions | undefined;
}

/**
 * The options under `cache` in a client's options. Times are in milliseconds.
 * @example const cache: CacheOptions = { minTtlMs: 300_000, graceMs: 3_600_000 };
 */
export interface CacheOptions {
  /**
   * How long a response stays fresh if it states no TTL.
   * @defaultValue `600_000` (10 minutes)
   */
  defaultTtlMs?: number | undefined;
  /**
   * Every response stays fresh for at least this long, even if it says `no-store` or `no-cache`. A key that the
   * provider withdraws can then work for this long too.
   * @defaultValue `0`
   */
  minTtlMs?: number | undefined;
  /**
   * No response stays fresh for longer than this.
   * @defaultValue `86_400_000` (24 hours)
   */
  maxTtlMs?: number | undefined;
  /**
   * How long an expired response is served during an outage, unless it states its own `stale-if-error` or forbids
   * reuse. A value under ten minutes also shortens the ten minutes for which any JWKS is served stale. `0` turns both
   * off.
   * @defaultValue `3_600_000` (1 hour)
   */
  staleIfErrorMs?: number | undefined;
  /**
   * For this long after a response has expired, callers get it at once while it is revalidated in the background,
   * whatever its headers say. Use it to live through long outages. A withdrawn key can work for that much longer.
   * @defaultValue `0`
   */
  graceMs?: number | undefined;
  /**
   * When a response has answered 32 calls and is in the last tenth of its TTL, the next call refreshes it in the
   * background.
   * @defaultValue `true`
   */
  refreshAhead?: boolean | undefined;
  /**
   * After a request has failed, the client waits this long before it asks the provider again.
   * @defaultValue `1000` (1 second)
   */
  errorTtlMs?: number | undefined;
  /**
   * When a refetch has not found a token's `kid`, that `kid` causes no other refetch for this long. This is also the
   * shortest TTL of a JWKS.
   * @defaultValue `10_000` (10 seconds)
   */
  keyCooldownMs?: number | undefined;
  /**
   * How many providers are kept in memory. A provider with its keys is one entry. Trusted and untrusted entries are
   * counted separately.
   * @defaultValue `1000`
   */
  maxEntries?: number | undefined;
  /**
   * The size limit for all documents, headers and errors in memory. Trusted and untrusted entries are counted
   * separately.
   * @defaultValue `33_554_432` (32 MiB)
   */
  maxBytes?: number | undefined;
  /** A second cache that all your processes share, such as a Keyv instance on Redis. */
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
