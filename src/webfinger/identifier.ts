import { quote, typeName } from '../common/text.js';
import { MAX_INPUT_LENGTH, normalizeHost } from '../common/url.js';
import { createError } from '../errors/create.js';
import type { DiscoveryError } from '../errors/discovery-error.js';

/**
 * The parts of a WebFinger request: the user to ask about, and the host to ask.
 * @example const { resource, host }: NormalizedIdentifier = normalizeIdentifier('joe@example.com');
 */
export interface NormalizedIdentifier {
  /** The URI that names the user, such as `acct:joe@example.com`. */
  readonly resource: string;
  /** The host to ask, with its port if one was given. */
  readonly host: string;
}

const SCHEME = /^([a-z][a-z\d+.-]*):(\/\/)?/i;
const HOST_AND_PORT = /^[^:]+:\d+([/?#]|$)/;
const ACCOUNT_SCHEMES = ['acct', 'mailto'];
// The characters that RFC 7565 §7 does not allow in a user part. A valid percent escape stays as it is.
const NEEDS_ESCAPE = /%(?![\da-f]{2})|[^\w%.~!$&'()*+,;=-]/giu;
// Punycode would make a pasted curly quote part of the host name. So refuse punctuation that no real host has.
const STRAY_PUNCTUATION = /[^\P{P}.\u3002\u00b7\u30fb_:[\]-]/u;
const ESCAPED_SPACE_OR_CONTROL = /%([01][\da-f]|20|7f)/i;

/**
 * Turns what a user typed into a WebFinger resource and host (OIDC Discovery §2.1). It sends no request.
 *
 * @throws DiscoveryError `invalid_identifier`
 * @example normalizeIdentifier('joe@Example.com').resource; // 'acct:joe@example.com'
 */
export function normalizeIdentifier(input: string): NormalizedIdentifier {
  if (typeof input !== 'string') throw invalid(`The identifier is ${typeName(input)}, not a string.`);
  const refuse = (reason: string) => invalid(`The identifier ${quote(input)} ${reason}.`, input);
  if (input.length > MAX_INPUT_LENGTH) throw refuse(`is longer than ${MAX_INPUT_LENGTH} characters`);

  const text = tidy(input);
  if (/[\s\p{C}\\<>"]/u.test(text)) throw refuse('contains white space or a character that no address has');
  if (/^[=@!]/.test(text)) throw refuse('starts with a character that is reserved for XRI');

  // `example.com:8080` would also parse as a scheme and a path.
  const [prefix = '', typedScheme, slashes] = (HOST_AND_PORT.test(text) ? null : SCHEME.exec(text)) ?? [];
  const scheme = typedScheme?.toLowerCase();
  const isAccount = scheme !== undefined && ACCOUNT_SCHEMES.includes(scheme);
  if (scheme && isAccount === Boolean(slashes)) {
    throw invalid(`The identifier starts with ${quote(prefix)}, so it names no host, or holds a password.`);
  }
  if (/^https?\/\//i.test(text)) throw refuse('lacks the colon after its scheme');

  const [, authority = '', tail = '', fragment] =
    /^([^/?#]*)([^#]*)(#)?/.exec(text.slice(prefix.length)) ?? [];
  const at = authority.lastIndexOf('@');
  const [, typedHost = '', port] = /^(.*?)(?::(\d+))?$/.exec(authority.slice(at + 1)) ?? [];
  const hostname = !STRAY_PUNCTUATION.test(typedHost) && normalizeHost(typedHost);
  if (!hostname) throw refuse('has no valid host');
  if (port && (Number(port) < 1 || Number(port) > 65535)) throw refuse('has no valid port');
  const host = port ? `${hostname}:${port}` : hostname;

  const user = authority.slice(0, Math.max(at, 0));
  if (user.includes(':')) throw refuse('holds a password');
  if (ESCAPED_SPACE_OR_CONTROL.test(user)) throw refuse('holds an escaped space or control character');
  if (!user && (isAccount || at === 0)) throw refuse('has no user part');
  if (scheme === 'acct' && tail) throw refuse('has a path or a query, which an acct: URI cannot have');
  const address = user ? `${user.normalize('NFC').replace(NEEDS_ESCAPE, encodeURIComponent)}@${host}` : host;

  if (scheme) return { resource: `${prefix.toLowerCase()}${address}${tail}`, host };
  if (user && !port && !tail && !fragment) return { resource: `acct:${address}`, host };
  // If the user typed no scheme, an empty path becomes a slash, as in the example of §2.2.3.
  return { resource: `https://${address}${tail.startsWith('/') ? '' : '/'}${tail}`, host };
}

// Undoes what input methods and the clipboard add: full-width forms, and invisible characters at the ends.
function tidy(input: string): string {
  const narrow = input.replace(/[\uFF01-\uFFEE]+/g, (wide) => wide.normalize('NFKC'));
  return /[^\s\p{Cf}](.*[^\s\p{Cf}])?/su.exec(narrow)?.[0] ?? '';
}

function invalid(problem: string, input = ''): DiscoveryError {
  const start = input.slice(0, MAX_INPUT_LENGTH);
  const address = /(?:^|[\s<"@\p{Pi}])([\w.+-]+@[\w-]+(?:\.[\w-]+)+)/u.exec(start)?.[1];
  const hint =
    address && /^@|[<"\p{Pi}]/u.test(start)
      ? `Enter the address alone: ${quote(address)}.`
      : "Enter an address such as 'joe@example.com', or a URL such as 'https://example.com/joe'.";
  return createError('invalid_identifier', problem, { hint });
}
