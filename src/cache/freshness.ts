// Computes for how long a private cache may reuse a response (RFC 9111, RFC 5861). Section numbers are RFC 9111's.

import type { CachedResponse, KeptHeaders } from '../common/document.js';
import { parseHttpDate, parseSeconds } from '../common/http-date.js';
import { option, say } from '../errors/advice.js';
import type { Flaw } from '../errors/flaws.js';
import type { LifetimeSource } from '../events/events.js';

export interface FreshnessPolicy {
  readonly defaultTtlMs: number;
  readonly minTtlMs: number;
  readonly maxTtlMs: number;
  readonly staleIfErrorMs: number;
  /** The app's own stale-while-revalidate window, which applies whatever the headers say. */
  readonly graceMs: number;
  readonly refreshAhead: boolean;
  /** The longest that a response is served without asking the origin first: its TTL plus stale-while-revalidate. */
  readonly maxUnconfirmedMs?: number;
  /** For this long after expiry, the response is served stale after any failure but a 410, whatever its headers say. */
  readonly staleIfAnyErrorMs?: number;
}

/** When each window ends, on the cache's clock. A window that the response does not have ends at minus infinity. */
export interface Freshness {
  readonly freshUntil: number;
  readonly staleWhileRevalidateUntil: number;
  readonly staleIfErrorUntil: number;
  readonly staleIfAnyErrorUntil: number;
  /** The end of the `graceMs` window alone. The state `grace` also covers stale-while-revalidate. */
  readonly graceUntil: number;
  /** For how long the response is still served once the origin has named another issuer. */
  readonly afterMismatchMs: number;
  /** From this time, a busy response is refreshed in the background, before it expires. */
  readonly refreshFrom: number;
  readonly noStore: boolean;
  readonly lifetimeSource: LifetimeSource;
}

interface Lifetime {
  /** The TTL that is left on arrival. It is negative if the response was stale by then. */
  readonly remainingMs: number;
  readonly source: LifetimeSource;
}

type Times = Pick<CachedResponse, 'requestedAt' | 'receivedAt'>;
type Directives = ReadonlyMap<string, string>;

/**
 * For how long old metadata is still served once its URL names another issuer. The provider has that long to roll back
 * a wrong deployment. Then we stop sending users to a login that must fail.
 */
const AFTER_MISMATCH_MS = 600_000;

