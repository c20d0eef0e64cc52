// Pure rules about issuers: where their metadata is, and how two of them differ.
import { TENANT_TEMPLATE } from './leftovers.js';
import { listed } from './text.js';
import { MAX_INPUT_LENGTH, parseUrl, withoutFinalSlash } from './url.js';

export const GUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;

/** The WebFinger link that names an issuer (OIDC Discovery §2). */
export const ISSUER_REL = 'http://openid.net/specs/connect/1.0/issuer';

const OIDC_PATH = '/.well-known/openid-configuration';
const OAUTH_PATH = '/.well-known/oauth-authorization-server';
const PASTED_URLS = [
  /^(?<before>[^?#]+?)\/\.well-known\/(?:openid-configuration|oauth-authorization-server)\/?(?:\?.*)?$/,
  /^(?<before>\w+:\/\/[^/?#]+)\/\.well-known\/(?:openid-configuration|oauth-authorization-server)(?<after>\/[^?#]+)(?:\?.*)?$/,
];

/**
 * Returns the URLs at which to look for an issuer's metadata, in order. OIDC Discovery §4.1 appends the well-known path
 * to the issuer. RFC 8414 §3.1 and §5 insert it before the issuer's path.
 */
export function wellKnownUrls(issuer: string, profile = 'oidc'): [first: string, ...fallbacks: string[]] {
  const { origin, pathname } = new URL(issuer);
  const path = withoutFinalSlash(pathname);
  const appended = origin + path + OIDC_PATH;
  if (profile !== 'oauth') return [appended];
  return [origin + OAUTH_PATH + path, ...new Set([origin + OIDC_PATH + path, appended])];
}

/** Returns the issuer that a well-known URL belongs to, or `undefined` for any other text. */
export function issuerOfPastedUrl(text: string): string | undefined {
  if (!text.includes('/.well-known/')) return undefined;
  const { before, after = '' } = PASTED_URLS.map((form) => form.exec(text)).find(Boolean)?.groups ?? {};
  return before && before + after;
}

/** Adds a final slash to an issuer that has none, and removes it from one that has. */
export function otherSpelling(issuer: string): string {
  return issuer.endsWith('/') ? issuer.slice(0, -1) : `${issuer}/`;
}

const DIFFERENCES = {
  slash: 'they differ only by a trailing slash',
  case: 'only the letter case differs',
  no_scheme: 'that has no scheme',
  no_url: 'they differ, and one is not a URL',
  entra_v1: "that is Microsoft Entra's v1 issuer, not its v2 issuer",
  entra_v2: "that is Microsoft Entra's v2 issuer, not its v1 issuer",
  entra_template: "that is Microsoft Entra's template for many tenants",
  entra_guid: "the path differs, since Microsoft Entra publishes a tenant's GUID instead of its name",
  spelling: 'they spell the same URL differently (case, escapes or slash)',
};

export interface IssuerDifference {
  readonly kind: keyof typeof DIFFERENCES | 'parts';
  /**
   * The difference in words. They are written to follow a sentence that names the expected issuer and then the actual
   * one.
   */
  readonly words: string;
  /** For the kind `parts`: which of scheme, host, port and path differ. */
  readonly parts: readonly string[];
  /** Whether the actual one uses http where https was expected. */
  readonly isDowngrade: boolean;
}

/** Explains two issuers that are not equal. It never decides whether they match. */
export function compareIssuers(expected: string, actual: string): IssuerDifference {
  const isDowngrade = /^https:/i.test(expected) && /^http:/i.test(actual);
  const named = (kind: keyof typeof DIFFERENCES) => ({
    kind,
    words: DIFFERENCES[kind],
    parts: [],
    isDowngrade,
  });
  // `actual` may be a token's `iss`, and parsing a long international host name takes quadratic time.
  if (actual.length > MAX_INPUT_LENGTH) return named('no_url');
  if (expected === `${actual}/` || actual === `${expected}/`) return named('slash');
  if (expected.toLowerCase() === actual.toLowerCase()) return named('case');
  if (expected === `https://${actual}`) return named('no_scheme');

  const [expectedUrl, actualUrl] = [parseUrl(expected), parseUrl(actual)];
  if (!expectedUrl || !actualUrl) return named('no_url');
  const entra = !isDowngrade && entraDifference(expectedUrl, actualUrl, actual.includes(TENANT_TEMPLATE));
  if (entra) return named(entra);

  const [wanted, found] = [partsOf(expected, expectedUrl), partsOf(actual, actualUrl)];
  const parts = Object.keys(wanted).filter((part) => wanted[part] !== found[part]);
  if (parts.length === 0) return named('spelling');
  const words = `${listed(parts.map((part) => `the ${part}`))} ${parts.length === 1 ? 'differs' : 'differ'}`;
  return {
    kind: 'parts',
    words: isDowngrade ? `${words} (http instead of https)` : words,
    parts,
    isDowngrade,
  };
}

function entraDifference(expected: URL, actual: URL, isTemplate: boolean) {
  const isV1 = ({ hostname }: URL) => hostname === 'sts.windows.net';
  const isV2 = withoutFinalSlash(actual.pathname).endsWith('/v2.0');
  if (isV1(actual) && !isV1(expected)) return 'entra_v1';
  if (isV1(expected) && isV2) return 'entra_v2';
  if (isTemplate) return 'entra_template';
  return isV2 && GUID.test(actual.pathname) && !GUID.test(expected.pathname) ? 'entra_guid' : undefined;
}

function partsOf(text: string, { protocol, hostname, pathname }: URL): Record<string, string | undefined> {
  // We read the port from the text, because `URL` hides a default port.
  const port = /^\w+:\/\/[^/]*:(\d+)(\/|$)/.exec(text)?.[1];
  return { scheme: protocol, host: hostname, port, path: withoutFinalSlash(pathname) };
}
