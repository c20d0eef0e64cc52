// Finds the provider whose metadata lists a given endpoint, by guessing issuers from the endpoint's URL.
import { wellKnownUrls } from '../common/issuers.js';
import { within } from '../common/timing.js';
import { inputFault, withoutFinalSlash, withoutQuery } from '../common/url.js';
import { likelyIssuers } from '../errors/provider-hints.js';
import { type DiscoverOptions, type DiscoveryClient, DiscoveryError } from '../index.js';
import { type Answer, askProvider } from './answer.js';
import { isFailure } from './attempt.js';
import {
  type Alternative,
  alternativeAfter,
  alternativeTo,
  type Candidate,
  candidateOf,
} from './settings.js';
import { issuerToEnter } from './wording.js';

/** An authorization URL can have a long query, but parsing megabytes of parameters would block the process. */
const MAX_LENGTH_WITH_QUERY = 65_536;

/** The pasted URL itself has already been tried as an issuer, which makes twelve in all. */
const MAX_GUESSES = 11;
/** Parameters that choose the metadata too: the policy at Azure AD B2C, and an app's own keys at Entra. */
const SELECTORS = ['p', 'appid'];
const UNREACHED = ['network_error', 'tls_error', 'timeout', 'blocked_address', 'overloaded'];

interface Guess {
  readonly issuer: string;
  readonly metadataUrl: URL;
}

export interface Search extends Alternative {
  /** Metadata that lists the endpoint, although the issuer that it names does not confirm it. */
  readonly listedBy?: Answer;
  /** Why nothing was found: the host failed, no guess was allowed, or the endpoint's document names an unusable issuer. */
  readonly error?: DiscoveryError;
  /** The guessed issuers that have no metadata. */
  readonly absent?: readonly string[];
}

