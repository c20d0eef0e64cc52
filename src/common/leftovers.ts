// Finds what an unset variable, a template or a tutorial has left in a URL, such as `undefined` or `your-domain`.
import { quote } from './text.js';

/** Microsoft Entra really publishes this text in an issuer, so we do not count it as a placeholder. */
export const TENANT_TEMPLATE = '{tenantid}';

const PLACEHOLDER = new RegExp(
  [
    /[$#]?\{+[^{}/]{0,64}\}+|%7B[\w.-]{1,64}%7D/,
    /\$\([\w.-]{1,64}\)|\$[a-z_]\w{0,64}/,
    /<[^<>/]{1,64}>|%[a-z_]\w{2,64}%|\b__\w{1,64}__\b|\[object \w+\]/,
    /undefined|(?<![\w-])(?:null|none|nil)(?![\w-])|(?<=:)NaN\b/,
    /\byour[_-]\w[\w-]{0,64}/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'i',
);
const UNSET_HOST =
  /^(?:undefined|null|none|nil|your[_-][\w-]+|__\w+__)(?::\d*)?$|:(?:undefined|null|none|NaN)$/i;
const NOT_IN_A_HOST = /[$,;{}<>()*!&=+'"`|^]|%[a-z_]\w{2,64}%|\[object /i;

/** Finds a placeholder anywhere in a URL. A match could be a real name, so use it only for a hint after a failure. */
export function placeholderIn(url: string): string | undefined {
  return PLACEHOLDER.exec(url.replaceAll(TENANT_TEMPLATE, 'tenant'))?.[0];
}

/**
 * Says why a URL's host can never resolve, even if `new URL` accepts it. `reason` continues a sentence about the URL.
 */
export function hostLeftover(url: string): { reason: string; isUnfilled?: true } | undefined {
  if (/^https?:\/\/https?:?\/\//i.test(url)) return { reason: 'has its scheme twice' };
  const [, authority] = /^https?:\/\/(?:[^/?#]*@)?([^/?#]*)/i.exec(url) ?? [];
  // If there is no scheme, an unset variable may stand for both the scheme and the host, so we take the first segment.
  const host = (authority ?? url.split('/')[0] ?? '').replaceAll(TENANT_TEMPLATE, 'tenant');
  const stray = NOT_IN_A_HOST.exec(host)?.[0];
  const placeholder = (stray || UNSET_HOST.test(host)) && placeholderIn(host);
  if (placeholder)
    return { reason: `has the placeholder ${quote(placeholder)} in its host or port`, isUnfilled: true };
  if (authority === undefined) return undefined;
  if (/\.well-known$/i.test(host)) return { reason: 'lacks a slash before .well-known' };
  if (stray) return { reason: `has a stray ${quote(stray)} in its host` };
  return /^(?:$|[.:])|\.\./.test(host)
    ? { reason: 'has an empty host, or an empty part in it', isUnfilled: true }
    : undefined;
}
