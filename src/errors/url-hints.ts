// Hints about a wrong URL, shared by the errors for metadata, keys, WebFinger and resources.
import { quote } from '../common/text.js';
import { inputFault, MAX_INPUT_LENGTH } from '../common/url.js';
import { option, say } from './advice.js';

export const PRIVATE_HOST_HINT = say`If that host is yours, allow it with ${option('allowPrivateNetwork')}.`;

export const DEVELOPMENT_HINT = say`For local development, set ${option('allowInsecureHttp')}.`;

/** Common typing errors. Removing the match gives the issuer that was meant. */
const TYPOS: readonly (readonly [RegExp, string])[] = [
  [/["'`,;]+$/, 'The issuer has a stray character at its end: try'],
  [/(?<!\/)\.well-known\/[\w.-]+$/, 'A slash is missing before .well-known. The issuer alone is'],
  [/(\/[^/]+\/[^/]+)(?=\1\/?$)/, 'The end of the path is there twice: try'],
];

export const LEFTOVER_HINT =
  'Fill in the real value, or check that the variable behind it is set and expanded.';

/**
 * Spots a stray quote or a doubled path in an issuer. Such an issuer is legal, so call this only after it has
 * failed.
 */
export function slipHint(issuer: string): string | undefined {
  const [pattern, words] = TYPOS.find(([pattern]) => pattern.test(issuer)) ?? [];
  return pattern && `${words} ${quote(issuer.replace(pattern, ''))}.`;
}

/** For a URL whose only fault is a space in its path, as in the name of a Keycloak realm. */
export function spaceHint(url: string): string | undefined {
  if (url.length > MAX_INPUT_LENGTH) return undefined;
  const escaped = url.replaceAll(' ', '%20');
  const isValidThen =
    escaped !== url && /^\S+:\/\/[^\s/]+\/\S/.test(url) && !inputFault(escaped, { allowHttp: true });
  return isValidThen ? `A URL spells a space as %20: try ${quote(escaped)}.` : undefined;
}
