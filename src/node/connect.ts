// Opens one socket: to checked addresses or through a proxy, with TLS on top where the URL says so.
import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import tls, { type SecureContext } from 'node:tls';
import type { AddressPolicy } from '../common/address.js';
import { bareHost, withoutFinalDot } from '../common/url.js';
import type { Deadline } from '../http/deadline.js';
import { proxyFault } from '../http/faults.js';
import { permittedAddresses } from '../http/resolve.js';
import type { Certificates, Lookup } from '../http/transport.js';
import { openTunnel, portOf, proxyFor } from './proxy.js';

export interface ConnectSettings {
  readonly lookup: Lookup;
  readonly ca?: Certificates | undefined;
  readonly proxy?: string | undefined;
}

export function createConnector(settings: ConnectSettings, guard: AddressPolicy | undefined) {
  let secureContext: SecureContext | undefined;

  return async function openSocket(url: URL, deadline: Deadline): Promise<Socket> {
    const proxy = proxyFor(url, settings.proxy);
    let socket: Socket | undefined;
    const stopListening = deadline.onEnd(() =>
      socket?.destroy(new Error('The connection attempt was ended.')),
    );

    const reach = async (host: URL, hostGuard: AddressPolicy | undefined) => {
      const addresses = await permittedAddresses(host, settings.lookup, hostGuard);
      deadline.throwIfEnded();
      socket = connectTo(host, addresses);
      await once(socket, 'connect');
      return socket;
    };
    const secure = async (plain: Socket, { protocol, hostname }: URL) => {
      if (protocol !== 'https:') return plain;
      secureContext ??= createSecureContext(settings.ca);
      socket = startTls(plain, hostname, secureContext);
      await once(socket, 'secureConnect');
      return socket;
    };
    const tunnel = async (through: URL) => {
      try {
        const toProxy = await secure(await reach(through, undefined), through);
        await openTunnel(toProxy, through, url);
        return toProxy;
      } catch (error) {
        throw proxyFault(error, url, through);
      }
    };

    try {
      return await secure(await (proxy ? tunnel(proxy) : reach(url, guard)), url);
    } catch (error) {
      socket?.destroy();
      throw error;
    } finally {
      stopListening();
    }
  };
}

// The name is not looked up a second time, so it cannot change between the check and the connection.
function connectTo(url: URL, addresses: LookupAddress[]): Socket {
  return connectTcp({
    host: bareHost(url.hostname),
    port: portOf(url),
    noDelay: true,
    autoSelectFamily: true,
    // Node gives up on an address after 250 ms, which a distant provider can take to answer.
    autoSelectFamilyAttemptTimeout: 1000,
    lookup: (_host, _options, callback) => process.nextTick(callback, null, addresses),
  }).on('error', () => {});
}

function startTls(socket: Socket, hostname: string, secureContext: SecureContext): Socket {
  const host = withoutFinalDot(bareHost(hostname));
  const serverName = isIP(host) === 0 ? { servername: host } : {};
  return tls
    .connect({
      socket,
      host,
      ...serverName,
      secureContext,
      rejectUnauthorized: true,
      ALPNProtocols: ['http/1.1'],
    })
    .on('error', () => {});
}

// Node's `ca` replaces its roots, so they are listed again.
function createSecureContext(ca: Certificates | undefined): SecureContext {
  if (ca === undefined) return tls.createSecureContext();
  return tls.createSecureContext({ ca: [...defaultRoots(), ...[ca].flat().map((pem) => Buffer.from(pem))] });
}

function defaultRoots(): readonly string[] {
  // Node 22.15 and later.
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  try {
    return [...tls.rootCertificates, readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'latin1')];
  } catch {
    return tls.rootCertificates;
  }
}
