// A finding is worded for its reader, who is either the app's developer or the customer who typed the issuer.

import { propertyOf } from '../common/guards.js';
import { TENANT_TEMPLATE } from '../common/leftovers.js';
import { printable, quote } from '../common/text.js';
import { type Advice, isCall, isSetting, stepsFor, wordsOf } from '../errors/advice.js';
import { describeTrail } from '../errors/trail.js';
import { type DiscoverOptions, DiscoveryError, type DiscoveryErrorCode } from '../index.js';

export type Words = [message: string, fix: string];

/** How findings are worded for one kind of reader. */
export interface Voice {
  /**
   * Words an error. `options` is passed only if discovery itself failed, and `suggestedIssuer` if a mismatch has one.
   */
  failure(error: DiscoveryError, options?: DiscoverOptions, suggestedIssuer?: string): Words;
  /** The code of the finding for this error. */
  codeOf(error: DiscoveryError): DiscoveryErrorCode;
  /** Puts advice that names an option into words. Returns nothing if this reader cannot set that option. */
  advice(advice: Advice): string | undefined;
  /** Whose clock the provider's is compared with. */
  readonly ownClock: string;
}

export const DEVELOPER: Voice = {
  failure: ({ facts, hint = '' }) => [facts.problem, hint],
  codeOf: ({ code }) => code,
  advice: wordsOf,
  ownClock: "this machine's",
};

export const CUSTOMER: Voice = {
  failure: forCustomer,
  codeOf: (error) => (hasNoPublicAddress(error) ? 'blocked_address' : error.code),
  advice: () => undefined,
  ownClock: 'ours',
};

const NO_CLIENT_CERTIFICATE = 'It must not ask for a client certificate.';
const TRY_LATER = 'Try again in a moment.';
const CHECK_ISSUER = "Compare the issuer, its path included, with the one in your provider's settings.";
const REACHABLE = 'Check that the provider is up, and that its firewall admits requests from the internet.';
const CHECK_SPELLING = 'Check the spelling of the host name, and use one that is on the public internet.';
const PUBLISH_PUBLIC_HOST = "Have the provider's administrator name a host that is on the public internet.";

const UNANSWERED: DiscoveryErrorCode[] = ['network_error', 'tls_error', 'timeout', 'overloaded'];
const HUNG_UP = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];

const FIXES: Partial<Record<DiscoveryErrorCode, string>> = {
  invalid_issuer: "Enter the issuer as an https URL without a query, such as 'https://login.example.com'.",
  insecure_url: 'The provider must use https, for its redirects and for every URL that it publishes.',
  blocked_address: 'Use an address of the provider that is on the public internet.',
  issuer_not_allowed: 'Ask us to admit this provider.',
  invalid_metadata: "Have the provider's administrator correct its metadata.",
  too_many_redirects: "Have the provider's administrator end the loop of redirects.",
};

/** These match the code of the runtime's error. Its message is never shown, since it may hold an IP address. */
const TLS_FAULTS: [code: RegExp, ...Words][] = [
  [
    /CERTIFICATE_REQUIRED|ALERT_BAD_CERTIFICATE/,
    'wants a client certificate',
    'Serve its documents without one.',
  ],
  [/EXPIRED|NOT_YET_VALID/, 'has a TLS certificate that is out of date', 'Renew the certificate.'],
  [
    /ALTNAME|HOSTNAME/,
    'has a TLS certificate for another name',
    'Serve a certificate for that host, or correct its name.',
  ],
  [
    /CERT|UNABLE_TO/,
    'has a TLS certificate that is not trusted',
    'Serve a certificate from a public authority, with its intermediate certificates.',
  ],
];

/** Turns a failed request into a message and a fix. An abort or a bug is rethrown. */
export function describeFailure(error: unknown, voice: Voice): Words {
  if (!(error instanceof DiscoveryError)) throw error;
  return voice.failure(error);
}

function forCustomer(error: DiscoveryError, options?: DiscoverOptions, suggestedIssuer?: string): Words {
  const { code, url, status, retryable, facts } = error;
  const fix = FIXES[code] ?? CHECK_ISSUER;
  const isAboutUrl = ['invalid_issuer', 'insecure_url', 'blocked_address'].includes(code);
  // The customer cannot retype a host that a redirect or the metadata has named.
  const isPasted = options !== undefined && !facts.trail?.length;
  if (url !== undefined && (UNANSWERED.includes(code) || hasNoPublicAddress(error)))
    return describeNoAnswer(error, new URL(url).host, isPasted);
  if (options?.metadata && !isAboutUrl && code !== 'issuer_not_allowed')
    return [
      facts.problem,
      "Correct what you entered. Each endpoint is a public https URL from your provider's settings.",
    ];
  if (code === 'blocked_address' && !isPasted) return [facts.problem, PUBLISH_PUBLIC_HOST];
  if (url === undefined && isAboutUrl && options?.metadataUrl !== undefined)
    return ['The issuer or the URL of its metadata is refused.', 'Each must be a public https URL.'];
  if (code === 'issuer_mismatch') return [facts.problem, mismatchFix(error, suggestedIssuer)];
  if (hasNoLogin(error))
    return [
      facts.problem,
      'That issuer signs tokens, but offers no login. Enter the issuer that your users sign in with.',
    ];
  if (retryable) return [code === 'overloaded' ? 'We are busy.' : facts.problem, TRY_LATER];
  if (status === 401 || status === 403)
    return [facts.problem, 'The provider must serve that URL to everyone, with no sign-in or firewall rule.'];
  if (!options && !FIXES[code]) {
    // One case is the `{}` that Authentik serves as its JWKS until it is given a signing key.
    const advice = code === 'invalid_response' && facts.advice.length === 1 && plainAdvice(error);
    return [facts.problem, `Have the provider's administrator correct that.${advice ? ` ${advice}` : ''}`];
  }

  const isMistyped = code === 'invalid_issuer' || status === 404 || status === 400;
  return [facts.problem, (isMistyped && plainAdvice(error)) || fix];
}

