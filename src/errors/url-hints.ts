// Hints about a URL that more than one kind of document gives.
import { quote } from '../common/text.js';
import { inputFault, MAX_INPUT_LENGTH } from '../common/url.js';
import { option, say } from './advice.js';

export const PRIVATE_HOST_HINT = say`If that host is yours, allow it with ${option('allowPrivateNetwork')}.`;

export const DEVELOPMENT_HINT = say`For local development, set ${option('allowInsecureHttp')}.`;

/** The issuer is what remains without the match. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/["'`,;]+$/, 'The issuer has a stray character at its end: try'],
  [/(?<!\/)\.well-known\/[\w.-]+$/, 'A slash is missing before .well-known. The issuer alone is'],
  [/(\/[^/]+\/[^/]+)(?=\1\/?$)/, 'The end of the path is there twice: try'],
];

export const LEFTOVER_HINT =
  'Fill in the real value, or check that the variable behind it is set and expanded.';

/** What a settings file or a joined string has left in an issuer's path. Only for a hint after a failure. */
export function slipHint(issuer: string): string | undefined {
  const [pattern, words] = SLIPS.find(([pattern]) => pattern.test(issuer)) ?? [];
  return pattern && `${words} ${quote(issuer.replace(pattern, ''))}.`;
}

/** For a URL whose only fault is a space in its path, as in the name of a Keycloak realm. */
export function spaceHint(url: string): string | undefined {
  if (url.length > MAX_INPUT_LENGTH) return undefined;
  const escaped = url.replaceAll(' ', '%20');
  const isCured =
    escaped !== url && /^\S+:\/\/[^\s/]+\/\S/.test(url) && !inputFault(escaped, { allowHttp: true });
  return isCured ? `A URL spells a space as %20: try ${quote(escaped)}.` : undefined;
}
