// The options of each call: their types, and what each must be.

import { hasMethods } from '../common/guards.js';
import { copyJsonObject, isRecord } from '../common/json.js';
import { quote } from '../common/text.js';
import { boolean, type Check, type Checks, checkOptions, isListOf, urlText } from '../errors/options.js';
import { copyMetadata, METADATA_RULE, OVERRIDES_RULE } from '../metadata/lookup.js';
import { PROFILES, type Profile } from '../metadata/profiles.js';
import type { MetadataOverrides, SuppliedMetadata } from '../metadata/schema.js';
import { CACHE_CHECKS, CLIENT_CHECKS, type ClientOptions } from './client-options.js';

/**
 * The options of `resolveIssuer`. Every other call takes them too.
 * @example const options: LookupOptions = { signal: AbortSignal.timeout(2000) };
 */
export interface LookupOptions {
  /**
   * When this aborts, the call rejects with `signal.reason`. The request goes on for other callers.
   *
   * If you give it to `keysFor`, `keysForAny` or `fetchFor`, it belongs to the function that they return, and once it
   * has aborted every later call of that function fails. To limit each request, set the client's `timeoutMs`.
   */
  signal?: AbortSignal | undefined;
}

/**
 * The options of `discoverByIdentifier`.
 * @example const options: IdentifierOptions = { ignoreTrailingSlash: true };
 */
export interface IdentifierOptions extends LookupOptions {
  /**
   * Accepts a published issuer that differs from yours only by a final `/`. Check tokens against `provider.issuer`,
   * which is the published spelling.
   * @defaultValue `false`
   */
  ignoreTrailingSlash?: boolean | undefined;
}

/**
 * The options of `discover`, and of every other call that takes an issuer. All but `signal` select the cache entry, so
 * give each call for one provider the same ones.
 * @example const options: DiscoverOptions = { untrusted: true, ignoreTrailingSlash: true };
 */
export interface DiscoverOptions<P extends Profile = Profile> extends IdentifierOptions {
  /**
   * The kind of server that you expect, which decides where its metadata is looked for and which endpoints it must
   * have. If you leave it out, the calls that deal with keys require only `issuer` and `jwks_uri`.
   * @defaultValue `'oidc'`
   */
  profile?: P | undefined;
  /**
   * Fetches the metadata from this URL, with its query, instead of the well-known URL. It must still name the issuer
   * that you passed.
   */
  metadataUrl?: string | undefined;
  /**
   * The provider's metadata, for a provider that publishes none or publishes it wrongly. No metadata is requested,
   * and this object is validated as a fetched document is. Do not pass `metadataUrl` too.
   */
  metadata?: SuppliedMetadata | undefined;
  /**
   * Members to add to the published metadata or to replace in it, before validation. `null` removes one, and `issuer`
   * cannot be changed. Any name is allowed, so a misspelt member compiles, is kept without a warning, and corrects
   * nothing.
   */
  overrides?: MetadataOverrides | undefined;
  /**
   * Set this if a customer or a user chose the issuer. It applies the SSRF guard and `allowedIssuers`.
   * @defaultValue the client's `untrusted`
   */
  untrusted?: boolean | undefined;
}

/**
 * The options of `keysFor`, and of the other calls that deal with keys.
 * @example const options: KeyOptions = { jwksUri: 'https://auth.example/keys.json' };
 */
export interface KeyOptions extends DiscoverOptions {
  /** Fetches the keys from this URL, and fetches no metadata. The issuer can then be any text that is not empty. */
  jwksUri?: string | undefined;
}

/**
 * The issuers that `keysForAny` admits: a list, an object that gives each issuer its own options, or a function. A
 * function is asked for each token, and only the result `true` admits.
 * @example const issuers: Issuers = { 'https://a.example': {}, 'https://b.example': { profile: 'workload' } };
 */
export type Issuers =
  | readonly string[]
  | { readonly [issuer: string]: KeyOptions | undefined }
  | ((issuer: string) => boolean | Promise<boolean>);

/**
 * The options of `resolveResource` and `discoverByResource`.
 * @example const options: ResourceOptions = { challenge: 'Bearer scope="files"', revalidate: true };
 */
export interface ResourceOptions extends LookupOptions {
  /** The `WWW-Authenticate` header of the API's 401 or 403. It can name the URL of the metadata, and the scopes. */
  challenge?: string | null | undefined;
  /**
   * Fetches the API's metadata even if the cached response is fresh. Set it when a new challenge has just arrived.
   * During an outage you still get the cached response.
   * @defaultValue `false`
   */
  revalidate?: boolean | undefined;
  /**
   * With `'origin'`, an API that names no provider is taken to have one at its own origin, as MCP servers of 2025-03-26
   * do.
   * @defaultValue `false`
   */
  fallback?: 'origin' | false | undefined;
  /** Another identifier that the API's metadata may name in place of its URL, such as Entra's `api://…`. */
  expectedResource?: string | undefined;
  /**
   * Another issuer that the authorization server's metadata may state, for a server that you know. It holds for this
   * call alone, and nothing is cached under that issuer's name.
   */
  expectedIssuer?: string | undefined;
  /**
   * Members to add to the provider's metadata or to replace in it, as for `discover`. A misspelt member is kept without
   * a warning.
   */
  overrides?: MetadataOverrides | undefined;
  /**
   * Applies the SSRF guard and `allowedIssuers`. Turn it off only for an API of your own, because the provider that it
   * lists is then trusted too.
   * @defaultValue `true`
   */
  untrusted?: boolean | undefined;
}