/** A customer must not learn which of our internal names exist, so both cases get one text and one code. */
function hasNoPublicAddress({ code, url, facts }: DiscoveryError): boolean {
  return url !== undefined && (code === 'blocked_address' || facts.symptom === 'no_such_name');
}

/** For a URL that fails. A provider behind a proxy that drops the port from `Host` publishes its endpoints without it. */
export function missingPortFix(issuer: string, url: string): string | undefined {
  const [home, endpoint] = [new URL(issuer), new URL(url)];
  if (!home.port || endpoint.port || home.hostname !== endpoint.hostname) return undefined;
  return `The issuer has the port ${home.port}, which that URL lacks. The provider's endpoints probably begin with ${printable(home.origin)}: correct its public URL, or have its proxy forward the port.`;
}

/** Returns the error's first piece of advice, unless that names an option or a call. */
function plainAdvice({ facts }: DiscoveryError): string | undefined {
  const phrases = stepsFor('metadata', facts.advice)[0]?.phrases;
  return phrases?.every((phrase) => typeof phrase === 'string') ? phrases.join('') : undefined;
}

/**
 * Returns the published issuer of a mismatch, if the error's hint suggests using it. Entra's template is left out,
 * since nobody can sign in with it.
 */
export function issuerToEnter({ actualIssuer, facts }: DiscoveryError): string | undefined {
  const isSuggested = facts.advice.some(({ phrases }) =>
    phrases.some((phrase) => isCall(phrase) && phrase.subject === actualIssuer),
  );
  return isSuggested && !actualIssuer?.includes(TENANT_TEMPLATE) ? actualIssuer : undefined;
}

function hasNoLogin({ issues = [], facts }: DiscoveryError): boolean {
  const fitsWorkload = facts.advice.some(({ phrases }) =>
    phrases.some((phrase) => isSetting(phrase) && phrase.value === 'workload'),
  );
  return fitsWorkload && issues.some(({ member }) => member === 'authorization_endpoint');
}

function mismatchFix(error: DiscoveryError, suggestedIssuer: string | undefined): string {
  if (suggestedIssuer)
    return "We could not confirm the published issuer. If it is your provider's, test exactly that. Otherwise, have the provider's administrator correct it.";
  if (issuerToEnter(error))
    return "The published issuer does not confirm that metadata. Have the provider's administrator correct the issuer, or publish the metadata at the issuer's own well-known URL.";
  return error.actualIssuer?.includes(TENANT_TEMPLATE)
    ? `Enter the published issuer with your tenant's ID in place of ${TENANT_TEMPLATE}.`
    : `Have the provider's administrator correct it: an issuer is a public https URL. ${plainAdvice(error) ?? ''}`.trim();
}

// The error's own message names the IP addresses that were tried and the app's proxy, which a customer must not see.
function describeNoAnswer(error: DiscoveryError, host: string, isPasted: boolean): Words {
  const { code, cause, facts } = error;
  const words = (what: string, fix: string): Words => [
    [`${quote(host)} ${what}.`, describeTrail(facts.trail)].filter(Boolean).join(' '),
    fix,
  ];
  if (code === 'overloaded') return words('was not asked, since we are busy', TRY_LATER);
  if (facts.symptom === 'own_proxy')
    return words('was not reached, since our own proxy failed', 'Try again later, or tell us.');
  if (code === 'timeout') return words('did not answer in time', REACHABLE);
  if (hasNoPublicAddress(error))
    return words(
      'was not found in DNS, or has no public address',
      isPasted ? CHECK_SPELLING : PUBLISH_PUBLIC_HOST,
    );
  // A certificate for another host is often untrusted too, but the wrong name is the more useful thing to report.
  const reason =
    facts.symptom === 'certificate_of_other_host' ? 'HOSTNAME' : String(propertyOf(cause, 'code'));
  // Under TLS 1.3, a server that wants a client certificate refuses by hanging up.
  if (HUNG_UP.includes(reason)) return words('hung up', `${REACHABLE} ${NO_CLIENT_CERTIFICATE}`);
  if (code !== 'tls_error') return words('could not be reached', REACHABLE);
  const [, what, fix] = TLS_FAULTS.find(([pattern]) => pattern.test(reason)) ?? [];
  return words(
    what ?? 'failed in TLS',
    fix ?? `Check that the port speaks TLS 1.2 or later. ${NO_CLIENT_CERTIFICATE}`,
  );
}
