// Turns statuses and low-level exceptions into errors that name the root cause and the fix.
import { DiscoveryError, type DiscoveryErrorCode } from '../common/errors.js';
import { printable } from '../common/text.js';

const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];
const TLS_FAULT =
  /CERT|^ERR_(TLS|SSL)_|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH_|^HOSTNAME_MISMATCH$|^EPROTO$/;
const CUT_OFF_CODES = ['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH'];

export const PROXY_HINT = "If this network needs a proxy, set `proxy: 'env'` or the proxy's URL.";

interface RootCause {
  readonly code: string;
  readonly text: string;
}

export function fault(
  code: DiscoveryErrorCode,
  url: URL,
  outcome: string,
  details: ConstructorParameters<typeof DiscoveryError>[2],
): DiscoveryError {
  return new DiscoveryError(code, `The request to ${printable(url.href)} ${outcome}.`, {
    url: url.href,
    ...details,
  });
}

export function statusFault(url: URL, status: number, mediaType: string): DiscoveryError {
  const retryable = RETRYABLE_STATUSES.includes(status);
  let hint = 'Check the URL: the document must be served there with status 200.';
  if (retryable || status >= 500) hint = 'The server is busy or failing; try again later.';
  if (status === 401 || status === 403) {
    hint =
      'A firewall or the server refused this client. For a trusted issuer, send what it asks for ' +
      '(a token, another User-Agent) with `headers`; or have it admit this address.';
  }
  const outcome = `was answered with HTTP ${status}${mediaType ? ` (${printable(mediaType)})` : ''}`;
  return fault('http_error', url, outcome, { status, retryable, hint });
}

/** `status` is 0 unless the answer had begun to arrive. */
export function transportFault(error: unknown, url: URL, status: number): DiscoveryError {
  const chain = causesOf(error);
  const known = chain.find((link) => link instanceof DiscoveryError);
  if (known) return known;

  const { code, text } = rootCause(chain);
  const cause = chain.at(-1);
  if (TLS_FAULT.test(code))
    return fault('tls_error', url, `failed in TLS: ${text}`, { cause, hint: tlsHint(code) });
  if (/^UND_ERR_\w+_TIMEOUT$/.test(code)) {
    const hint = 'Raise the time limits of your own transport, or try again later.';
    return fault('timeout', url, `timed out: ${text}`, { cause, retryable: true, hint });
  }
  if (status > 0 && CUT_OFF_CODES.includes(code)) {
    const hint = 'The server or a proxy closed the connection early; try again later.';
    return fault('invalid_response', url, `got a body that was cut off: ${text}`, {
      cause,
      status,
      retryable: true,
      hint,
    });
  }
  return fault('network_error', url, `failed: ${text}`, {
    cause,
    retryable: true,
    hint: networkHint(code, url),
  });
}

/** A fault on the way to the proxy, which the provider cannot mend. */
export function proxyFault(error: unknown, url: URL, proxy: URL): DiscoveryError {
  if (error instanceof DiscoveryError) return error;
  const { code, text } = rootCause(causesOf(error));
  const isTls = TLS_FAULT.test(code);
  return fault(isTls ? 'tls_error' : 'network_error', url, `failed at the proxy ${proxy.host}: ${text}`, {
    cause: error,
    retryable: !isTls,
    hint: isTls ? tlsHint(code) : "Check the proxy's URL, and that the proxy is up.",
  });
}

// `fetch failed` hides its reason in `cause`, and a host with several addresses in `errors`.
function causesOf(error: unknown): unknown[] {
  const chain = [error];
  while (chain.length < 8) {
    const { cause, errors } = Object(chain.at(-1));
    const next: unknown = cause ?? (Array.isArray(errors) ? errors.at(-1) : undefined);
    if (next === undefined) break;
    chain.push(next);
  }
  return chain;
}

function rootCause(chain: unknown[]): RootCause {
  const root = chain.findLast((link) => typeof Object(link).code === 'string') ?? chain.at(-1);
  const { code = '', reason, message } = Object(root);
  // OpenSSL's `message` holds source paths; its `reason` is the readable part.
  const text = printable(String(reason ?? message ?? root).trim());
  return { code: String(code), text: text.includes(code) ? text : `${text} (${printable(String(code))})` };
}

function tlsHint(code: string): string {
  if (/EXPIRED|NOT_YET_VALID/.test(code))
    return "The server must renew its certificate; check this machine's clock too.";
  if (/ALTNAME|HOSTNAME/.test(code))
    return 'Use a host name that the certificate lists, or have the certificate reissued.';
  if (/^ERR_SSL_|^EPROTO$/.test(code))
    return (
      'Check that this port speaks TLS 1.2 or later, and needs no client certificate. ' +
      'For a development server on plain http, use an http:// issuer with `allowInsecureHttp`.'
    );
  return (
    'For a private CA, add its root certificate with `ca` (which a transport of your own ignores) or ' +
    'NODE_EXTRA_CA_CERTS. For a public one, the server must send its intermediate certificates.'
  );
}

function networkHint(code: string, url: URL): string {
  if (/^(ENOTFOUND|EAI_)/.test(code)) return `Check the host name and this machine's DNS. ${PROXY_HINT}`;
  if (code === 'ECONNREFUSED' && /^(localhost|127\.0\.0\.1|\[::1\])$/.test(url.hostname)) {
    return (
      'Check that the server is running. In a container, localhost is the container itself: ' +
      `give the address that reaches the server as \`metadataUrl\`. ${PROXY_HINT}`
    );
  }
  return `Check that the server is up and reachable from here. ${PROXY_HINT}`;
}
