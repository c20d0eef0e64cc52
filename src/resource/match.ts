// Checks that a document describes the resource that was asked for (RFC 9728 §3.3). Otherwise a hostile API could
// get a token that is meant for another one.

import { isLoopbackHost } from '../common/address.js';
import { printable, quote } from '../common/text.js';
import { inputFault, MAX_INPUT_LENGTH, parseUrl, RESOURCE_PATH, withoutFinalSlash } from '../common/url.js';
import type { Hint } from '../errors/advice.js';
import { option, say } from '../errors/advice.js';
import { createError, UNUSABLE } from '../errors/create.js';
import type { Flaw, ValidationContext } from '../errors/flaws.js';
import { isInternalName } from '../metadata/internal-names.js';
import type { ResourceTarget } from './target.js';

// `URL` resolves `.` and `..` in a path. We would then check one path, and return a string that spells another.
const DOT_SEGMENT = /^[^?]*\/(\.|%2e){1,2}([/?]|$)/i;

/**
 * Returns no flaw for an exact match, and one for a near match.
 *
 * @throws DiscoveryError `resource_mismatch`
 */
export function matchResource(
  actual: string,
  target: ResourceTarget,
  context: ValidationContext & { url: string },
): Flaw[] {
  const { url, strict } = context;
  const { origin } = new URL(target.url);
  // The document at the root well-known URL may name just the origin. If the challenge sent us there, the RFC demands
  // the resource's own URL instead.
  const isBuiltFromOrigin = url === origin + RESOURCE_PATH && url !== target.urlInChallenge;
  const isExact = withLowerCaseHost(actual) === withLowerCaseHost(target.url) || actual === target.expected;
  if (isExact || (isBuiltFromOrigin && actual === origin)) return [];

  const clause = `Asked for the resource ${quote(target.url)}, but the metadata at ${printable(url)} names ${quote(actual)}`;
  const isNear = covers(actual, target.url);
  if (isNear && !strict) return [{ code: 'resource_inexact', member: 'resource', clause }];
  throw createError('resource_mismatch', `${clause}.`, {
    url,
    ...UNUSABLE,
    expectedResource: target.url,
    actualResource: actual,
    hint: isNear
      ? [
          'The server must name the URL exactly.',
          say`To accept its near match, turn ${option('strict')} off.`,
        ]
      : ['The server must name its own URL.', mismatchHint(actual, new URL(target.url))],
  });
}

function mismatchHint(actual: string, asked: URL): Hint {
  if (actual.length > MAX_INPUT_LENGTH) return undefined;
  const named = parseUrl(actual);
  if (!named?.protocol.startsWith('http'))
    return say`If you know that identifier to be this server's, pass ${option('expectedResource', actual)}.`;
  const { hostname, protocol, origin } = named;
  const isInside = isLoopbackHost(hostname) || isInternalName(hostname) || hostname === '0.0.0.0';
  return origin !== asked.origin && ((isInside && hostname !== asked.hostname) || protocol === 'http:')
    ? 'Behind a proxy, it needs the forwarded headers (X-Forwarded-Host and X-Forwarded-Proto) or its public URL to know that.'
    : 'If you trust the one that it names, connect to that instead.';
}

/** Letter case does not count in the scheme and the host (RFC 3986 §6.2.2.1). */
function withLowerCaseHost(url: string): string {
  if (url.length > MAX_INPUT_LENGTH) return url;
  return url.replace(/^\w+:\/\/[^/?#]*/, (origin) =>
    origin.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  );
}

/** Whether `published` has the same origin as `asked`, the same path or a parent of it, and the same query or none. */
function covers(published: string, asked: string): boolean {
  if (inputFault(published, { allowHttp: true }) || DOT_SEGMENT.test(published)) return false;
  const [wide, narrow] = [new URL(published), new URL(asked)];
  const folder = ({ pathname }: URL) => `${withoutFinalSlash(pathname)}/`;
  return (
    wide.origin === narrow.origin &&
    folder(narrow).startsWith(folder(wide)) &&
    ['', narrow.search].includes(wide.search)
  );
}