/** Parses the text, or returns nothing if no request could be sent to it. */
export function asEndpointUrl(text: string): URL | undefined {
  const [bare = ''] = text.split(/[?#]/, 1);
  return text.length > MAX_LENGTH_WITH_QUERY || inputFault(bare, { allowHttp: true })
    ? undefined
    : new URL(text);
}

export function isMetadataUrl({ pathname }: URL): boolean {
  return /\/\.well-known\/(openid-configuration|oauth-authorization-server)\/*$/.test(pathname);
}

/** The part of a query that chooses the metadata, without the `?`. */
export function selectorOf({ searchParams }: URL): string {
  return new URLSearchParams([...searchParams].filter(([name]) => SELECTORS.includes(name))).toString();
}

/** Whether the host of `url` has failed, so that asking it for other paths would be of no use. */
export function isHostFailing(error: DiscoveryError, url: URL): boolean {
  // Some servers redirect every unknown path to another host.
  const isThere = error.url === undefined || new URL(error.url).origin === url.origin;
  return isThere && (UNREACHED.includes(error.code) || error.status === 429);
}

/** The guesses are tried in turn, all within the client's `timeoutMs`. */
export async function searchByEndpoint(
  client: DiscoveryClient,
  endpoint: URL,
  options: DiscoverOptions,
): Promise<Search> {
  let isOver = false;
  const search = tryGuesses(client, endpoint, options, () => isOver);
  isOver = !(await within(client.timeoutMs, search));
  if (!isOver) return search;
  const details = { url: withoutQuery(endpoint), retryable: true };
  return { error: new DiscoveryError('timeout', 'The search for the issuer timed out.', details) };
}

async function tryGuesses(
  client: DiscoveryClient,
  endpoint: URL,
  options: DiscoverOptions,
  isOver: () => boolean,
): Promise<Search> {
  const absent: string[] = [];
  let outage: DiscoveryError | undefined;
  let refusal: DiscoveryError | undefined;
  let requestsLeft = MAX_GUESSES;
  const ask = (given: string, metadataUrl?: string) =>
    requestsLeft-- > 0 && !isOver() && askProvider(client, given, { ...options, metadataUrl });

  for (const guess of guessesFor(endpoint, options)) {
    const lists = (answer: Answer) => listsEndpoint(answer, endpoint, guess);
    const answer = await ask(guess.metadataUrl.href);
    if (!answer) break;

    if (!isFailure(answer)) {
      const confirmed = lists(answer) && (await confirm(answer, client));
      if (confirmed && lists(confirmed.answer)) return { confirmed };
    } else if (answer.actualIssuer !== undefined) {
      // The error lacks the document, so it is fetched again. Only if it lists the endpoint do we ask the issuer that
      // it names, which may be on another origin.
      const named = await ask(answer.actualIssuer, guess.metadataUrl.href);
      if (!named || isFailure(named) || !lists(named)) continue;
      const { confirmed, ...rest } = await alternativeAfter(answer, options, client);
      if (confirmed && lists(confirmed.answer)) return { confirmed };
      return issuerToEnter(answer) ? { ...rest, listedBy: named } : { error: answer };
    } else if (isHostFailing(answer, endpoint)) return { error: answer };
    else if (answer.code === 'issuer_not_allowed') refusal ??= answer;
    else if ((answer.status ?? 0) >= 500) outage ??= answer;
    else absent.push(guess.issuer);
  }
  // A server error may have hidden the right document.
  const error = outage ?? (absent.length === 0 ? refusal : undefined);
  return error ? { error } : { absent };
}

async function confirm(answer: Answer, client: DiscoveryClient): Promise<Candidate | undefined> {
  const candidate = await candidateOf(answer);
  return candidate.doubt ? (await alternativeTo(answer, client)).confirmed : candidate;
}

/** Returns the issuers that the table of known providers suggests, and then the URL's parent paths, longest first. */
function guessesFor(endpoint: URL, { profile }: DiscoverOptions): Guess[] {
  const { origin, pathname } = endpoint;
  if (isMetadataUrl(endpoint)) return [];
  const selector = selectorOf(endpoint);
  const queries = selector ? [`?${selector}`, ''] : [''];

  const fromTable = likelyIssuers(withoutQuery(endpoint))
    .map(withoutFinalSlash)
    .filter((issuer) => `${issuer}/`.startsWith(`${origin}/`));
  const segments = pathname.split('/').filter(Boolean);
  const parents = segments
    .slice(0, MAX_GUESSES)
    .map((_, length) => [origin, ...segments.slice(0, length)].join('/'));
  // If there are too many guesses, the longest paths are dropped, because issuers have short ones.
  const kept = [...new Set([...fromTable, ...parents])]
    .filter((issuer) => !issuer.includes('/.well-known'))
    .slice(0, MAX_GUESSES / queries.length);
  const ordered = new Set([...fromTable, ...parents.toReversed()].filter((issuer) => kept.includes(issuer)));
  return [...ordered].flatMap((issuer) =>
    queries.map((query) => ({ issuer, metadataUrl: new URL(wellKnownUrls(issuer, profile)[0] + query) })),
  );
}

function listsEndpoint({ provider }: Answer, pasted: URL, { metadataUrl }: Guess): boolean {
  return Object.values(provider.endpoints).some((endpoint) => {
    const listed = new URL(endpoint);
    // A pasted query may have more parameters or fewer, but none that disagrees.
    const agrees = ([name, value]: [string, string]) =>
      (pasted.searchParams.get(name) ?? value).toLowerCase() === value.toLowerCase();
    return (
      listed.origin === pasted.origin &&
      isSamePath(listed, pasted, metadataUrl) &&
      [...listed.searchParams].every(agrees) &&
      [...metadataUrl.searchParams.keys()].every((name) => listed.searchParams.has(name))
    );
  });
}

// Azure AD B2C accepts a policy's name in any letter case, and lists it in lower case. So case is ignored, but only in
// the path segments under which the metadata was found.
function isSamePath(listed: URL, pasted: URL, metadataUrl: URL): boolean {
  const segmentsOf = ({ pathname }: URL) => pathname.split('/').filter(Boolean);
  const [own, given, asked] = [segmentsOf(listed), segmentsOf(pasted), segmentsOf(metadataUrl)];
  const isSame = (segment: string, at: number) =>
    segment === own[at] || (segment === asked[at] && segment.toLowerCase() === own[at]?.toLowerCase());
  return own.length === given.length && given.every(isSame);
}
