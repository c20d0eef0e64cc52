// Opens one socket, either directly to an address that the SSRF guard has checked or through a proxy. For an https URL,
// it also completes the TLS handshake.
import type { Socket } from 'node:net';
import type { AddressPolicy } from '../../common/address.js';
import type { Deadline } from '../../http/deadline.js';
import { permittedAddresses } from '../../http/resolve.js';
import type { Lookup } from '../../http/transport.js';
import { dial } from './dial.js';
import { portOf, proxyFor } from './proxy.js';
import type { TlsClient } from './tls.js';
import { openTunnel, proxyFault } from './tunnel.js';
import { preloadUndici } from './undici.js';

export interface ConnectSettings {
  readonly lookup: Lookup;
  readonly proxy: string | false;
  readonly tls: TlsClient;
}

export async function openSocket(
  url: URL,
  deadline: Deadline,
  settings: ConnectSettings,
  guard: AddressPolicy | undefined,
): Promise<Socket> {
  const { lookup, tls } = settings;
  const proxy = proxyFor(url, settings.proxy);
  let socket: Socket | undefined;
  const stopListening = deadline.onEnd(() => socket?.destroy(new Error('The connection attempt was ended.')));

  const secure = (plain: Socket, host: URL) => {
    socket = plain;
    deadline.throwIfEnded();
    const secured = host.protocol === 'https:' ? tls.secure(plain, host, deadline) : plain;
    // Loading undici for the first time takes about as long as a handshake, so we do both at once.
    preloadUndici();
    return secured;
  };
  const reach = async (host: URL, hostGuard?: AddressPolicy) =>
    secure(await dial(await permittedAddresses(host, lookup, hostGuard), portOf(host), deadline), host);
  const tunnel = async (through: URL) => {
    try {
      socket = await reach(through);
      return await openTunnel(socket, through, url);
    } catch (error) {
      throw proxyFault(error, url, through, tls);
    }
  };

  try {
    return await (proxy ? secure(await tunnel(proxy), url) : reach(url, guard));
  } catch (error) {
    socket?.destroy();
    throw error;
  } finally {
    stopListening();
  }
}
