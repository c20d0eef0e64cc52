// Starts TLS on a connected socket. It trusts the roots of the `ca` option as well as the runtime's own.

import type { Socket } from 'node:net';
import type { PeerCertificate, SecureContext, TLSSocket } from 'node:tls';
import { isObject } from '../../common/guards.js';
import { ipFamily } from '../../common/ip.js';
import { bareHost, withoutFinalDot } from '../../common/url.js';
import type { Hint } from '../../errors/advice.js';
import type { Deadline } from '../../http/deadline.js';
import type { RootCause } from '../../http/transport.js';
import { builtin } from './runtime.js';
import { tlsHint } from './tls-hints.js';
import { currentTrust, type Trust } from './trust.js';

export class TlsClient {
  readonly #roots: readonly string[];
  #trust: Trust | undefined;

  constructor(roots: readonly string[]) {
    this.#roots = roots;
  }

  async secure(plain: Socket, { hostname }: URL, deadline: Deadline): Promise<Socket> {
    const host = withoutFinalDot(bareHost(hostname));
    const socket = builtin('node:tls').connect({
      socket: plain,
      host,
      ...(ipFamily(host) === 0 && { servername: host }),
      secureContext: this.#currentContext(),
      rejectUnauthorized: true,
      ALPNProtocols: ['http/1.1'],
    });
    // Our hints need the certificate, and we can no longer read it once Node has refused it.
    let refused: PeerCertificate | undefined;
    socket.prependOnceListener('secure', () => {
      if (!isVerified(socket)) refused = socket.getPeerCertificate();
    });

    const stopListening = deadline.onEnd(() => socket.destroy(new Error('The handshake was ended.')));
    try {
      await builtin('node:events').once(
        socket.on('error', () => {}),
        'secureConnect',
      );
      return socket;
    } catch (error) {
      socket.destroy();
      throw refused?.subject && isObject(error) ? Object.assign(error, factsOf(refused, host)) : error;
    } finally {
      stopListening();
    }
  }

  hint(cause: RootCause): Hint {
    return tlsHint(cause, this.#roots.length > 0 ? 'set' : 'unset');
  }

  #currentContext(): SecureContext {
    this.#trust = currentTrust(this.#roots, this.#trust);
    return this.#trust.context;
  }
}

// This only saves us from reading the certificate after a good handshake. Node verifies the certificate whatever we
// return, so it is safe to rely on the undocumented `ssl` here.
function isVerified(socket: TLSSocket): boolean {
  return (socket as { ssl?: { verifyError?(): unknown } }).ssl?.verifyError?.() === null;
}

/**
 * Collects what the hints need to know about a refused certificate. Node reports only the untrusted chain, even if the
 * certificate is also for another host, so we check the name ourselves.
 */
function factsOf(certificate: PeerCertificate, host: string): { signedBy: unknown; issuedTo?: string } {
  const { issuer, subject, subjectaltname } = certificate;
  const isForOtherHost = builtin('node:tls').checkServerIdentity(host, certificate) !== undefined;
  const issuedTo = subjectaltname?.replaceAll('DNS:', '') ?? String(subject.CN ?? '');
  return { signedBy: issuer?.CN, ...(isForOtherHost && { issuedTo }) };
}
