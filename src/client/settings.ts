import { Clock } from '../cache/clock.js';
import { inCode, option, say } from '../common/advice.js';
import { createEmitter, type Emit } from '../common/events.js';
import { checkOptions, wrongCall } from '../common/options.js';
import { globalFetch } from '../http/fetch.js';
import { platform } from '../platform/current.js';
import type { Settings } from '../zone/zone.js';
import { CACHE_CHECKS, CLIENT_CHECKS } from './option-checks.js';
import type { ClientOptions } from './options.js';

/** A client's options, checked and with the defaults filled in. */
export function resolveSettings(options: ClientOptions): Settings {
  checkOptions(options, CLIENT_CHECKS);
  const { cache = {}, allowedIssuers, fetch } = options;
  checkOptions(cache, CACHE_CHECKS, 'cache.');

  const transports = (['proxy', 'dispatcher', 'fetch'] as const).filter((name) => options[name]);
  if (transports.length > 1) {
    throw new TypeError(
      `The options \`${transports.join('` and `')}\` each decide how requests are sent; pass one.`,
    );
  }

  const headers = tidyHeaders(options.headers);
  const emit = createEmitter(options.onEvent);
  const settings = {
    strict: options.strict ?? false,
    allowInsecureHttp: options.allowInsecureHttp ?? false,
    allowPrivateNetwork: options.allowPrivateNetwork ?? false,
    allowedIssuers: typeof allowedIssuers === 'object' ? oneOf(allowedIssuers) : allowedIssuers,
    timeoutMs: options.timeoutMs ?? 10_000,
    retries: options.retries ?? 2,
    maxResponseBytes: options.maxResponseBytes ?? 262_144,
    maxPendingLookups: options.maxPendingLookups ?? 256,
    headers,
    createTransport: platform.transports({
      ...options,
      headers,
      fetch: fetch === 'global' ? globalFetch : fetch,
    }),
    clock: new Clock(options.now),
    emit,
    createMap: platform.createMap,
    sha256: platform.sha256,
    waitUntil: shielded(options.waitUntil ?? platform.waitUntil),
    cache: {
      defaultTtlMs: cache.defaultTtlMs ?? 600_000,
      minTtlMs: cache.minTtlMs ?? 0,
      maxTtlMs: cache.maxTtlMs ?? 86_400_000,
      staleIfErrorMs: cache.staleIfErrorMs ?? 3_600_000,
      graceMs: cache.graceMs ?? 0,
      errorTtlMs: cache.errorTtlMs ?? 1000,
      keyCooldownMs: cache.keyCooldownMs ?? 10_000,
      maxEntries: cache.maxEntries ?? 1000,
      maxBytes: cache.maxBytes ?? 32 * 1024 * 1024,
      store: cache.store,
    },
  };
  if (settings.cache.minTtlMs > settings.cache.maxTtlMs) {
    throw wrongCall(
      say`${inCode`The option `}${option('cache.minTtlMs')} must not exceed ${option('cache.maxTtlMs')} (${`${settings.cache.maxTtlMs}`}).`,
    );
  }
  return settings;
}

function oneOf(issuers: readonly string[]): (issuer: string) => boolean {
  const allowed = new Set(issuers.map((issuer) => issuer.trim()));
  return (issuer) => allowed.has(issuer);
}

// Trimmed, since a token read from a file ends in a line break.
function tidyHeaders(headers: ClientOptions['headers'] = {}): Record<string, string> | undefined {
  const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value.trim()]);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

// A host's hook may throw outside a request, which must not fail the call.
function shielded(waitUntil: ClientOptions['waitUntil']) {
  if (!waitUntil) return undefined;
  return (work: Promise<unknown>, emit: Emit) => {
    new Promise((resolve) => resolve(waitUntil(work.then(() => {})))).catch((cause: unknown) =>
      emit({
        type: 'error',
        source: 'background',
        error: new Error('waitUntil threw; see the cause.', { cause }),
      }),
    );
  };
}
