// Hints for a connection that the server has closed. Only Node, Bun and Deno report that in enough detail.
import { type Hint, inCode, option, say } from '../../errors/advice.js';
import type { RootCause } from '../../http/transport.js';

const HUNG_UP = /other side closed|ECONNRESET|EPIPE|socket hang up/;

export function socketHint({ text }: RootCause, { protocol }: URL, usual: Hint): Hint {
  if (!HUNG_UP.test(text)) return usual;
  if (protocol === 'http:') return ['If that port speaks TLS, use an https URL.', usual];
  // Under TLS 1.3, a server refuses a client without a certificate only after the handshake, and may not say why.
  return [
    usual,
    say`If it always hangs up, the server may want a client certificate${inCode`: pass a ${option('dispatcher')} that has one`}.`,
  ];
}
