// Turns low-level exceptions into errors that name the root cause and the fix.

import { isLoopbackHost } from '../common/address.js';
import { propertyOf } from '../common/guards.js';
import { printable } from '../common/text.js';
import { type Advice, type Hint, inCode, option, say } from '../errors/advice.js';
import { createError, type ErrorDetails } from '../errors/create.js';
import { DiscoveryError, type DiscoveryErrorCode } from '../errors/discovery-error.js';
import type { RootCause, Transport } from './transport.js';

// Node uses the code UNSPECIFIED for certificate errors that have no code of their own. Deno and workerd give no code
// at all, so we match their text.
const TLS_CODE =
  /CERT|CRL|^ERR_(TLS|SSL)_|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH_|^(HOSTNAME_MISMATCH|EPROTO|UNSPECIFIED)$/;
const TLS_TEXT = /peer('s)? certificate|fatal alert|corrupt message/i;
/** TLS errors that say nothing about the server's identity. We treat them as network errors, which can be retried. */
const TRANSIENT_TLS_FAULT = /internal.?error|record.?mac|unexpected.?eof|user.?cancel/i;
const NOT_TLS = /wrong version number|packet length too long/i;
const CUT_OFF_CODE = /^(UND_ERR_SOCKET$|UND_ERR_RES_CONTENT_LENGTH_MISMATCH$|HPE_)/;
const NOT_HTTP = /^HPE_|HEADERS_OVERFLOW|HTTP\/1.1 protocol|invalid HTTP|Malformed_HTTP/;
/** Node's permission model reports a refusal with a code. Deno's message names the missing flag. */
const NOT_PERMITTED = /ERR_ACCESS_DENIED|--allow-(net|sys)/;
export const NO_SUCH_NAME = /ENOTFOUND|EAI_|dns error|DNS lookup/;

/** This begins with a space, because it is appended to another hint. */
export const TESTING_HINT = inCode` In a test with mocks, see docs/testing.md.`;

export const DNS_HINT = say`Check the host name and this machine's DNS.${TESTING_HINT}`;

export const CLIENT_CERTIFICATE_HINT = say`The server wants a client certificate${inCode`: pass a ${option('dispatcher')} that has one`}.`;

/** Creates the error "The request to <url> <outcome>." */
export function fault(
  code: DiscoveryErrorCode,
  url: URL,
  outcome: string,
  details: ErrorDetails,
): DiscoveryError {
  return createError(code, `The request to ${printable(url.href)} ${outcome}.`, {
    url: url.href,
    ...details,
    facts: { ...details.facts, outcome },
  });
}

/**
 * Turns what a transport threw into a `DiscoveryError`. `status` is 0 unless the response had begun to arrive. `sentTo`
 * differs from `url` if `internalOrigins` sent the request elsewhere.
 */
export function transportFault(
  error: unknown,
  url: URL,
  status: number,
  transport: Transport,
  sentTo = url,
): DiscoveryError {
  const root = rootCause(error);
  const { code, text, error: cause } = root;
  if (isOurs(cause)) return cause;

  if (isNotPermitted(root)) return permissionFault(root, url);
  if (isTlsFault(root)) {
    const hint = transport.tlsHint?.(root) ?? 'The server needs a certificate that this runtime trusts.';
    const isForOtherHost = propertyOf(cause, 'issuedTo') !== undefined;
    return fault('tls_error', url, `failed in TLS: ${text}`, {
      cause,
      hint,
      facts: { symptom: isForOtherHost ? 'certificate_of_other_host' : NOT_TLS.test(text) && 'not_tls' },
    });
  }
  if (/^UND_ERR_\w+_TIMEOUT$/.test(code)) {
    const hint = 'Raise the time limits of your own transport, or try again later.';
    return fault('timeout', url, `timed out: ${text}`, { cause, retryable: true, hint });
  }
  if (status > 0 && CUT_OFF_CODE.test(code)) {
    const hint = 'The server or a proxy closed the connection early; try again later.';
    const details = { cause, status, retryable: true, hint };
    return fault('invalid_response', url, `got a body that was cut off: ${text}`, details);
  }
  if (NOT_HTTP.test(code + text) && !/EOF/.test(code + text)) {
    const hint = /header|expected (CR|LF)/i.test(text)
      ? 'A response header is malformed or too long, as with a control byte in it; the server must correct it.'
      : 'Check the port and the scheme. A server that speaks only HTTP/2 must offer HTTP/1.1 too.';
    return fault('invalid_response', url, `got an answer that is not valid HTTP: ${text}`, {
      cause,
      hint,
      facts: { kind: 'outage' },
    });
  }
  const isLocal = isLoopbackHost(sentTo.hostname) && /refused/i.test(text);
  const usual = networkHint(root, isLocal, transport.routeHint(sentTo));
  return fault('network_error', url, `failed: ${text}`, {
    cause,
    retryable: true,
    hint: transport.socketHint?.(root, sentTo, usual) ?? usual,
    facts: { symptom: isLocal ? 'refused_locally' : NO_SUCH_NAME.test(text) && 'no_such_name' },
  });
}

/**
 * Returns an error's advice without "check the host name", for a host that the user did not type. The hint stays if the
 * DNS server gave no answer (EAI_AGAIN), because this machine's DNS may then be at fault.
 */
export function withoutDnsHint({ cause, facts: { advice } }: DiscoveryError): readonly Advice[] {
  return propertyOf(cause, 'code') === 'EAI_AGAIN' ? advice : advice.filter((fix) => fix !== DNS_HINT);
}

/** True if we could not connect to the host or got no answer from it, unless the app's own proxy was at fault. */
export function isUnreachable({ code, retryable, status, facts }: DiscoveryError): boolean {
  const isUnanswered = retryable && status === undefined && (code === 'timeout' || code === 'network_error');
  return isUnanswered && facts.symptom !== 'own_proxy';
}

export function isNotPermitted({ text }: RootCause): boolean {
  return NOT_PERMITTED.test(text);
}

/** This error is not retryable, because the process must be restarted with another flag. */
export function permissionFault({ text, error: cause }: RootCause, url: URL): DiscoveryError {
  const hint = text.includes('--allow-sys')
    ? say`Deno needs that permission to add ${option('ca')} to its own roots.`
    : 'This process has no permission to reach that host. Start it with --allow-net.';
  return fault('network_error', url, `failed: ${text.replace(/\.$/, '')}`, { cause, hint });
}

export function isTlsFault({ code, text }: RootCause): boolean {
  return (TLS_CODE.test(code) || TLS_TEXT.test(text)) && !TRANSIENT_TLS_FAULT.test(text);
}

/**
 * Finds the error that says what really went wrong. `fetch failed` hides its reason in `cause`, and a host with several
 * addresses has one error for each of them in `errors`.
 */
export function rootCause(error: unknown): RootCause {
  const chain = [error];
  const causeOf = (link: unknown) => propertyOf(link, 'cause');
  const hasCode = (link: unknown) => typeof propertyOf(link, 'code') === 'string';
  for (let next = causeOf(error); next !== undefined && chain.length < 8; next = causeOf(next))
    chain.push(next);
  const root = chain.find(isOurs) ?? chain.findLast(hasCode) ?? chain.at(-1);
  const errors = propertyOf(root, 'errors');
  const faults = (Array.isArray(errors) && errors.length > 0 ? errors.slice(0, 8) : [root]).map(describe);
  return { code: faults[0]?.code ?? '', text: faults.map(({ text }) => text).join('; '), error: root };
}

// The app's `fetch` may be built on an older version of this package, whose errors have no `facts`.
function isOurs(error: unknown): error is DiscoveryError {
  return error instanceof DiscoveryError && 'facts' in error;
}

function describe(error: unknown) {
  const code = String(propertyOf(error, 'code') ?? '');
  // OpenSSL's `message` holds source paths; its `reason` is the readable part.
  const text = printable(String(propertyOf(error, 'reason') ?? propertyOf(error, 'message') ?? error).trim());
  return { code, text: text.includes(code) ? text : `${text} (${printable(code)})` };
}

function networkHint({ text }: RootCause, isLocal: boolean, routeHint: Hint): Hint {
  if (NO_SUCH_NAME.test(text)) return [DNS_HINT, routeHint];
  if (TRANSIENT_TLS_FAULT.test(text)) return 'The server or its TLS front end is failing; try again later.';
  return [
    isLocal
      ? 'Check that the server is running. In a container, localhost is the container itself.'
      : 'Check that the server is up and reachable from here.',
    routeHint,
  ];
}
