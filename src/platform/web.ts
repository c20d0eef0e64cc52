// The platform of the web build. It sends requests with the runtime's own `fetch`, and cannot resolve host names unless
// the app passes `lookup`.

import type { AddressPolicy } from '../common/address.js';
import { isWorkerd } from '../common/workerd.js';
import { option, say } from '../errors/advice.js';
import { fault } from '../http/faults.js';
import { globalFetch, sendByFetch } from '../http/fetch.js';
import { permittedAddresses } from '../http/resolve.js';
import type { Transport } from '../http/transport.js';
import type { Platform, TransportOptions } from './platform.js';

const CORS_HINT =
  "The likely cause is CORS: the server must allow this page's origin with Access-Control-Allow-Origin. " +
  "The browser's console has the reason.";

export const webPlatform: Platform = {
  transports(options) {
    const refused = (['ca', 'proxy', 'dispatcher'] as const).find((name) => options[name]);
    if (refused) {
      throw new TypeError(
        `The option \`${refused}\` needs Node, Bun or Deno. Here, pass a \`fetch\` instead.`,
      );
    }
    return (guard) => createTransport(options, guard);
  },
  async sha256(text) {
    return toHex(new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text))));
  },
};

function createTransport(
  { fetch = globalFetch, lookup }: TransportOptions,
  guard?: AddressPolicy,
): Transport {
  // Every page and worker in a browser has this property. The `window` shims that servers use do not.
  const isBrowser = 'crossOriginIsolated' in globalThis;
  // Browsers and Cloudflare Workers run outside the app's private network, so there we allow a name that we cannot
  // resolve.
  const isOutsideNetwork = isBrowser || isWorkerd();

  return {
    isBrowser,
    routeHint: () => (isBrowser ? CORS_HINT : undefined),
    async send(request, receiver) {
      if (guard?.needsLookup(request.url.hostname)) {
        if (lookup) await permittedAddresses(request.url, lookup, guard);
        else if (!isOutsideNetwork) throw cannotResolve(request.url);
        request.deadline.throwIfEnded();
      }
      return sendByFetch(fetch, request, receiver, isBrowser);
    },
  };
}

function cannotResolve(url: URL): Error {
  return fault('blocked_address', url, 'was not sent: the SSRF guard cannot resolve names on this platform', {
    hint: say`Pass ${option('lookup')}; or, if nothing private can be reached from here, ${option('allowPrivateNetwork', true)}.`,
  });
}

function toHex(bytes: Uint8Array): string {
  return bytes.reduce((hex, byte) => hex + byte.toString(16).padStart(2, '0'), '');
}
