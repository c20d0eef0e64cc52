const MAX_SHOWN_LENGTH = 256;
/**
 * A stranger's text can be megabytes long, so we mask and escape only this much of it. That is more than we show,
 * because masking a long secret brings the text behind it into view.
 */
const MAX_READ_LENGTH = 2048;
const CONTROL = /[\p{C}\p{Zl}\p{Zp}]/gu;
// Backticks are escaped too: in messages they mark our own option names and calls.
const UNFIT_FOR_MESSAGES = /[\p{C}`]|[^\S ]/gu;
const URL_WITHOUT_USERINFO = /^https?:\/\/(\[[^\]@]*\]|[^/?#@:]+)(:\d+)?[/?#]/i;
const ACCOUNT_WITHOUT_PASSWORD = /^(acct|mailto):[^:]*$/i;
const SECRET_PARAMETER =
  /([?&][\w.-]{0,32}(?:token|secret|pass(?:word|wd)?|pwd|key|sig|signature|credentials?|auth(?:orization)?|code)=)[^&#]*/gi;
const JWT = /(^|[^\w-])eyJ[\w-]+\.[\w-]*\.[\w.-]*/g;
/** A JWT that was cut before its second dot. */
const START_OF_JWT = /(^|[^\w-])eyJ[\w-]*(\.[\w-]*)?$/;

/** Makes a stranger's text safe for a message: masks its secrets, cuts it short and escapes its control characters. */
export function printable(text: string): string {
  return masked(text).replace(UNFIT_FOR_MESSAGES, unicodeEscape);
}

/**
 * Masks secrets and cuts the text short, but escapes nothing. Use it for output that has its own escaping, such as
 * JSON.
 */
export function masked(text: string): string {
  const isCut = text.length > MAX_READ_LENGTH;
  const safe = isCut ? startWithoutSecrets(text.slice(0, MAX_READ_LENGTH)) : withoutSecrets(text);
  return isCut || safe.length > MAX_SHOWN_LENGTH ? `${safe.slice(0, MAX_SHOWN_LENGTH)}…` : safe;
}

/** Escapes control characters, so that the text cannot drive a terminal. Valid JSON still parses to the same value. */
export function escapeControls(text: string): string {
  return text.replace(CONTROL, unicodeEscape);
}

/** Masks a URL's password, its secret query parameters, and any JWT. */
export function withoutSecrets(text: string): string {
  return maskUserinfo(text).replace(SECRET_PARAMETER, '$1***').replace(JWT, '$1***');
}

/** Like `printable`, but returns a JavaScript string literal, so that a hint can be pasted into code. */
export function quote(text: string): string {
  // The one extra character lets `masked` see that the text goes on.
  const start = text.slice(0, MAX_READ_LENGTH + 1);
  return `'${printable(start.replace(/['\\]/g, '\\$&'))}'`;
}

/** Joins items as a sentence does: 'a', 'a and b', or 'a, b and c'. */
export function listed(items: readonly string[]): string {
  return [items.slice(0, -1).join(', '), items.at(-1)].filter(Boolean).join(' and ');
}

/** Names a value's type without showing the value. */
export function typeName(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

function unicodeEscape(character: string): string {
  const codeUnits = character.split('').map((unit) => unit.charCodeAt(0));
  return codeUnits.map((unit) => `\\u${unit.toString(16).padStart(4, '0')}`).join('');
}

/**
 * Masks the start of a longer text. We recognise a password by the `@` after it and a JWT by its two dots, and the cut
 * may have removed those. So we assume that they follow.
 */
function startWithoutSecrets(start: string): string {
  return withoutSecrets(`${start}@`).replace(/@$/, '').replace(START_OF_JWT, '$1***');
}

// This also works on text that does not parse as a URL, because an unescaped password is often the reason for that.
function maskUserinfo(text: string): string {
  const end = text.lastIndexOf('@');
  if (end < 0 || URL_WITHOUT_USERINFO.test(text)) return text;
  const before = text.slice(0, end);
  const lead = !ACCOUNT_WITHOUT_PASSWORD.test(before) && /^.*?(:\/\/|:)/s.exec(before);
  return lead ? `${lead[0]}***${text.slice(end)}` : text;
}
