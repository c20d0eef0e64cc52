// Checks the claims that can be judged without a key: `iss`, `aud`, `exp` and `nbf`.
import { compareIssuers, otherSpelling } from '../common/issuers.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { quote } from '../common/text.js';
import { type Advice, option, say } from '../errors/advice.js';
import { otherHostHint, tokenHint } from '../errors/provider-hints.js';
import { type FindingWithCode, outcomesOf } from './finding.js';
import type { Members } from './pasted-token.js';
import type { Subject } from './subject.js';
import type { Words } from './wording.js';

const SAME_PROVIDER = 'If both name one provider, it must publish the issuer that it writes into tokens.';
const OTHER_PROVIDER =
  'Get a token from this provider, or use the issuer that the token names if you trust it.';
const FIXED_URL =
  'A provider that builds its issuer from each request, as in Docker, needs one fixed public URL in its settings.';
const GOOGLE_SCHEME = 'Google does that in some tokens: have your app accept both.';
const ENTRA_VERSION =
  "The API's registration chooses the version, by requestedAccessTokenVersion: set that, or use the token's issuer.";
const MAX_AUDIENCES_SHOWN = 4;
const UNITS = [
  ['days', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;
const { note, failure } = outcomesOf('token');

export function checkIss(claims: Members, subject: Subject): FindingWithCode[] {
  const { iss, tid } = claims;
  const expected = issuerFor(subject, tid);
  if (iss === expected && !expected.includes(TENANT_TEMPLATE)) return [];
  // With `ignoreTrailingSlash` the app keeps its own spelling, and its token library compares `iss` with that.
  if (iss === subject.givenIssuer && iss === otherSpelling(expected)) return [];
  if (typeof iss !== 'string')
    return [failure('wrong_issuer', 'The token has no iss that is a string.', OTHER_PROVIDER)];
  const [difference, fix] = explainIss(iss, expected, subject);
  const message = `The issuer is ${quote(subject.issuer)}, but the token's iss is ${quote(iss)}: ${difference}.`;
  return [failure('wrong_issuer', message, tokenHint('wrong_issuer', claims) ?? fix)];
}

// Microsoft Entra's issuer for many directories is a template, which the token's `tid` fills in.
function issuerFor({ issuer, provider }: Subject, tid: unknown): string {
  try {
    return provider && typeof tid === 'string' ? provider.issuerFor(tid) : issuer;
  } catch {
    return issuer;
  }
}

function explainIss(iss: string, expected: string, { provider, voice }: Subject): Words {
  if (expected.includes(TENANT_TEMPLATE))
    return ['the issuer is a template, and the token has no tid to fill it with', OTHER_PROVIDER];
  const { kind, words, parts } = compareIssuers(expected, iss);
  if (kind === 'no_scheme') return [words, iss === 'accounts.google.com' ? GOOGLE_SCHEME : SAME_PROVIDER];
  if (kind === 'slash' && provider) return [words, voice.advice(slashAdvice(iss)) ?? SAME_PROVIDER];
  if (kind === 'slash' || kind === 'case' || kind === 'spelling')
    return [words, provider ? SAME_PROVIDER : `Use exactly ${quote(iss)} as the issuer.`];
  if (kind === 'entra_v2' || (kind === 'entra_v1' && expected.endsWith('/v2.0')))
    return [words, ENTRA_VERSION];
  const isSamePath = kind === 'parts' && !parts.includes('path');
  return [
    words,
    isSamePath ? `${OTHER_PROVIDER} ${otherHostHint(iss, expected) ?? FIXED_URL}` : OTHER_PROVIDER,
  ];
}

/** For a provider whose metadata and tokens differ in the issuer's trailing slash. */
export function slashAdvice(iss: string): Advice {
  return say`Use the token's iss, ${quote(iss)}, as the issuer, and pass ${option('ignoreTrailingSlash')}.`;
}

/**
 * Discovery accepts a well-known URL, stray white space or another trailing slash in place of the issuer. Token
 * libraries compare the issuer exactly, so the app must give them the published one.
 */
export function checkIssuerAsGiven({ iss }: Members, { issuer, givenIssuer }: Subject): FindingWithCode[] {
  if (givenIssuer === issuer || iss !== issuer) return [];
  return [
    note(
      'issuer_spelling',
      `The issuer was given as ${quote(givenIssuer)}. A token library compares that with iss exactly, and would refuse the token.`,
      `Give the library exactly ${quote(issuer)} as its issuer.`,
    ),
  ];
}

/** RFC 7519 §4.1.3. One of `audiences` is enough, as in jose and jsonwebtoken. */
export function checkAudience(claims: Members, audiences: readonly string[]): FindingWithCode[] {
  const named = [claims.aud].flat().filter((aud) => typeof aud === 'string');
  if (audiences.length === 0 || audiences.some((audience) => named.includes(audience))) return [];
  if (named.length === 0)
    return [
      failure(
        'wrong_audience',
        'The token has no aud, so every check of an audience refuses it.',
        withoutAudFix(claims),
      ),
    ];

  const shown = (list: readonly string[]) => list.slice(0, MAX_AUDIENCES_SHOWN).map(quote);
  const loosely = (text: string) =>
    text
      .trim()
      .toLowerCase()
      .replace(/^api:\/\/|\/$/g, '');
  const near = named.find((aud) => audiences.some((audience) => loosely(audience) === loosely(aud)));
  const fix = near
    ? `Audiences are compared exactly: give your app ${quote(near)}.`
    : (tokenHint('wrong_audience', claims) ??
      'Ask the provider for an access token for your API (by audience, resource or scope). An ID token names the login client instead.');
  const message = `The token's aud is ${shown(named).join(', ')}, not ${shown(audiences).join(' or ')}.`;
  return [failure('wrong_audience', message, fix)];
}

/** For a token that has passed, says what the app's own library may still refuse. */
export function verifiedNote(claims: Members, audiences: readonly string[]): FindingWithCode {
  if (audiences.length > 0)
    return note(
      'token_verified',
      'The token verifies, is current, and names the audience.',
      'If the app still refuses it, compare its iss and alg with those that the app requires.',
    );
  if (claims.aud === undefined)
    return note(
      'token_verified',
      'The token verifies and is current. It has no aud, so an app that checks the audience refuses it.',
      withoutAudFix(claims),
    );
  return note(
    'token_verified',
    "The token verifies and is current. Its audience is the app's to check.",
    'If the app still refuses it, compare aud and alg with those that the app requires.',
  );
}

function withoutAudFix(claims: Members): string {
  return (
    tokenHint('no_audience', claims) ??
    'Have the provider name your API in aud, or check client_id (or azp) in the app in place of the audience.'
  );
}

/** RFC 7519 §4.1.4 and §4.1.5, with no tolerance, as jose and jsonwebtoken have by default. */
export function checkTimes(claims: Members): FindingWithCode[] {
  const wrong = ['exp', 'nbf', 'iat'].find((name) => name in claims && typeof claims[name] !== 'number');
  if (wrong)
    return [
      failure(
        'malformed',
        `The token's ${wrong} is not a number.`,
        'The provider must write seconds since 1970.',
      ),
    ];
  const { exp = Infinity, nbf = 0 } = claims as { exp?: number; nbf?: number };
  const now = Date.now() / 1000;
  const findings: FindingWithCode[] = [];
  if (exp <= now) {
    const message = `The token expired ${spanOf(now - exp)} ago: its exp is ${timeOf(exp)}.`;
    findings.push(failure('expired', message, 'Get a new token. If it is new, compare the clocks.'));
  }
  if (nbf > now) {
    const message = `The token is not valid yet: its nbf is ${timeOf(nbf)}, ${spanOf(nbf - now)} from now.`;
    findings.push(
      failure('not_yet_valid', message, 'Wait until then. If it is new, set both clocks by NTP.'),
    );
  }
  return findings;
}

export function timeOf(seconds: number): string {
  return new Date(Math.floor(seconds) * 1000).toJSON()?.replace('.000', '') ?? String(seconds);
}

function spanOf(seconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size) ?? ['s', 1];
  return `${Math.floor(seconds / size) || 1} ${unit}`;
}
