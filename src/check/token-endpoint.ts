// What the answer to an empty POST says about a token endpoint. A healthy one refuses it with 400 or 401 (RFC 6749 §5.2).
import { membersOf, oauthErrorOf } from '../common/oauth-error.js';
import { printable, quote } from '../common/text.js';
import type { DiscoveryError } from '../index.js';
import { isFailure } from './attempt.js';
import { type FindingCode, type FindingWithCode, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';
import { missingPortFix } from './wording.js';

export const CORRECT_URL = "the provider's administrator must correct that URL, or the proxy in front of it.";

/** The parts of a response that are remembered between checks. */
export interface TokenAnswer {
  readonly status: number;
  /** An `error` is an endpoint's own error response. A `page` is HTML or other text for people. */
  readonly body: 'error' | 'page' | 'other';
  /** The server's own explanation, escaped and quoted for a message. */
  readonly reason?: string | undefined;
}

type Verdict = 'healthy' | 'unusual' | 'missing' | 'refuses' | 'blocked' | 'down';

/** Keycloak's reasons that hold for every client of a realm, each with its fix. */
const FATAL_REASONS: [reason: RegExp, fix: string][] = [
  [/Realm not enabled/i, "Have the provider's administrator enable the realm."],
  [
    /HTTPS required/i,
    "The provider takes the request for plain http. Have its administrator make it trust its proxy's X-Forwarded-Proto.",
  ],
];
const MAX_PAGE_CHARACTERS = 8192;
const { note, failure } = outcomesOf('endpoints');

export async function readTokenAnswer(response: Response): Promise<TokenAnswer> {
  const { status } = response;
  const text = (await response.text()).trim();
  const members = membersOf(text);
  const words = [members.error, members.error_description].filter((word) => typeof word === 'string');
  if (words.length > 0)
    return {
      status,
      body: isEndpointsOwnError(members) ? 'error' : 'other',
      reason: quote(words.join(': ')),
    };
  if (!text || /^[{[]/.test(text)) return { status, body: 'other' };
  // Only a title or one short line is shown, since the rest of a page is of no use in a finding.
  const [, title, line] =
    /<title>([^<]{1,120})<|^([^<\n]{1,120})$/i.exec(text.slice(0, MAX_PAGE_CHARACTERS)) ?? [];
  const reason = (title ?? line)?.trim();
  return { status, body: 'page', reason: reason && quote(reason) };
}

// GitHub answers an unknown client with 404 and `{"error":"Not Found"}`. A web framework's 404 has further members,
// and Keycloak's has other words, such as "Realm does not exist".
function isEndpointsOwnError(members: Record<string, unknown>): boolean {
  const isGitHubs = members.error === 'Not Found' && Object.keys(members).length === 1;
  return isGitHubs || oauthErrorOf(members) !== undefined;
}

function verdictOn({ status, body, reason = '' }: TokenAnswer): Verdict {
  const isSuccess = status >= 200 && status < 300;
  if (FATAL_REASONS.some(([pattern]) => pattern.test(reason))) return 'refuses';
  if (status >= 500) return 'down';
  if (status === 410 || (status === 404 && body !== 'error')) return 'missing';
  // A login library follows no redirect from a token endpoint.
  if ((status < 400 && !isSuccess) || status === 405) return 'blocked';
  if (body === 'page') return isSuccess || status === 403 ? 'blocked' : 'unusual';
  return status === 400 || status === 401 || (isSuccess && body === 'error') ? 'healthy' : 'unusual';
}

/** Whether the answer lets `checkConnection` pass. */
export function hasPassed(answer: TokenAnswer): boolean {
  return ['healthy', 'unusual'].includes(verdictOn(answer));
}

/** True if no app could finish a login, whatever headers it sends and however often it tries. */
export function isFatalForAll({ code }: FindingWithCode): boolean {
  return code === 'token_endpoint_missing' || code === 'token_endpoint_refuses';
}

export function judgeTokenAnswer(
  answer: TokenAnswer | DiscoveryError,
  url: string,
  { voice, issuer }: Subject,
  name = 'token',
): FindingWithCode | undefined {
  if (isFailure(answer)) {
    const [cause, fix] = voice.failure(answer);
    return failure('token_endpoint_down', `The ${name} endpoint did not answer an empty POST. ${cause}`, fix);
  }
  const verdict = verdictOn(answer);
  if (verdict === 'healthy') return undefined;

  const { status, body, reason } = answer;
  const code: FindingCode = `token_endpoint_${verdict}`;
  const answers = `The ${name} endpoint ${printable(url)} answers a POST with HTTP ${status}${body === 'page' ? ' and a page' : ''}`;
  const says = reason ? ` It says ${reason}.` : '';
  const unusual = `${answers}, where an OAuth error with 400 or 401 is usual.${says}`;
  if (verdict === 'down') return failure(code, unusual, `Try again. If it stays so, ${CORRECT_URL}`);
  if (verdict === 'unusual') {
    const fix = body === 'error' ? "give the provider's administrator that reason." : CORRECT_URL;
    return note(code, unusual, `Try a login. If it fails, ${fix}`);
  }
  const knownFix = FATAL_REASONS.find(([pattern]) => pattern.test(reason ?? ''))?.[1];
  return failure(
    code,
    `${answers}, so no login can finish.${says}`,
    knownFix ?? missingPortFix(issuer, url) ?? `To fix that, ${CORRECT_URL}`,
  );
}
