// What an unset variable, a template or a tutorial leaves behind in a URL.
import { quote } from './text.js';

/** Microsoft Entra publishes this literally, so it is no leftover. */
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

/** Anywhere in the text. It may also be a real name, so this is only for a hint after a failure. */
export function placeholderIn(url: string): string | undefined {
  return PLACEHOLDER.exec(url.replaceAll(TENANT_TEMPLATE, 'tenant'))?.[0];
}

/** Why the host can never resolve, although `new URL` may accept it. `reason` continues a sentence about the URL. */
export function hostLeftover(url: string): { reason: string; isUnfilled?: true } | undefined {
  if (/^https?:\/\/https?:?\/\//i.test(url)) return { reason: 'has its scheme twice' };
  const [, authority] = /^https?:\/\/(?:[^/?#]*@)?([^/?#]*)/i.exec(url) ?? [];
  // Without a scheme, the variable was to hold that too.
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
