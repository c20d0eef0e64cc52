// Reads a WWW-Authenticate field (RFC 9110 §11.6.1) in one pass. No platform has a parser for it.

export interface Challenge {
  /** The `resource_metadata` parameter (RFC 9728 §5.1). */
  readonly metadataUrl?: string | undefined;
  readonly scope?: string | undefined;
}

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)("?)`;
// Matches a comma, stray quoted text, or a word with an optional value. The value may be an unquoted URL, which is
// illegal, but which real servers send.
const ITEM = new RegExp(String.raw`,|${QUOTED}|([^\s,="]+)(?:\s*(=)\s*(?:${QUOTED}|([^\s,]*)))?`, 'gs');
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/**
 * Reads the first challenge that has a `resource_metadata`. If that one has no `scope`, or there is no such challenge,
 * the scope comes from the first Bearer or DPoP challenge that has one.
 */
export function readChallenge(field: string): Challenge {
  const challenges = parseChallenges(field);
  const withUrl = challenges.find(({ parameters }) => parameters.has('resource_metadata'));
  const scoped = [withUrl, ...challenges.filter(({ scheme }) => /^(bearer|dpop)$/.test(scheme))].find(
    (challenge) => challenge?.parameters.has('scope'),
  );
  return {
    metadataUrl: withUrl?.parameters.get('resource_metadata'),
    scope: scoped?.parameters.get('scope'),
  };
}

function parseChallenges(field: string) {
  let current = { scheme: '', parameters: new Map<string, string>() };
  const challenges = [current];
  let followsScheme = false;

  for (const [, , , word = '', equals, quoted, closingQuote, bare = ''] of field.matchAll(ITEM)) {
    // A lone word right after a scheme is not another scheme, but its credentials ("token68"), as in `Negotiate abc`.
    const isScheme: boolean = !equals && !followsScheme && TOKEN.test(word);
    followsScheme = isScheme;
    if (isScheme) {
      current = { scheme: word.toLowerCase(), parameters: new Map() };
      challenges.push(current);
    }
    // Those credentials may end in `=`, which does not make them a parameter. If a name is repeated, the last one
    // counts.
    const value = closingQuote ? quoted?.replace(/\\(.)/gs, '$1') : bare.startsWith('=') ? '' : bare;
    if (value?.trim()) current.parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}
