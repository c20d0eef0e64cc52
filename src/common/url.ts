import { hostLeftover } from './leftovers.js';

export const MAX_INPUT_LENGTH = 2048;
export const MAX_REDIRECTS = 5;
const MAX_AUTHORITY_LENGTH = 300;

/** RFC 9728 §3. */
export const RESOURCE_PATH = '/.well-known/oauth-protected-resource';

/** Says which URLs are acceptable. A client has one policy for trusted calls and one for untrusted calls. */
export interface UrlPolicy {
  readonly allowHttp: boolean;
  /** The origins that may use http even if `allowHttp` is false. They come from `internalOrigins`. */
  readonly httpOrigins?: readonly string[] | undefined;
  /** Only the policy for untrusted calls has the SSRF guard. */
  readonly guard?: { allowsHost(hostname: string): boolean } | undefined;
}

export interface UrlFault {
  readonly code: 'invalid_issuer' | 'insecure_url' | 'blocked_address';
  /** Continues a sentence whose subject is the URL. */
  readonly reason: string;
  /** True if an unset variable or a template has left part of the URL unfilled. */
  readonly isUnfilled?: boolean;
}

const malformed = (reason: string): UrlFault => ({ code: 'invalid_issuer', reason });

// Do not use `URL.canParse`. On Node 20, once V8 has optimised the call, it refuses hosts such as `bücher.example`.
export function parseUrl(text: string, base?: URL): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

// A document's endpoints mostly share one origin, so we remember the last one that we parsed. Parsing the origin is
// enough, because nothing after it can make a URL invalid.
let lastOrigin: { text: string; url: URL | undefined } | undefined;

function parseOrigin(text: string): URL | undefined {
  if (lastOrigin?.text !== text) lastOrigin = { text, url: parseUrl(text) };
  return lastOrigin.url;
}

/**
 * Says why a URL may not be used, if it may not. We check the raw text, because `new URL` silently repairs most faults.
 */
export function urlFault(text: string, policy: UrlPolicy): UrlFault | undefined {
  const [origin, authority = ''] = /^https?:\/\/([^/?#]+)\/?/i.exec(text) ?? [];
  // Parsing a long international host name takes quadratic time.
  if (authority.length > MAX_AUTHORITY_LENGTH) return malformed('has a host name that is too long');
  const url = origin && parseOrigin(origin);
  if (!url) return malformed('is not an absolute https URL');
  if (/[\s\p{C}\\\uFFFD]/u.test(text)) {
    return malformed('contains white space, a backslash or an unprintable character');
  }
  if (authority.includes('@')) return malformed('contains credentials');
  if (text.includes('#')) return malformed('has a fragment');
  if (!hasSafeScheme(url, policy)) {
    return { code: 'insecure_url', reason: 'uses http instead of https' };
  }
  if (policy.guard && !policy.guard.allowsHost(url.hostname)) {
    return { code: 'blocked_address', reason: 'points into a private network' };
  }
  return undefined;
}

export function hasSafeScheme({ protocol, origin }: URL, { allowHttp, httpOrigins }: UrlPolicy): boolean {
  return (
    protocol === 'https:' || (protocol === 'http:' && (allowHttp || httpOrigins?.includes(origin) === true))
  );
}

/**
 * Like `urlFault`, for a URL that was passed to us. It also checks the length, and looks for placeholders in the host.
 */
export function inputFault(text: string, policy: UrlPolicy): UrlFault | undefined {
  if (text.length > MAX_INPUT_LENGTH) return malformed(`is longer than ${MAX_INPUT_LENGTH} characters`);
  const leftover = hostLeftover(text);
  return leftover ? { code: 'invalid_issuer', ...leftover } : urlFault(text, policy);
}

/** Like `inputFault`, and also refuses a query, which an issuer must not have (OIDC Discovery §3, RFC 8414 §2). */
export function issuerFault(text: string, policy: UrlPolicy): UrlFault | undefined {
  return inputFault(text, policy) ?? (text.includes('?') ? malformed('has a query') : undefined);
}

/** A URL's host name as DNS and sockets take it: an IPv6 address loses its brackets. */
export function bareHost(hostname: string): string {
  return hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
}

/** Returns a host name in lower case and punycode, or `undefined` if the text is anything but a bare host. */
export function normalizeHost(text: string): string | undefined {
  if (!/^(\[[\da-f:.]+\]|[^\s/\\?#@:]+)$/i.test(text)) return undefined;
  const hostname = parseUrl(`https://${text}`)?.hostname;
  return hostname && /^(\[.+\]|[\w-]+(\.[\w-]+)*\.?)$/.test(hostname) ? hostname : undefined;
}

/** `example.com.` and `example.com` are one host. */
export function withoutFinalDot(hostname: string): string {
  return hostname.endsWith('.') ? hostname.slice(0, -1) : hostname;
}

export function withoutFinalSlash(text: string): string {
  return text.endsWith('/') ? text.slice(0, -1) : text;
}

/** Returns only the origin and the path, so the fragment and any credentials are dropped too. */
export function withoutQuery({ origin, pathname }: URL): string {
  return origin + pathname;
}
