// The claims that a provider's metadata and a clock can judge: `iss`, `exp` and `nbf`.
import type { Profile, Provider } from '../index.js';
import { type Finding, tokenFailure } from './finding.js';
import type { Members } from './pasted-token.js';
import { shown, TENANT_TEMPLATE, type Words } from './wording.js';

const SAME_PROVIDER = 'If both name one provider, it must publish the issuer that it writes into tokens.';
const OTHER_PROVIDER =
  'Get a token from this provider, or use the issuer that the token names if you trust it.';
const UNITS = [
  ['days', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

export function checkIss({ iss, tid }: Members, provider: Provider<Profile>): Finding[] {
  const expected = issuerOf(provider, tid);
  if (iss === expected && !expected.includes(TENANT_TEMPLATE)) return [];
  if (typeof iss !== 'string')
    return [tokenFailure('wrong_issuer', 'The token has no iss that is text.', OTHER_PROVIDER)];
  const [difference, fix] = differenceOf(iss, expected);
  const message = `The token's iss is ${shown(iss)}, but the issuer is ${shown(provider.issuer)}: ${difference}.`;
  return [tokenFailure('wrong_issuer', message, fix)];
}

// Microsoft Entra's issuer for many tenants is a template.
function issuerOf(provider: Provider<Profile>, tid: unknown): string {
  try {
    return provider.issuerFor(tid as string);
  } catch {
    return provider.issuer;
  }
}

function differenceOf(iss: string, expected: string): Words {
  if (expected.includes(TENANT_TEMPLATE))
    return ['that is a template, and the token has no tid to fill it with', OTHER_PROVIDER];
  if (iss === `${expected}/` || expected === `${iss}/`)
    return ['they differ only by a trailing slash', SAME_PROVIDER];
  if (iss.toLowerCase() === expected.toLowerCase()) return ['only the letter case differs', SAME_PROVIDER];
  if (expected === `https://${iss}`)
    return ["the token's has no scheme", 'Google does that in some tokens: have your app accept both.'];
  if (!URL.canParse(iss)) return ["the token's is no URL", OTHER_PROVIDER];

  const [token, issuer] = [new URL(iss), new URL(expected)];
  const [isV1Token, isV1Issuer] = [token, issuer].map(({ hostname }) => hostname === 'sts.windows.net');
  if (isV1Token ? expected.endsWith('/v2.0') : isV1Issuer && iss.endsWith('/v2.0'))
    return [
      `the token is one of Microsoft Entra's ${isV1Token ? 'v1' : 'v2'}, and the issuer is not`,
      "The API's registration chooses the version, by requestedAccessTokenVersion: set that, or use the token's issuer.",
    ];
  const parts = [
    token.protocol !== issuer.protocol && 'the scheme',
    token.hostname !== issuer.hostname && 'the host',
    token.port !== issuer.port && 'the port',
    token.pathname !== issuer.pathname && 'the path',
  ].filter(Boolean);
  if (parts.length === 0) return ['they spell the same URL differently', SAME_PROVIDER];
  const byHost =
    "A provider that builds its issuer from each request, as in Docker, needs one fixed public URL (Keycloak's KC_HOSTNAME).";
  return [
    `${parts.join(' and ')} ${parts.length === 1 ? 'differs' : 'differ'}`,
    token.pathname === issuer.pathname ? `${OTHER_PROVIDER} ${byHost}` : OTHER_PROVIDER,
  ];
}

/** RFC 7519 §4.1.4 and §4.1.5, with no tolerance, as jose and jsonwebtoken have by default. */
export function checkTimes(claims: Members): Finding[] {
  const wrong = ['exp', 'nbf', 'iat'].find((name) => name in claims && typeof claims[name] !== 'number');
  if (wrong)
    return [
      tokenFailure(
        'malformed',
        `The token's ${wrong} is no number.`,
        'The provider must write seconds since 1970.',
      ),
    ];
  const { exp = Infinity, nbf = 0 } = claims as { exp?: number; nbf?: number };
  const now = Date.now() / 1000;
  const findings: Finding[] = [];
  if (exp <= now) {
    const message = `The token expired ${spanOf(now - exp)} ago: its exp is ${timeOf(exp)}.`;
    findings.push(tokenFailure('expired', message, 'Get a new token. If it is new, compare the clocks.'));
  }
  if (nbf > now) {
    const message = `The token is not valid yet: its nbf is ${timeOf(nbf)}, ${spanOf(nbf - now)} from now.`;
    findings.push(
      tokenFailure('not_yet_valid', message, 'Wait until then. If it is new, set both clocks by NTP.'),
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
