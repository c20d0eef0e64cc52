// The platform of the Node build. It chooses what sends each request: the app's `fetch` or dispatcher, our own
// connections, or the runtime's `fetch`.

import { type AddressPolicy, isLoopbackHost } from '../../common/address.js';
import { propertyOf } from '../../common/guards.js';
import { fault, rootCause } from '../../http/faults.js';
import { globalFetch, sendByFetch } from '../../http/fetch.js';
import type { HttpRequest, Lookup, Receiver, Transport } from '../../http/transport.js';
import type { Platform, TransportOptions } from '../platform.js';
import { readCertificates } from './certificates.js';
import { checkAhead } from './check-ahead.js';
import { type ConnectSettings, openSocket } from './connect.js';
import { decompress } from './decoders.js';
import { diagnostics } from './diagnostics.js';
import { sendByDispatcher } from './dispatcher.js';
import { ConnectionPool } from './pool.js';
import { checkProxyOption, proxyFor, proxyHint } from './proxy.js';
import { builtin, followsProxyVariables, isDeno, isNode, isOldDeno } from './runtime.js';
import { socketHint } from './socket-hints.js';
import { TlsClient } from './tls.js';
import { tlsHint } from './tls-hints.js';
import { UndiciMissing } from './undici.js';

type Guard = AddressPolicy | undefined;
type Send = Transport['send'];

// We read `dns.lookup` at each call, so that instrumentation which patches it later still works.
const systemLookup: Lookup = (hostname, options, callback) =>
  builtin('node:dns').lookup(hostname, options, callback);

export const nodePlatform: Platform = {
  transports(options) {
    const { fetch, dispatcher, lookup = systemLookup } = options;
    checkProxyOption(options.proxy);
    const tls = new TlsClient(readCertificates(options.ca));
    if (fetch) return (guard) => appTransport((...call) => sendByFetch(fetch, ...call), lookup, guard);
    if (dispatcher)
      return (guard) => appTransport((...call) => sendByDispatcher(dispatcher, ...call), lookup, guard);

    const usualProxy = followsProxyVariables() && 'env';
    const settings = { lookup, tls, proxy: options.proxy ?? usualProxy };
    const optionNeedingOwn =
      ownConnectionOption(options) ?? (settings.proxy === usualProxy ? undefined : '`proxy`');
    return (guard) => ownTransport(settings, optionNeedingOwn, guard);
  },
  diagnostics,
  sha256: (text) => builtin('node:crypto').createHash('sha256').update(text).digest('hex'),
};

/** The transport for a client that has the option `fetch` or `dispatcher`. */
function appTransport(send: Send, lookup: Lookup, guard: Guard): Transport {
  return {
    decompress,
    routeHint: () => undefined,
    tlsHint: (cause) => tlsHint(cause, 'ignored'),
    socketHint,
    async send(request, receiver) {
      if (guard?.needsLookup(request.url.hostname)) await checkAhead(request, lookup, guard);
      return send(request, receiver);
    },
  };
}

/**
 * The default transport. On Node it uses our own connections. On Bun and Deno it uses the runtime's `fetch`, unless the
 * SSRF guard or an option needs our own. `option` names that option, if the app has set one.
 */
function ownTransport(settings: ConnectSettings, option: string | undefined, guard: Guard): Transport {
  const pool = new ConnectionPool((url, deadline) => openSocket(url, deadline, settings, guard));

  async function send(request: HttpRequest, receiver: Receiver): Promise<void> {
    const { url } = request;
    const isProxied = proxyFor(url, settings.proxy) !== undefined;
    const needsLookup = guard?.needsLookup(url.hostname);
    if (!isNode && !option && !needsLookup && !request.headers.host)
      return sendByFetch(globalFetch, request, receiver);
    if (isOldDeno && url.protocol === 'https:') {
      const outcome = `was not sent: ${option ?? 'the SSRF guard'} needs TLS on the SDK's own connections`;
      throw fault('network_error', url, outcome, { hint: 'Use Deno 2.5 or later.' });
    }

    // A proxy resolves the name by itself, so we must check it first. A direct connection is checked as it is opened.
    if (guard && needsLookup && isProxied) await checkAhead(request, settings.lookup, guard);
    try {
      await pool.send(request, receiver);
    } catch (error) {
      if (!(error instanceof UndiciMissing)) throw error;
      if (guard || option) throw undiciMissing(url, guard ? 'the SSRF guard' : option, error.cause);
      await sendByFetch(globalFetch, request, receiver);
    }
  }

  return {
    send,
    close: () => pool.closeIdle(),
    decompress,
    routeHint: (url) => (isLoopbackHost(url.hostname) ? undefined : proxyHint(url, settings.proxy)),
    tlsHint: (cause) => settings.tls.hint(cause),
    socketHint,
  };
}

/** Names an option that the runtime's `fetch` cannot honour, if the app has set one. */
function ownConnectionOption({ ca, lookup, headers }: TransportOptions): string | undefined {
  if (ca) return '`ca`';
  if (lookup) return '`lookup`';
  // No `fetch` lets its caller set the Host header.
  return propertyOf(headers, 'host') === undefined ? undefined : 'a Host header';
}

function undiciMissing(url: URL, need: string | undefined, cause: unknown): Error {
  const hint = isDeno
    ? 'undici reads the environment: run Deno with --allow-env.'
    : 'undici is CommonJS: give an ESM bundle a require (docs/runtimes.md shows how), or reinstall.';
  const outcome = `was not sent: ${need} needs undici, which did not load: ${rootCause(cause).text}`;
  return fault('network_error', url, outcome, { cause, hint });
}
