// TLS on top of a socket, with the app's own roots beside the runtime's.

import type { Socket } from 'node:net';
import type { PeerCertificate, SecureContext, TLSSocket } from 'node:tls';
import { isObject } from '../../common/guards.js';
import { ipFamily } from '../../common/ip.js';
import { bareHost, withoutFinalDot } from '../../common/url.js';
import type { Hint } from '../../errors/advice.js';
import type { Deadline } from '../../http/deadline.js';
import type { RootCause } from '../../http/transport.js';
import { builtin, isNode, variable } from './runtime.js';
import { tlsHint } from './tls-hints.js';

export class TlsClient {
  readonly #roots: readonly string[];
  #context: SecureContext | undefined;

  constructor(roots: readonly string[]) {
    this.#roots = roots;
  }

  async secure(plain: Socket, { hostname }: URL, deadline: Deadline): Promise<Socket> {
    const host = withoutFinalDot(bareHost(hostname));
    this.#context ??= contextFor(this.#roots);
    const socket = builtin('node:tls').connect({
      socket: plain,
      host,
      ...(ipFamily(host) === 0 && { servername: host }),
      secureContext: this.#context,
      rejectUnauthorized: true,
      ALPNProtocols: ['http/1.1'],
    });
    // The certificate can be read only before Node refuses it.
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
}

// Only spares a good handshake the cost of reading its certificate. `ssl` is undocumented, and Node decides by itself.
function isVerified(socket: TLSSocket): boolean {
  return (socket as { ssl?: { verifyError?(): unknown } }).ssl?.verifyError?.() === null;
}

/** Node stops at an untrusted chain, and so does not say that the certificate is another host's anyway. */
function factsOf(certificate: PeerCertificate, host: string): { signedBy: unknown; issuedTo?: string } {
  const { issuer, subject, subjectaltname } = certificate;
  const isForOtherHost = builtin('node:tls').checkServerIdentity(host, certificate) !== undefined;
  const issuedTo = subjectaltname?.replaceAll('DNS:', '') ?? String(subject.CN ?? '');
  return { signedBy: issuer?.CN, ...(isForOtherHost && { issuedTo }) };
}

let last: { roots: string; context: SecureContext } | undefined;

// Making one can take tens of milliseconds, and an app's clients mostly have the same roots.
function contextFor(roots: readonly string[]): SecureContext {
  if (roots.length === 0) return builtin('node:tls').createSecureContext();
  if (last?.roots !== roots.join()) last = { roots: roots.join(), context: createContext(roots) };
  return last.context;
}

// Node's `ca` replaces its roots, and under --use-openssl-ca they cannot be listed. So ours are added to them.
function createContext(roots: readonly string[]): SecureContext {
  const tls = builtin('node:tls');
  const added = [...extraRoots(), ...roots];
  if (!isNode) {
    const { getCACertificates = () => tls.rootCertificates } = tls as { getCACertificates?: () => string[] };
    return tls.createSecureContext({ ca: [...getCACertificates(), ...added] });
  }
  const secureContext = tls.createSecureContext();
  for (const pem of added) secureContext.context.addCACert(pem);
  return secureContext;
}

// Node 20 leaves these out of a context that has roots of its own.
function extraRoots(): string[] {
  try {
    return [builtin('node:fs').readFileSync(variable('NODE_EXTRA_CA_CERTS'), 'latin1')];
  } catch {
    return [];
  }
}
