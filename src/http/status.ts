// Builds the error for a response whose HTTP status means that it has no document.

import { decodeUtf8 } from '../common/bytes.js';
import { parseHttpDate, parseSeconds } from '../common/http-date.js';
import { mediaTypeOf } from '../common/media-type.js';
import { printable, quote } from '../common/text.js';
import { type Hint, option, say } from '../errors/advice.js';
import type { DiscoveryError, FailureKind } from '../errors/discovery-error.js';
import type { Reply } from './body.js';
import { keptHeaders } from './conditional.js';
import { CLIENT_CERTIFICATE_HINT, fault } from './faults.js';
import type { HeaderMap } from './own-headers.js';
import { header, type ResponseHead, type ResponseHeaders } from './transport.js';

/** The statuses that we retry within the same call. */
export const RETRIED_STATUSES = [408, 429, 500, 502, 503, 504];

/**
 * What happened to the app's `headers` in a request, which decides the hint for a 401 or a 403.
 * - `sent`: the request had them.
 * - `withheld`: it went to another origin than the one that they are for.
 * - `unset`: the client has none.
 * - `untrusted`: the client has some, but the request was untrusted.
 * - `guarded`: the client has none, and an untrusted request could not send any.
 */
export type HeaderUse = keyof typeof HEADER_HINTS;

const REASON_HINT = 'The server gave that reason; act on it.';
const HEADER_HINTS = {
  sent: 'Check that the headers you send are right and have not expired.',
  withheld: say`Your headers were withheld, since they are not sent to another origin: use a URL on the first one, by ${option('metadataUrl')}, ${option('overrides')} or, for keys, ${option('jwksUri')}.`,
  unset: say`Send what it asks for (a token, another User-Agent) with ${option('headers')}.`,
  untrusted: 'Your headers were withheld, since they are never sent to an untrusted issuer.',
  guarded: undefined,
};

/** Whether the body is likely to give the reason for a failure. */
export function mayExplain({ status, headers }: ResponseHead): boolean {
  return status === 400 || (status > 400 && mediaTypeOf(header(headers, 'content-type')).endsWith('json'));
}

export interface SentRequest {
  readonly url: URL;
  /** Whether it went out without TLS. */
  readonly isPlain: boolean;
  readonly headerUse: HeaderUse;
  readonly secrets: HeaderMap;
}

export function statusFault({ status, headers, body }: Reply, sent: SentRequest): DiscoveryError {
  const { url, headerUse: use } = sent;
  // 501 and 505 say that this request will never work.
  const retryable = kindOf(status) === 'outage' && status !== 501 && status !== 505;
  const mediaType = mediaTypeOf(header(headers, 'content-type'));
  const text = (body && decodeUtf8(body)) ?? '';
  const { oauth: reason, other } = reasonsIn(text, sent.secrets);
  const wrongTls = status === 400 && !reason && !other && tlsHint(text, sent.isPlain);

  let hint: Hint = wrongTls || 'Check the URL: the document must be served there with status 200.';
  if (retryable) hint = 'The server is busy or failing; try again later.';
  else if (status === 401 || status === 403) {
    hint = [
      reason
        ? REASON_HINT
        : 'A firewall or the server refused this client, and may have to admit its IP address.',
      (!reason || status === 401 || use !== 'unset') && HEADER_HINTS[use],
    ];
  } else if (reason) hint = REASON_HINT;

  const shown = reason || other;
  const outcome = `was answered with HTTP ${status}${mediaType && ` (${printable(mediaType)})`}${shown && `: ${shown}`}`;
  return fault('http_error', url, outcome, {
    status,
    retryable,
    hint,
    facts: {
      kind: kindOf(status),
      retryAfterMs: retryAfterMs(headers),
      cacheHeaders: status === 404 ? keptHeaders(headers) : undefined,
      serverReason: shown,
      symptom: wrongTls ? 'wrong_tls' : false,
    },
  });
}

// nginx, Apache and Go answer 400 to plain http on a TLS port. nginx also does so if a client certificate is missing.
function tlsHint(body: string, isPlain: boolean): Hint {
  if (!isPlain) return /required SSL certificate/i.test(body) && CLIENT_CERTIFICATE_HINT;
  return `${/HTTPS|SSL/.test(body) ? 'That port speaks TLS:' : 'If that port speaks TLS,'} use an https URL.`;
}

function kindOf(status: number): FailureKind {
  if (status >= 500 || RETRIED_STATUSES.includes(status)) return 'outage';
  if (status === 410) return 'gone';
  return status >= 400 ? 'refused' : 'other';
}

/** Reads Retry-After (RFC 9110 §10.2.3). We compare a date with the server's Date header, because clocks can differ. */
export function retryAfterMs(headers: ResponseHeaders): number {
  const retryAfter = header(headers, 'retry-after');
  const sentAt = parseHttpDate(header(headers, 'date'), Date.now()) ?? Date.now();
  return parseSeconds(retryAfter) ?? (parseHttpDate(retryAfter, sentAt) ?? sentAt) - sentAt;
}

// Finds the server's reason in a JSON error body. `oauth` is an OAuth error (RFC 6749 §5.2). `other` comes from
// RFC 9457's `detail`, Kubernetes' `message`, Vault's `errors` or Okta's `errorSummary`. A server may echo the
// credentials that it refuses, so we mask them.
function reasonsIn(body: string, ownHeaders: HeaderMap): { oauth: string; other: string } {
  const secrets = Object.values(ownHeaders).flatMap((value) => value.match(/\S{8,}/g) ?? []);
  const quoted = (parts: unknown[]) =>
    parts.flatMap((part) =>
      typeof part === 'string' && part
        ? quote(secrets.reduce((text, secret) => text.replaceAll(secret, '***'), part))
        : [],
    );
  try {
    const {
      error,
      error_description: description,
      detail,
      message,
      errors,
      errorSummary,
      title,
    } = JSON.parse(body);
    const [first] = [errors].flat();
    const [other = ''] = quoted([
      detail,
      message,
      error?.message,
      first,
      first?.message,
      errorSummary,
      title,
    ]);
    const oauth = quoted([error, description]);
    return { oauth: (oauth.length === 1 && other ? [...oauth, other] : oauth).join(', '), other };
  } catch {
    return { oauth: '', other: '' };
  }
}