const DIRECTIVE = /([^\s,="]+)(?:=(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;

export function freshnessOf(response: CachedResponse, policy: FreshnessPolicy): Freshness {
  const own = parseCacheControl(response.headers);
  const all = [own, ...response.redirects.map(parseCacheControl)];
  const anySays = (name: string) => all.some((directives) => directives.has(name));

  const { remainingMs, source } = clamp(lifetimeOfChain(response, own, policy), policy);
  const freshUntil = response.receivedAt + remainingMs;
  // §4.2.4: these directives rule out stale-while-revalidate and stale-if-error. They do not affect `graceMs` or
  // `staleIfAnyErrorMs`.
  const neverStale =
    ['no-store', 'no-cache', 'must-revalidate'].some(anySays) || variesAlways(response.headers);
  const staleUntil = (windowMs: number) => (neverStale || !windowMs ? -Infinity : freshUntil + windowMs);
  const { maxTtlMs, maxUnconfirmedMs = Infinity, graceMs, staleIfAnyErrorMs = 0 } = policy;
  const statedMs = parseSeconds(own.get('stale-while-revalidate')) ?? 0;
  const whileRevalidatingMs = Math.min(statedMs, maxTtlMs, maxUnconfirmedMs - remainingMs);
  const ifErrorMs =
    policy.staleIfErrorMs && (parseSeconds(own.get('stale-if-error')) ?? policy.staleIfErrorMs);
  // A response can be stale on arrival because of its `Age`. `graceMs` and `staleIfAnyErrorMs` then count from its
  // arrival, so that the app gets their full length.
  const optionWindowEnd = (ms: number) =>
    ms > 0 ? Math.max(freshUntil, response.receivedAt) + ms : -Infinity;

  return {
    freshUntil: remainingMs > 0 ? freshUntil : -Infinity,
    staleWhileRevalidateUntil: staleUntil(whileRevalidatingMs),
    staleIfErrorUntil: staleUntil(ifErrorMs),
    staleIfAnyErrorUntil: optionWindowEnd(staleIfAnyErrorMs),
    graceUntil: optionWindowEnd(graceMs),
    afterMismatchMs: Math.max(AFTER_MISMATCH_MS, graceMs),
    refreshFrom: policy.refreshAhead ? freshUntil - remainingMs / 10 : Infinity,
    noStore: anySays('no-store'),
    lifetimeSource: source,
  };
}

/** When the last window in which the response could be served ends. */
export function lastWindowEnd(response: CachedResponse, policy: FreshnessPolicy): number {
  const { freshUntil, staleWhileRevalidateUntil, staleIfErrorUntil, staleIfAnyErrorUntil, graceUntil } =
    freshnessOf(response, policy);
  return Math.max(freshUntil, staleWhileRevalidateUntil, staleIfErrorUntil, staleIfAnyErrorUntil, graceUntil);
}

/** The TTL that an error response states, or 0. §4.2.2 would allow us to guess one for a 404, but we do not. */
export function statedTtlMs(headers: KeptHeaders, now: number): number {
  const times = { requestedAt: now, receivedAt: now };
  return statedLifetime(headers, parseCacheControl(headers), times)?.remainingMs ?? 0;
}

export function cachingFlaws(
  { headers, receivedAt }: CachedResponse,
  { lifetimeSource: source, freshUntil }: Freshness,
): Flaw[] {
  if (freshUntil > -Infinity) return [];
  // If the provider stated a TTL and only the response's `Age` has used it up, there is nothing to warn about.
  const directives = parseCacheControl(headers);
  const stated = statedLifetime({ ...headers, age: '0' }, directives, {
    requestedAt: receivedAt,
    receivedAt,
  });
  if (source !== 'redirect' && stated?.remainingMs !== 0) return [];
  const says =
    { 'max-age': 'max-age=0', expires: 'that it has expired', vary: 'Vary: *' }[source as string] ?? source;
  const cause = source === 'redirect' ? 'A redirect on the way allows no reuse' : `The response says ${says}`;
  const clause = say`${cause}, so every call asks again; set ${option('cache.minTtlMs')} to reuse it`;
  return [{ code: 'not_cacheable', clause }];
}

// If a redirect led to the document and states a shorter TTL, that TTL applies to the document too.
function lifetimeOfChain(response: CachedResponse, own: Directives, policy: FreshnessPolicy): Lifetime {
  // Our default TTL ignores `Age`. A static file can sit in a CDN for days, and we would then never cache it.
  let lifetime =
    statedLifetime(response.headers, own, response) ?? aged(policy.defaultTtlMs, 'default', {}, response);
  for (const headers of response.redirects) {
    const remainingMs =
      statedLifetime(headers, parseCacheControl(headers), response)?.remainingMs ?? Infinity;
    if (remainingMs < lifetime.remainingMs) lifetime = { remainingMs, source: 'redirect' };
  }
  return lifetime;
}

// §4.2.1. An invalid max-age or Expires means "already stale".
function statedLifetime(headers: KeptHeaders, directives: Directives, response: Times): Lifetime | undefined {
  if (directives.has('no-store')) return { remainingMs: 0, source: 'no-store' };
  if (directives.has('no-cache')) return { remainingMs: 0, source: 'no-cache' };
  if (variesAlways(headers)) return { remainingMs: 0, source: 'vary' };
  if (directives.has('max-age'))
    return aged(parseSeconds(directives.get('max-age')) ?? 0, 'max-age', headers, response);
  if (headers.expires === undefined) return undefined;

  const date = parseHttpDate(headers.date, response.receivedAt) ?? response.receivedAt;
  const expires = parseHttpDate(headers.expires, response.receivedAt) ?? date;
  return aged(Math.max(expires - date, 0), 'expires', headers, response);
}

// Subtracts the response's age (§4.2.3). We use the variant that ignores `Date`, so a provider's wrong clock does no
// harm.
function aged(lifetimeMs: number, source: LifetimeSource, headers: KeptHeaders, response: Times): Lifetime {
  const age = parseSeconds(headers.age?.split(',')[0]?.trim()) ?? 0;
  return { remainingMs: lifetimeMs - age - Math.max(response.receivedAt - response.requestedAt, 0), source };
}

function clamp(lifetime: Lifetime, { minTtlMs, maxTtlMs }: FreshnessPolicy): Lifetime {
  if (lifetime.remainingMs > maxTtlMs) return { remainingMs: maxTtlMs, source: 'max-ttl' };
  if (minTtlMs > 0 && lifetime.remainingMs < minTtlMs) return { remainingMs: minTtlMs, source: 'min-ttl' };
  return lifetime;
}

// `Vary: *` never matches (§4.1). We treat any other `Vary` as a match, since a client sends the same headers each
// time. If an app's `headers` function breaks that rule, one call can get another's document; docs/options.md warns of
// it.
function variesAlways({ vary }: KeptHeaders): boolean {
  return vary?.split(',').some((name) => name.trim() === '*') ?? false;
}

// §5.2. If a directive is repeated, the first one counts.
function parseCacheControl(headers: KeptHeaders): Directives {
  const directives = new Map<string, string>();
  const text = headers['cache-control'] ?? '';
  // `matchAll` would copy the expression each time.
  for (let match = DIRECTIVE.exec(text); match; match = DIRECTIVE.exec(text)) {
    const [, name = '', quoted, bare] = match;
    if (!directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), quoted ?? bare ?? '');
  }
  return directives;
}
