const MAX_SHOWN_LENGTH = 256;
// Backticks are escaped too: in messages they mark our own option names and calls.
const UNPRINTABLE = /[\p{C}`]|[^\S ]/gu;
const URL_WITHOUT_USERINFO = /^https?:\/\/(\[[^\]@]*\]|[^/?#@:]+)(:\d+)?[/?#]/i;
const ACCOUNT_WITHOUT_PASSWORD = /^(acct|mailto):[^:]*$/i;
const SECRET_PARAMETER = /([?&][\w-]{0,32}(?:token|secret|password|key|sig|signature|auth|code)=)[^&#]*/gi;
const JWT = /(^|[^\w-])eyJ[\w-]+\.[\w-]*\.[\w.-]*/g;

/** Remote or user text made fit for a message: short, without credentials or control characters. */
export function printable(text: string): string {
  const masked = withoutSecrets(text);
  const short = masked.length > MAX_SHOWN_LENGTH ? `${masked.slice(0, MAX_SHOWN_LENGTH)}…` : masked;
  return short.replace(UNPRINTABLE, (character) => {
    const hex = (character.codePointAt(0) ?? 0).toString(16);
    return hex.length > 4 ? `\\u{${hex}}` : `\\u${hex.padStart(4, '0')}`;
  });
}

/** With a URL's password, its secret parameters and any JWT masked. */
export function withoutSecrets(text: string): string {
  return maskUserinfo(text).replace(SECRET_PARAMETER, '$1***').replace(JWT, '$1***');
}

/** `printable` text as a JavaScript string literal, so that a hint can be pasted into code. */
export function quote(text: string): string {
  return `'${printable(text.replace(/['\\]/g, '\\$&'))}'`;
}

/** Names a value's type without showing the value. */
export function typeName(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

// Works on text that does not parse as a URL too, since that is where a mistyped password ends up.
function maskUserinfo(text: string): string {
  const end = text.lastIndexOf('@');
  if (end < 0 || URL_WITHOUT_USERINFO.test(text)) return text;
  const before = text.slice(0, end);
  const lead = !ACCOUNT_WITHOUT_PASSWORD.test(before) && /^.*?(:\/\/|:)/s.exec(before);
  return lead ? `${lead[0]}***${text.slice(end)}` : text;
}
