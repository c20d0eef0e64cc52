// Whether the published endpoints answer. Providers count some requests as failed logins from the app's address: Keycloak
// logs a bare GET of its authorization endpoint as LOGIN_ERROR. So that endpoint only ever gets OPTIONS.
import { propertyOf } from '../common/guards.js';
import { printable } from '../common/text.js';
import { withoutFinalSlash, withoutQuery } from '../common/url.js';
import { asResult, isFailure } from './attempt.js';
import { checkCapabilities } from './capabilities.js';
import { asNote, type FindingWithCode, type Outcome, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';
import { CORRECT_URL, isFatalForAll, judgeTokenAnswer } from './token-endpoint.js';
import { askTokenEndpoint } from './token-probe.js';
import { missingPortFix } from './wording.js';

const NO_TLS = "That port does not speak TLS. Turn TLS on there, or correct the provider's public URL.";
const LOGIN_ENDPOINTS = ['authorization', 'token'];
/** What a proxy answers when the provider behind it is down. A healthy provider may give OPTIONS any other status. */
const GATEWAY_ERRORS = [502, 503, 504];
const { ok, note, failure } = outcomesOf('endpoints');

export async function checkEndpoints(subject: Subject): Promise<Outcome[]> {
  const { provider, profile, isForCodeLogin } = subject;
  if (!provider) return [];
  const { authorization, token } = provider.endpoints;
  const endpoints = Object.entries(provider.endpoints).map(([name, url]) => ({ name, url: new URL(url) }));
  const probes = [...new Set(endpoints.map(({ url }) => url.origin))].map(async (origin) => {
    const hosted = endpoints.filter(({ url }) => url.origin === origin);
    const names = hosted.map(({ name }) => name);
    const outcome = await checkOrigin(subject, commonFolder(hosted.map(({ url }) => url)), names);
    const isNeeded = !isForCodeLogin || names.some((name) => LOGIN_ENDPOINTS.includes(name));
    if (outcome.level === 'failure') return [isNeeded ? outcome : asNote(outcome)];
    if (profile === 'workload') return [outcome];

    const findings = await Promise.all([
      authorization && names.includes('authorization')
        ? checkIsUp(subject, 'authorization', authorization)
        : undefined,
      token && names.includes('token') ? checkTokenEndpoint(subject, token) : undefined,
    ]);
    // `checkProvider` reports most of these as notes. It also serves APIs, which need no login, and apps that send
    // headers which our probe lacks.
    const atLevel = (finding: FindingWithCode) =>
      isForCodeLogin || isFatalForAll(finding) ? finding : asNote(finding);
    return [outcome, ...findings.flatMap((finding) => (finding ? atLevel(finding) : []))];
  });
  const outcomes = await Promise.all([...probes, checkRequiredPar(subject)]);
  return [...checkCapabilities(provider, subject), ...outcomes.flat()];
}

// The deepest folder that these endpoints share, which is where their origin is probed. The root would not do, because
// `internalOrigins` may map only a path. Nor would an endpoint, where a GET may have an effect.
function commonFolder(urls: readonly URL[]): URL {
  const [first = [], ...others] = urls.map((url) => withoutQuery(url).split('/').slice(0, -1));
  const end = first.findIndex((segment, index) => others.some((other) => other[index] !== segment));
  return new URL(`${first.slice(0, end < 0 ? undefined : end).join('/')}/`);
}

/** Tests DNS, the connection and TLS. Any status is an answer. */
async function checkOrigin(subject: Subject, folder: URL, names: string[]): Promise<Outcome> {
  const { voice, isMapped, issuer } = subject;
  const answer = await askFolder(subject, folder).catch(asResult);
  if (isFailure(answer) && answer.status === undefined) {
    const [cause, fix] = voice.failure(answer);
    return failure(
      'endpoint_unreachable',
      `${names.join(', ')}: ${cause}${subject.options.metadata ? '' : " The provider's metadata lists that host."}`,
      missingPortFix(issuer, folder.href) ?? (answer.facts.symptom === 'not_tls' ? NO_TLS : fix),
    );
  }
  const origin = printable(folder.origin);
  if (isMapped?.(folder)) return ok(`${origin} answers at its internal origin; the public one was not asked`);
  return folder.protocol === 'https:'
    ? ok(`${origin} answers with valid TLS`)
    : note('endpoint_without_tls', `${origin} answers, without TLS.`, 'Use https outside development.');
}

function askFolder({ fetch, provider }: Subject, folder: URL): Promise<Response> {
  const ask = (method: string) => fetch(folder.href, { method, redirect: 'manual' });
  // The folder is the authorization endpoint itself if that ends in a slash, or if the other endpoints are below it.
  const authorization = provider?.endpoints.authorization;
  if (authorization && `${withoutFinalSlash(withoutQuery(new URL(authorization)))}/` === folder.href)
    return ask('OPTIONS');
  // Some servers hang up on HEAD.
  return ask('HEAD').catch((error) =>
    propertyOf(error, 'code') === 'network_error' ? ask('GET') : Promise.reject(error),
  );
}

/** A PAR endpoint answers an empty POST as a token endpoint does (RFC 9126 §2.3). */
async function checkRequiredPar(subject: Subject): Promise<FindingWithCode[]> {
  const { provider, isForCodeLogin } = subject;
  if (!isForCodeLogin || !provider?.metadata.require_pushed_authorization_requests) return [];
  const url = provider.endpoints.pushedAuthorizationRequest;
  const fault = url
    ? await checkTokenEndpoint(subject, url, 'PAR')
    : {
        message: 'The provider lists no PAR endpoint.',
        fix: 'Have it publish pushed_authorization_request_endpoint.',
      };
  return fault ? [note('par_endpoint_unusable', fault.message, fault.fix)] : [];
}

async function checkTokenEndpoint(
  subject: Subject,
  url: string,
  name = 'token',
): Promise<FindingWithCode | undefined> {
  const { answer, isRemembered } = await askTokenEndpoint(subject, url);
  const finding = judgeTokenAnswer(answer, url, subject, name);
  if (!isRemembered) return finding;
  const down = await checkIsUp(subject, name, url);
  const age = 'That answer is from an earlier check, since we send this request once an hour at most.';
  return down ?? (finding && { ...finding, message: `${finding.message} ${age}` });
}

/** Sends OPTIONS, which providers do not count as a failed login. */
async function checkIsUp(
  { fetch, voice }: Subject,
  name: string,
  url: string,
): Promise<FindingWithCode | undefined> {
  const answer = await fetch(url, { method: 'OPTIONS', redirect: 'manual' }).catch(asResult);
  const code = name === 'authorization' ? 'authorization_endpoint_down' : 'token_endpoint_down';
  if (isFailure(answer) && answer.status === undefined) {
    const [cause, fix] = voice.failure(answer);
    return failure(code, `The ${name} endpoint did not answer. ${cause}`, fix);
  }
  if (!GATEWAY_ERRORS.includes(answer.status ?? 0)) return undefined;
  return failure(
    code,
    `The ${name} endpoint ${printable(url)} answers with HTTP ${answer.status}.`,
    `Try again. If it stays so, ${CORRECT_URL}`,
  );
}
