// The error for an answer that brings no document.
import { type Hint, option, say } from '../common/advice.js';
import { decodeUtf8 } from '../common/bytes.js';
import type { DiscoveryError, FailureKind } from '../common/errors.js';
import { parseHttpDate, parseSeconds } from '../common/http-date.js';
import { mediaTypeOf } from '../common/media-type.js';
import { printable, quote } from '../common/text.js';
import type { Reply } from './body.js';
import { fault } from './faults.js';
import { header, type ResponseHead, type ResponseHeaders } from './transport.js';

const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];

type OwnHeaders = Readonly<Record<string, string>> | undefined;

/** What became of the app's `headers`: sent, kept from another origin, not set, or not allowed. */
export type HeaderUse = keyof typeof HEADER_HINTS;

const HEADER_HINTS = {
  sent: 'Check that the headers you send are right and have not expired.',
  withheld: say`Your headers are not sent to another origin: use a URL on the first one, by ${option('metadataUrl')} or ${option('overrides')}.`,
  unset: say`Send what it asks for (a token, another User-Agent) with ${option('headers')}.`,
  guarded: undefined,
};

/** Whether the body is likely to be an OAuth error, which gives the reason for a refusal. */
export function mayExplain({ status, headers }: ResponseHead): boolean {
  const isRefused = status >= 400 && status < 500 && !RETRYABLE_STATUSES.includes(status);
  return isRefused && mediaTypeOf(header(headers, 'content-type')).endsWith('json');
}

export function statusFault(url: URL, reply: Reply, ownHeaders: OwnHeaders, use: HeaderUse): DiscoveryError {
  const { status, headers, body } = reply;
  const retryable = RETRYABLE_STATUSES.includes(status);
  const mediaType = mediaTypeOf(header(headers, 'content-type'));
  const reason = body && reasonIn(body, ownHeaders);

  let hint: Hint = 'Check the URL: the document must be served there with status 200.';
  if (retryable || status >= 500) hint = 'The server is busy or failing; try again later.';
  if (status === 401 || status === 403) {
    hint = [
      reason ? 'The server gave that reason; act on it.' : 'A firewall or the server refused this client.',
      (!reason || status === 401 || use !== 'unset') && HEADER_HINTS[use],
      !reason && 'It may have to admit this address.',
    ];
  } else if (reason) hint = 'The server gave that reason; act on it.';

  const outcome = `was answered with HTTP ${status}${mediaType && ` (${printable(mediaType)})`}${reason ? `: ${reason}` : ''}`;
  const facts = { kind: kindOf(status), retryAfterMs: retryAfterMs(headers), serverReason: reason };
  return fault('http_error', url, outcome, { status, retryable, hint, facts });
}

function kindOf(status: number): FailureKind {
  if (status >= 500 || RETRYABLE_STATUSES.includes(status)) return 'outage';
  if (status === 410) return 'gone';
  return status >= 400 ? 'refused' : 'other';
}

/** RFC 9110 §10.2.3. A date counts from the server's own clock. */
export function retryAfterMs(headers: ResponseHeaders): number {
  const retryAfter = header(headers, 'retry-after');
  const sentAt = parseHttpDate(header(headers, 'date'), Date.now()) ?? Date.now();
  return parseSeconds(retryAfter) ?? (parseHttpDate(retryAfter, sentAt) ?? sentAt) - sentAt;
}

// RFC 6749 §5.2. A server may repeat the credentials that it refuses, so those are masked.
function reasonIn(body: Uint8Array, ownHeaders: OwnHeaders): string | undefined {
  const secrets = Object.values(ownHeaders ?? {}).flatMap((value) => value.match(/\S{8,}/g) ?? []);
  try {
    const { error, error_description: description } = JSON.parse(decodeUtf8(body) ?? '');
    return [error, description]
      .filter((part) => typeof part === 'string' && part !== '')
      .map((part) => quote(secrets.reduce((text, secret) => text.replaceAll(secret, '***'), part)))
      .join(', ');
  } catch {
    return undefined;
  }
}
