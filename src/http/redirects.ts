// Decides whether a redirect may be followed, and explains failures that happen after one.

import { decodeUtf8 } from '../common/bytes.js';
import { printable } from '../common/text.js';
import { MAX_REDIRECTS, parseUrl } from '../common/url.js';
import { reachedBy, revise } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';
import { redirectTrail } from '../errors/trail.js';
import { fault, isUnreachable, withoutDnsHint } from './faults.js';
import type { ResponseHead, ResponseHeaders } from './transport.js';

const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export function isRedirect({ status, headers }: ResponseHead): boolean {
  return REDIRECT_STATUSES.includes(status) && headers.location !== undefined;
}

/** Returns a redirect's target, or throws if we may not follow it. `followed` is the number of earlier redirects. */
export function redirectTarget({ status, headers }: ResponseHead, from: URL, followed: number): URL {
  const target = parseUrl(locationOf(headers), from);
  if (!target) {
    const hint = 'The server must correct its Location header.';
    throw fault('invalid_response', from, 'was redirected to something that is not a URL', { status, hint });
  }
  checkRedirect(from, target, status);
  if (followed >= MAX_REDIRECTS) {
    const hint = 'The server probably redirects in a loop, or to a login page; check the URL.';
    throw fault('too_many_redirects', from, `was redirected again after ${MAX_REDIRECTS} redirects`, {
      status,
      hint,
    });
  }
  target.hash = '';
  return target;
}

/** Returns `target`. Throws if it contains credentials, or would move the request from https to another scheme. */
export function checkRedirect(from: URL, target: URL, status?: number): URL {
  if (target.username || target.password) {
    const hint = 'The server must take them out of its Location header.';
    throw fault('insecure_url', from, 'was redirected to a URL that contains credentials', { status, hint });
  }
  if (target.protocol === 'https:' || target.protocol === from.protocol) return target;
  throw fault('insecure_url', from, `was redirected to ${printable(target.href)}, which is not https`, {
    status,
    hint: [
      'The server must redirect to https.',
      'Behind a TLS proxy, it needs the forwarded headers to know that.',
    ],
  });
}

/**
 * Adds to an error that the request for `from` was redirected to `to`. If `to` is on another host that cannot be
 * reached, the hint blames the redirect.
 */
export function afterRedirects(error: DiscoveryError, from: string, to: string): DiscoveryError {
  const isLost = isUnreachable(error) && new URL(from).host !== new URL(to).host;
  const hint = [
    'The server must redirect to a host that can be reached from here; behind a proxy, it needs X-Forwarded-Host and X-Forwarded-Port to know its own.',
    withoutDnsHint(error),
  ];
  return reachedBy(isLost ? revise(error, { hint }) : error, redirectTrail(from, to));
}

// We read Location as browsers do. If the header is repeated, we use the first. Its raw bytes reach us as Latin-1 text,
// and we decode them as UTF-8.
function locationOf({ location }: ResponseHeaders): string {
  const [text = ''] = [location].flat();
  if (/[\u0100-\uffff]/.test(text)) return text;
  return decodeUtf8(Uint8Array.from(text, (character) => character.charCodeAt(0))) ?? text;
}
