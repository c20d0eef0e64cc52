import { Clock } from '../cache/clock.js';
import { inCode, option, say } from '../errors/advice.js';
import { checkOptions, withDefaults, wrongCall } from '../errors/options.js';
import type { BareEvent, Emit, Listener } from '../events/events.js';
import { Reporter } from '../events/reporter.js';
import { globalFetch } from '../http/fetch.js';
import { tidyHeaders } from '../http/own-headers.js';
import { platform } from '../platform/current.js';
import { oneOf } from '../zone/gate.js';
import type { Settings } from '../zone/zone.js';
import { KEY_CHECKS } from './call-options.js';
import {
  CACHE_CHECKS,
  CACHE_DEFAULTS,
  CLIENT_CHECKS,
  CLIENT_DEFAULTS,
  type ClientOptions,
} from './client-options.js';

/** A client's options, checked and with the defaults filled in. */
export function resolveSettings(options: ClientOptions): Settings {
  checkOptions(options, CLIENT_CHECKS, '', homeOfClientOption);
  const { cache = {}, allowedIssuers, fetch } = options;
  checkOptions(cache, CACHE_CHECKS, 'cache.');

  const transports = (['proxy', 'dispatcher', 'fetch'] as const).filter((name) => options[name]);
  if (transports.length > 1) {
    throw new TypeError(
      `The options \`${transports.join('` and `')}\` each decide how requests are sent; pass one.`,
    );
  }

  const headers = typeof options.headers === 'function' ? options.headers : tidyHeaders(options.headers);
  const clock = new Clock(options.now);
  const settings = {
    ...withDefaults(options, CLIENT_DEFAULTS),
    allowedIssuers: typeof allowedIssuers === 'object' ? oneOf(allowedIssuers) : allowedIssuers,
    headers,
    internalOrigins: options.internalOrigins,
    createTransport: platform.transports({
      ...options,
      headers,
      fetch: fetch === 'global' ? globalFetch : fetch,
    }),
    clock,
    emit: emitTo(options.onEvent, clock),
    sha256: platform.sha256,
    waitUntil: shielded(options.waitUntil ?? platform.waitUntil),
    cache: { ...withDefaults(cache, CACHE_DEFAULTS), store: cache.store },
  };
  if (settings.cache.minTtlMs > settings.cache.maxTtlMs) {
    throw wrongCall(
      say`${inCode`The option `}${option('cache.minTtlMs')} must not exceed ${option('cache.maxTtlMs')} (${`${settings.cache.maxTtlMs}`}).`,
    );
  }
  return settings;
}

function homeOfClientOption(name: string): string | undefined {
  if (Object.hasOwn(CACHE_CHECKS, name))
    return `under \`cache\`: use \`new DiscoveryClient({ cache: { ${name} } })\``;
  return Object.hasOwn(KEY_CHECKS, name)
    ? 'to a call, such as `keysFor(issuer, options)`, not to the client'
    : undefined;
}

/** Neither a throw nor a rejection of the app's listener reaches a login. */
function emitTo(listener: ClientOptions['onEvent'], clock: Clock): Listener {
  const { diagnostics } = platform;
  let reporter: Reporter | undefined;
  async function deliver(bare: BareEvent) {
    reporter ??= new Reporter(clock);
    const event = reporter.complete(bare);
    diagnostics?.publish(event);
    await listener?.(event);
  }
  return (event) => {
    if (listener || diagnostics?.hasListeners()) deliver(event).catch(() => {});
  };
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
