// Reads a WWW-Authenticate field (RFC 9110 §11.6.1) in one pass. No platform has a parser for it.

export interface Challenge {
  /** The `resource_metadata` parameter (RFC 9728 §5.1). */
  readonly pointer?: string | undefined;
  readonly scope?: string | undefined;
}

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)("?)`;
// A comma, stray quoted text, or a word with or without a value. Real servers leave URLs unquoted.
const ITEM = new RegExp(String.raw`,|${QUOTED}|([^\s,="]+)(?:\s*(=)\s*(?:${QUOTED}|([^\s,]*)))?`, 'gs');
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** The pointer of the first challenge that has one, and its scope, or else that of a Bearer or DPoP challenge. */
export function readChallenge(field: string): Challenge {
  const challenges = parseChallenges(field);
  const pointing = challenges.find(({ parameters }) => parameters.has('resource_metadata'));
  const scoped = [pointing, ...challenges.filter(({ scheme }) => /^(bearer|dpop)$/.test(scheme))].find(
    (challenge) => challenge?.parameters.has('scope'),
  );
  return { pointer: pointing?.parameters.get('resource_metadata'), scope: scoped?.parameters.get('scope') };
}

function parseChallenges(field: string) {
  let current = { scheme: '', parameters: new Map<string, string>() };
  const challenges = [current];
  let followsScheme = false;

  for (const [, , , word = '', equals, quoted, closingQuote, bare = ''] of field.matchAll(ITEM)) {
    // A lone word right after a scheme is its token68.
    const isScheme: boolean = !equals && !followsScheme && TOKEN.test(word);
    followsScheme = isScheme;
    if (isScheme) {
      current = { scheme: word.toLowerCase(), parameters: new Map() };
      challenges.push(current);
    }
    // A token68 may end in `=`, which makes no value. Of a repeated name the last counts.
    const value = closingQuote ? quoted?.replace(/\\(.)/gs, '$1') : bare.startsWith('=') ? '' : bare;
    if (value?.trim()) current.parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}