/**
 * The options of `createProvider`.
 * @example const options: CreateProviderOptions = { profile: 'oauth' };
 */
export interface CreateProviderOptions<P extends Profile = Profile>
  extends Pick<DiscoverOptions<P>, 'profile'>,
    Pick<ClientOptions, 'strict' | 'allowInsecureHttp'> {}

const profile: Check = [
  `one of ${Object.keys(PROFILES).map(quote).join(', ')}`,
  (value) => typeof value === 'string' && Object.hasOwn(PROFILES, value),
];

const someText: Check = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];

export const LOOKUP_CHECKS: Checks<LookupOptions> = {
  signal: ['an AbortSignal', (value) => hasMethods(value, 'throwIfAborted', 'addEventListener')],
};

export const IDENTIFIER_CHECKS: Checks<IdentifierOptions> = {
  ...LOOKUP_CHECKS,
  ignoreTrailingSlash: boolean,
};

export const DISCOVER_CHECKS: Checks<DiscoverOptions> = {
  ...IDENTIFIER_CHECKS,
  profile,
  metadataUrl: urlText,
  metadata: [METADATA_RULE, isRecord],
  overrides: [OVERRIDES_RULE, (value) => isRecord(value) && value.issuer === undefined],
  untrusted: boolean,
};

export const KEY_CHECKS: Checks<KeyOptions> = { ...DISCOVER_CHECKS, jwksUri: urlText };

export const RESOURCE_CHECKS: Checks<ResourceOptions> = {
  ...LOOKUP_CHECKS,
  challenge: [
    'a WWW-Authenticate header as a string, or null',
    (value) => value === null || typeof value === 'string',
  ],
  revalidate: boolean,
  fallback: ["'origin' or false", (value) => value === 'origin' || value === false],
  expectedResource: someText,
  expectedIssuer: someText,
  overrides: DISCOVER_CHECKS.overrides,
  untrusted: boolean,
};

export const CREATE_PROVIDER_CHECKS: Checks<CreateProviderOptions> = {
  profile,
  strict: boolean,
  allowInsecureHttp: boolean,
};

const TOKEN_LIBRARY_OPTIONS = ['audience', 'algorithms', 'clockTolerance'];

export function checkCallOptions(options: unknown, checks: Record<string, Check>): void {
  checkOptions(options, checks, '', homeOfCallOption);
}

function homeOfCallOption(name: string): string | undefined {
  if (TOKEN_LIBRARY_OPTIONS.includes(name))
    return 'to the library that verifies the token; this package only finds its key';
  if (name === 'jwksUri') return 'to the key methods, such as `keysFor`';
  const isCacheOption = Object.hasOwn(CACHE_CHECKS, name);
  // `untrusted` is a call's option too, which some calls do not take.
  if (!isCacheOption && (!Object.hasOwn(CLIENT_CHECKS, name) || name === 'untrusted')) return undefined;
  const member = isCacheOption ? `cache: { ${name} }` : name;
  return `to the client, not to a call: use \`new DiscoveryClient({ ${member} })\`, and call its methods or pass it to \`setDefaultClient\``;
}

/** Checks the options and copies them, so that the app's later changes to its object have no effect. */
export function keptKeyOptions(options: KeyOptions = {}): KeyOptions {
  checkCallOptions(options, KEY_CHECKS);
  const { overrides, metadata, metadataUrl } = options;
  return {
    ...options,
    ...(overrides && { overrides: copyJsonObject(overrides) ?? overrides }),
    ...(metadata && { metadata: copyMetadata(metadata, metadataUrl) }),
  };
}

/** Checks and copies the issuers of `keysForAny`. A list becomes an object with empty options for each issuer. */
export function keptIssuers(issuers: Issuers): Exclude<Issuers, readonly string[]> {
  if (typeof issuers === 'function') return issuers;
  if (isListOf(issuers, () => true))
    return Object.fromEntries(Object.values(issuers).map((issuer) => [issuer, {}]));
  if (!isRecord(issuers))
    throw new TypeError(
      'keysForAny takes a list of issuers, an object from issuer to options, or a predicate.',
    );
  return Object.fromEntries(Object.entries(issuers).map(([issuer, own]) => [issuer, keptKeyOptions(own)]));
}
