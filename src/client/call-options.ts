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
 * Options of `resolveIssuer`, which every other call takes too.
 * @example const options: LookupOptions = { signal: AbortSignal.timeout(2000) };
 */
export interface LookupOptions {
  /**
   * Ends this caller's wait with `signal.reason`. Other callers of the same fetch go on. Given to `keysFor`,
   * `keysForAny` or `fetchFor`, it belongs to the function that they return: once it aborts, every later call fails.
   * For a time limit on each request, use the client's `timeoutMs`.
   */
  signal?: AbortSignal | undefined;
}

/**
 * Options of `discoverByIdentifier`.
 * @example const options: IdentifierOptions = { ignoreTrailingSlash: true };
 */
export interface IdentifierOptions extends LookupOptions {
  /** Accept an issuer that differs by one final `/` only. */
  ignoreTrailingSlash?: boolean | undefined;
}

/**
 * Options of `discover`, and of every other method that takes an issuer.
 * @example const options: DiscoverOptions = { untrusted: true, ignoreTrailingSlash: true };
 */
export interface DiscoverOptions<P extends Profile = Profile> extends IdentifierOptions {
  /**
   * Where the document is looked for, and which endpoints it must have. With none, the key methods need only
   * `issuer` and `jwks_uri`. @defaultValue `'oidc'`
   */
  profile?: P | undefined;
  /** Fetch from here, query and all, instead of the well-known URL. The issuer is still checked. */
  metadataUrl?: string | undefined;
  /**
   * The provider's metadata, for a provider that publishes none or publishes it wrongly. No metadata is requested,
   * and this object is validated as a fetched document is. Do not pass `metadataUrl` too.
   */
  metadata?: SuppliedMetadata | undefined;
  /** Members that fill gaps or correct the document, before validation. Never `issuer`. */
  overrides?: MetadataOverrides | undefined;
  /** The issuer came from a customer or an end user: apply the SSRF guard and `allowedIssuers`. @defaultValue the client's */
  untrusted?: boolean | undefined;
}

/**
 * Options of the methods that have to do with keys.
 * @example const options: KeyOptions = { jwksUri: 'https://auth.example/keys.json' };
 */
export interface KeyOptions extends DiscoverOptions {
  /** Take the keys from here, and fetch no metadata. The issuer is then any text that is not empty. */
  jwksUri?: string | undefined;
}

/**
 * For `keysForAny`: a list, an object from each issuer to its own options, or a predicate.
 * @example const issuers: Issuers = { 'https://a.example': {}, 'https://b.example': { profile: 'workload' } };
 */
export type Issuers =
  | readonly string[]
  | { readonly [issuer: string]: KeyOptions | undefined }
  | ((issuer: string) => boolean | Promise<boolean>);

/**
 * Options of `resolveResource` and `discoverByResource`.
 * @example const options: ResourceOptions = { challenge: 'Bearer scope="files"', revalidate: true };
 */
export interface ResourceOptions extends LookupOptions {
  /** The `WWW-Authenticate` header of the resource's 401 or 403. */
  challenge?: string | null | undefined;
  /** The challenge has just arrived: ask for the resource's document now. In an outage the cached one is served stale. */
  revalidate?: boolean | undefined;
  /** For MCP servers of 2025-03-26: where nothing is published, the authorization server is the resource's origin. */
  fallback?: 'origin' | false | undefined;
  /** An identifier that you know this server to publish, such as Entra's `api://…`. It passes too, byte for byte. */
  expectedResource?: string | undefined;
  /**
   * Another issuer that the authorization server's metadata may state, for a server that you know. It holds for this
   * call alone, and nothing is cached under that issuer's name.
   */
  expectedIssuer?: string | undefined;
  /** For the provider's metadata, as in `discover`. */
  overrides?: MetadataOverrides | undefined;
  /** Apply the SSRF guard and `allowedIssuers`. Turn it off only for a resource of your own. @defaultValue `true` */
  untrusted?: boolean | undefined;
}

/**
 * Options of `createProvider`.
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

/** Checked, and safe from whatever the app does to its object later. */
export function keptKeyOptions(options: KeyOptions = {}): KeyOptions {
  checkCallOptions(options, KEY_CHECKS);
  const { overrides, metadata, metadataUrl } = options;
  return {
    ...options,
    ...(overrides && { overrides: copyJsonObject(overrides) ?? overrides }),
    ...(metadata && { metadata: copyMetadata(metadata, metadataUrl) }),
  };
}

/** The same for `Issuers`, with a list as the object that it stands for. */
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
