import { wellKnownUrls } from '../common/issuers.js';
import type {
  DiscoveryClient,
  KeyOptions,
  KeyResolver,
  KeySet,
  Profile,
  Provider,
  ProviderFetch,
} from '../index.js';
import type { Answer } from './answer.js';
import type { Voice } from './wording.js';

/** The provider under test, as each single check gets it. */
export interface Subject {
  /** The issuer that the metadata names. */
  readonly issuer: string;
  /** The issuer as the caller spelled it, which may be a well-known URL. */
  readonly givenIssuer: string;
  readonly options: KeyOptions;
  /** The app's own client, which outlives the check. */
  readonly appClient: DiscoveryClient;
  /** Absent if only the URL of the JWKS is known. */
  readonly provider: Provider<Profile> | undefined;
  readonly profile: Profile;
  readonly jwksUrl: string | undefined;
  readonly voice: Voice;
  /** Sends any request, under the SSRF guard where that applies. */
  readonly fetch: ProviderFetch;
  /** Fetches the JWKS once, however often it is called. */
  readonly keySet: () => Promise<KeySet>;
  readonly keyFor: KeyResolver;
  /** The URLs that led to the provider. The last is that of its metadata or, if none was fetched, of its JWKS. */
  readonly urls: readonly string[];
  /** Set by `checkConnection`. Whatever stops a code login is then a failure, and everything else is a note. */
  readonly isForCodeLogin?: boolean;
  /** True if `internalOrigins` sends requests for this URL to an internal one. */
  readonly isMapped?: (url: URL) => boolean;
  /** The app's own headers for a request to this URL. Only the command sets this. */
  readonly headersFor?: ((url: string) => Record<string, string>) | undefined;
}

/** Builds the members of a subject that depend only on the call and its provider. `client` made that call. */
export function subjectOf(
  client: DiscoveryClient,
  givenIssuer: string,
  options: KeyOptions,
  provider: Provider<Profile> | undefined,
): Omit<Subject, 'voice' | 'urls' | 'appClient'> {
  let keySet: Promise<KeySet> | undefined;
  return {
    issuer: provider?.issuer ?? givenIssuer,
    givenIssuer,
    options,
    provider,
    profile: options.profile ?? 'oidc',
    jwksUrl: options.jwksUri?.trim() ?? provider?.endpoints.jwks,
    fetch: plainFetch(client, options),
    keySet: () => (keySet ??= client.refreshKeys(givenIssuer, options)),
    keyFor: client.keysFor(givenIssuer, options),
  };
}

export function subjectOfAnswer(appClient: DiscoveryClient, answer: Answer, voice: Voice): Subject {
  const { scratch, given, options, provider, urls, keySet } = answer;
  const fallback = provider.endpoints.jwks ?? wellKnownUrls(provider.issuer)[0];
  const subject = subjectOf(scratch, given, options, provider);
  return { ...subject, appClient, voice, keySet, urls: urls.length > 0 ? urls : [fallback] };
}

/** `fetchFor` answers its issuer's URLs from the cache. A probe must reach the server, so this names an unused issuer. */
export function plainFetch(client: DiscoveryClient, { untrusted, signal }: KeyOptions): ProviderFetch {
  return client.fetchFor('https://unused.invalid', { untrusted, signal });
}
