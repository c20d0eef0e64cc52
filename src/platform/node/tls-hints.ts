import { propertyOf } from '../../common/guards.js';
import { quote } from '../../common/text.js';
import { type Hint, option, say } from '../../errors/advice.js';
import { CLIENT_CERTIFICATE_HINT } from '../../http/faults.js';
import type { RootCause } from '../../http/transport.js';

const DISPATCHER = option('dispatcher');

/** Each pattern is matched against the code and text of an error from OpenSSL or Deno. The first match wins. */
const HINTS: [cause: RegExp, hint: Hint][] = [
  [
    /expired|not.?(yet.?valid|valid.?yet)/i,
    "The server must renew its certificate; check this machine's clock too.",
  ],
  [
    /ALTNAME|HOSTNAME|not.?valid.?for.?name/i,
    'Use a host name that the certificate lists, or have the certificate reissued.',
  ],
  [/too (weak|small)/i, 'The certificate must be reissued, with SHA-256 and a key of 2048 bits or more.'],
  [
    /subtree|name.?constraint/i,
    "The CA's name constraints do not allow this host; it needs another certificate.",
  ],
  [/revoked/i, 'The server needs a new certificate.'],
  [
    /legacy.?renegotiation/i,
    [
      'The server, or a proxy that inspects TLS, lacks secure renegotiation (RFC 5746) and must be updated.',
      say`Until then, pass a ${DISPATCHER} whose secureOptions allow SSL_OP_LEGACY_SERVER_CONNECT.`,
    ],
  ],
  [
    /unrecogni[sz]ed.?name/i,
    ['The server has no site under this host name (SNI).', 'Check the name, or have it added there.'],
  ],
  [
    /no.?application.?protocol/i,
    [
      'The server speaks only HTTP/2, and must offer HTTP/1.1 too.',
      say`Until then, pass a ${DISPATCHER} with allowH2.`,
    ],
  ],
  [/certificate.?required|alert.?(bad.?certificate|unknown.?ca)/i, CLIENT_CERTIFICATE_HINT],
  [
    /ERR_SSL_|EPROTO|fatal alert|corrupt message/,
    [
      'Check that this port speaks TLS 1.2 or later, and needs no client certificate.',
      'A development server on plain http needs an http:// URL, which works for a trusted issuer only.',
    ],
  ],
];

/**
 * Says how to fix a TLS error. `ca` is the state of that option, which is `ignored` if the app's own transport
 * connects.
 */
export function tlsHint({ code, text, error }: RootCause, ca: 'set' | 'unset' | 'ignored'): Hint {
  const issuedTo = propertyOf(error, 'issuedTo');
  if (typeof issuedTo === 'string')
    return [
      `The certificate is for another host, ${quote(issuedTo)}, so trusting it would not help.`,
      'An ingress or a proxy serves such a fallback until it has a certificate for this name: give it one, or check the name.',
    ];
  const known = HINTS.find(([cause]) => cause.test(`${code} ${text}`));
  if (known) return known[1];

  const sendsChain = /SELF_SIGNED|GET_ISSUER/.test(code);
  if (ca === 'set') {
    const signedBy = propertyOf(error, 'signedBy');
    const signer = typeof signedBy === 'string' ? ` ${quote(signedBy)}` : '';
    return sendsChain
      ? "The server's chain ends in a root that is not among those you gave; add that root to them."
      : [
          `The server probably leaves out its intermediate certificate${signer}.`,
          'Have it send the full chain, or add the intermediate to the certificates you gave.',
        ];
  }
  return [
    ca === 'unset'
      ? say`For a private CA, add its root certificate with ${option('ca')} or NODE_EXTRA_CA_CERTS.`
      : 'For a private CA, give its root certificate to your own transport, or set NODE_EXTRA_CA_CERTS.',
    !sendsChain && 'If the root is already trusted, the server must send its intermediate certificates.',
  ];
}
