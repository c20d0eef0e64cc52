import type {
  DiscoveryClient,
  KeyOptions,
  KeyResolver,
  KeySet,
  Profile,
  Provider,
  ProviderFetch,
} from '../index.js';
import type { Voice } from './wording.js';

/** What each check is given. */
export interface Subject {
  /** The `iss` that tokens must have. */
  readonly issuer: string;
  /** As the caller spelled it, which may be a well-known URL. */
  readonly givenIssuer: string;
  /** Absent where only the URL of the JWKS is known. */
  readonly provider: Provider<Profile> | undefined;
  readonly profile: Profile;
  readonly jwksUrl: string | undefined;
  readonly voice: Voice;
  /** Sends any request, under the SSRF guard where that applies. */
  readonly fetch: ProviderFetch;
  /** Asks the provider once, however often it is called. */
  readonly keySet: () => Promise<KeySet>;
  readonly keyFor: KeyResolver;
  /** The URLs that led to the provider. The last is that of its metadata, or else of its JWKS. */
  readonly urls: readonly string[];
  /** For `checkConnection`: whatever stops a code login is a failure, and whatever does not is a note. */
  readonly isForCodeLogin?: boolean;
  /** Whether a public URL is reached at an internal one. */
  readonly isMapped?: (url: URL) => boolean;
  readonly headersFor?: ((url: string) => Record<string, string>) | undefined;
}

/** The part of a subject that follows from a call and its provider. */
export function subjectOf(
  client: DiscoveryClient,
  givenIssuer: string,
  options: KeyOptions,
  provider: Provider<Profile> | undefined,
): Omit<Subject, 'voice' | 'urls'> {
  let keySet: Promise<KeySet> | undefined;
  return {
    issuer: provider?.issuer ?? givenIssuer,
    givenIssuer,
    provider,
    profile: options.profile ?? 'oidc',
    jwksUrl: options.jwksUri?.trim() ?? provider?.endpoints.jwks,
    fetch: plainFetch(client, options),
    keySet: () => (keySet ??= client.refreshKeys(givenIssuer, options)),
    keyFor: client.keysFor(givenIssuer, options),
  };
}

/** Sends every request on, under the SSRF guard where that applies. No request is ever for this issuer. */
export function plainFetch(client: DiscoveryClient, { untrusted, signal }: KeyOptions): ProviderFetch {
  return client.fetchFor('https://unused.invalid', { untrusted, signal });
}
