// Whether the published endpoints are there, and enough for a login.
import { propertyOf } from '../common/guards.js';
import { membersOf, oauthErrorOf } from '../common/oauth-error.js';
import { printable } from '../common/text.js';
import { withoutQuery } from '../common/url.js';
import { DiscoveryError, type Profile, type Provider } from '../index.js';
import { asResult, isFailure } from './attempt.js';
import { type Finding, type Outcome, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';

const NO_TLS = "That port does not speak TLS. Turn TLS on there, or correct the provider's public URL.";
const CORRECT_URL =
  "the provider's administrator must correct the published URL, or the proxy in front of it.";
const EMPTY_POST = {
  method: 'POST',
  headers: { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' },
  body: '',
};
const LOGIN_ENDPOINTS = ['authorization', 'token'];
const { ok, note, failure } = outcomesOf('endpoints');

export async function checkEndpoints(subject: Subject): Promise<Outcome[]> {
  const { provider } = subject;
  if (!provider) return [];
  const endpoints = Object.entries(provider.endpoints).map(([name, url]) => ({ name, url: new URL(url) }));
  const probes = [...new Set(endpoints.map(({ url }) => url.origin))].map(async (origin) => {
    const hosted = endpoints.filter(({ url }) => url.origin === origin);
    const names = hosted.map(({ name }) => name);
    const outcome = await checkOrigin(subject, commonFolder(hosted.map(({ url }) => url)), names);
    const isNeeded = !subject.isForCodeLogin || names.some((name) => LOGIN_ENDPOINTS.includes(name));
    if (outcome.level === 'failure') return [isNeeded ? outcome : { ...outcome, level: 'note' as const }];
    if (subject.profile === 'workload') return [outcome];
    const { authorization, token } = provider.endpoints;
    const findings = await Promise.all([
      authorization && names.includes('authorization') ? tryAuthorization(subject, authorization) : [],
      token && names.includes('token') ? tryToken(subject, token) : [],
    ]);
    return [outcome, ...findings.flat()];
  });
  return [
    ...checkWarnings(provider, subject),
    ...checkCodeFlow(provider, subject),
    ...checkClientSecret(provider, subject),
    ...(await Promise.all(probes)).flat(),
  ];
}

function checkWarnings({ warnings }: Provider<Profile>, { voice }: Subject): Finding[] {
  return warnings.flatMap((warning) => {
    if (warning.code === 'member_dropped' && /_endpoint$|^check_session_iframe$/.test(warning.member ?? ''))
      return note(
        warning.message,
        'If the app needs that endpoint, have the provider publish a public https URL for it.',
      );
    // An internal name answers this machine, and no browser.
    const message = warning.code === 'internal_url' && voice.advice(warning);
    return message ? failure(message, "Do that, or set the provider's public URL in its own settings.") : [];
  });
}

function checkCodeFlow(provider: Provider<Profile>, { profile, isForCodeLogin }: Subject): Finding[] {
  const { authorization, token } = provider.endpoints;
  if (profile === 'workload' || !authorization) return [];
  const { response_types_supported: responseTypes, grant_types_supported: grantTypes } = provider.metadata;
  const reason =
    (responseTypes && !provider.supports('response_types', 'code') && "its response types lack 'code'") ||
    (grantTypes?.includes('authorization_code') === false && "its grant types lack 'authorization_code'") ||
    (!token && 'it has no token endpoint');
  if (!reason) return [];
  return [
    (isForCodeLogin ? failure : note)(
      `The provider does not offer the authorization code flow, which most login libraries use: ${reason}.`,
      'Turn that flow on at the provider.',
    ),
  ];
}

function checkClientSecret({ metadata }: Provider<Profile>, { isForCodeLogin }: Subject): Finding[] {
  // With no list, `client_secret_basic` is the default (OIDC Discovery §3).
  const methods = metadata.token_endpoint_auth_methods_supported ?? [];
  if (
    !isForCodeLogin ||
    methods.length === 0 ||
    methods.some((method) => method.startsWith('client_secret_'))
  )
    return [];
  return [
    note(
      `The provider takes no client secret: its token endpoint accepts only ${printable(methods.join(', '))}.`,
      'If you sign in with a client secret, turn client_secret_basic or client_secret_post on at the provider.',
    ),
  ];
}

// Not the root, since `internalOrigins` may map only a path; and no endpoint, since even a GET may do something.
function commonFolder(urls: readonly URL[]): URL {
  const [first = [], ...others] = urls.map((url) => withoutQuery(url).split('/').slice(0, -1));
  const end = first.findIndex((segment, index) => others.some((other) => other[index] !== segment));
  return new URL(`${first.slice(0, end < 0 ? undefined : end).join('/')}/`);
}

/** Any status is an answer. */
async function checkOrigin({ fetch, voice, isMapped }: Subject, url: URL, names: string[]): Promise<Outcome> {
  const { origin } = url;
  const ask = (method: string) => fetch(url.href, { method, redirect: 'manual' });
  try {
    // Some servers hang up on HEAD.
    await ask('HEAD').catch((error) =>
      propertyOf(error, 'code') === 'network_error' ? ask('GET') : Promise.reject(error),
    );
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    const [cause, fix] = voice.failure(error);
    const message = `${names.join(', ')}: ${cause} The provider's metadata lists that host.`;
    if (error.status === undefined) return failure(message, error.facts.symptom === 'not_tls' ? NO_TLS : fix);
  }
  const shown = printable(origin);
  if (isMapped?.(url)) return ok(`${shown} answers at its internal origin; the public one was not asked`);
  return origin.startsWith('https:')
    ? ok(`${shown} answers with valid TLS`)
    : note(`${shown} answers, without TLS.`, 'Use https outside development.');
}

// Some providers answer 404 or 500 to a request that names no client, so this is only a note.
async function tryAuthorization({ fetch }: Subject, url: string): Promise<Finding[]> {
  const { status = 0 } = await fetch(url, { redirect: 'manual' }).catch(asResult);
  if (status !== 404 && status !== 410 && status < 500) return [];
  const message = `The authorization endpoint ${printable(url)} answers HTTP ${status} to a request without parameters.`;
  return [note(message, `Try a login. If it ends there too, ${CORRECT_URL}`)];
}

// RFC 6749 §5.2: a token endpoint refuses an empty request with 400 or 401, and does nothing.
async function tryToken({ fetch, voice, isForCodeLogin }: Subject, url: string): Promise<Finding[]> {
  const answer = await fetch(url, { ...EMPTY_POST, redirect: 'manual' }).catch(asResult);
  const { status = 0 } = answer;
  const unanswered = isForCodeLogin ? failure : note;
  if (isFailure(answer) && !status) {
    const [cause, fix] = voice.failure(answer);
    return [unanswered(`The token endpoint did not answer an empty POST. ${cause}`, fix)];
  }
  if (status === 400 || status === 401) return [];

  const members = isFailure(answer) ? {} : membersOf(await answer.text());
  const answers = `The token endpoint ${printable(url)} answers a POST with HTTP ${status}`;
  if (status === 410 || (status === 404 && !isEndpointsOwnError(members)))
    return [failure(`${answers}, so no login can finish.`, `To fix that, ${CORRECT_URL}`)];
  const unusual = `${answers}, where 400 or 401 is usual.`;
  if (status >= 500) return [unanswered(unusual, `Try again. If it stays so, ${CORRECT_URL}`)];
  return status < 300 && oauthErrorOf(members)
    ? []
    : [note(unusual, `Try a login. If it fails, ${CORRECT_URL}`)];
}

// GitHub answers an unknown client with 404 and `{"error":"Not Found"}`. A web framework's 404 has further members,
// and Keycloak's has other words, such as "Realm does not exist".
function isEndpointsOwnError(members: Record<string, unknown>): boolean {
  const isGitHubs = members.error === 'Not Found' && Object.keys(members).length === 1;
  return isGitHubs || oauthErrorOf(members) !== undefined;
}
