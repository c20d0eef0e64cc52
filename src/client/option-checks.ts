// What each option must be.

import { isAddressRange } from '../common/ip.js';
import { isRecord } from '../common/json.js';
import type { Check, Checks } from '../common/options.js';
import { quote } from '../common/text.js';
import { MAX_TIMER_MS } from '../common/timing.js';
import { bareHost, normalizeHost, PROXY_PASSWORD_ADVICE, parseProxyUrl } from '../common/url.js';
import { OVERRIDES_RULE } from '../metadata/lookup.js';
import { PROFILES } from '../metadata/profiles.js';
import type {
  CacheOptions,
  ClientOptions,
  CreateProviderOptions,
  DiscoverOptions,
  IdentifierOptions,
  LookupOptions,
  ResourceOptions,
} from './options.js';

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
const MANAGED_HEADER = /^(connection|content-length|expect|keep-alive|transfer-encoding|upgrade|if-.*)$/i;

const isFunction = (value: unknown) => typeof value === 'function';
const hasMethods = (value: unknown, ...names: string[]) =>
  names.every((name) => isFunction(Object(value)[name]));
const isListOf = (value: unknown, passes: (item: string) => boolean) =>
  Array.isArray(value) && value.every((item) => typeof item === 'string' && passes(item));
const isHostOrRange = (entry: string) =>
  isAddressRange(bareHost(entry)) || normalizeHost(entry) !== undefined;
const isTextOrBytes = (value: unknown) => typeof value === 'string' || ArrayBuffer.isView(value);
const isHeader = ([name, value]: [string, unknown]) =>
  HEADER_NAME.test(name) &&
  !MANAGED_HEADER.test(name) &&
  typeof value === 'string' &&
  HEADER_VALUE.test(value.trim());

const boolean: Check = ['true or false', (value) => typeof value === 'boolean'];
const callback: Check = ['a function', isFunction];
const duration: Check = [
  'a number of milliseconds, 0 or more',
  (value) => typeof value === 'number' && value >= 0,
];
const integer = (min: number, max = 2 ** 31 - 1): Check => [
  `a whole number from ${min} to ${max}`,
  (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max,
];
const profile: Check = [
  `one of ${Object.keys(PROFILES).map(quote).join(', ')}`,
  (value) => typeof value === 'string' && Object.hasOwn(PROFILES, value),
];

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
  metadataUrl: ['a URL as a string', (value) => typeof value === 'string'],
  overrides: [OVERRIDES_RULE, (value) => isRecord(value) && value.issuer === undefined],
  untrusted: boolean,
};

export const RESOURCE_CHECKS: Checks<ResourceOptions> = {
  ...LOOKUP_CHECKS,
  challenge: [
    'a WWW-Authenticate header as a string, or null',
    (value) => value === null || typeof value === 'string',
  ],
  untrusted: boolean,
};

export const CREATE_PROVIDER_CHECKS: Checks<CreateProviderOptions> = {
  profile,
  strict: boolean,
  allowInsecureHttp: boolean,
};

export const CLIENT_CHECKS: Checks<ClientOptions> = {
  strict: boolean,
  allowInsecureHttp: boolean,
  allowPrivateNetwork: [
    "true, false, or a list of host names (no port or wildcard) and CIDR ranges, such as ['sso.corp', '10.0.0.0/8']",
    (value) => typeof value === 'boolean' || isListOf(value, isHostOrRange),
  ],
  allowedIssuers: [
    'a list of issuer URLs, or a function',
    (value) => isFunction(value) || isListOf(value, (issuer) => /^\s*https?:\/\//i.test(issuer)),
  ],
  timeoutMs: [
    `a number of milliseconds above 0, at most ${MAX_TIMER_MS}`,
    (value) => typeof value === 'number' && value > 0 && value <= MAX_TIMER_MS,
  ],
  retries: integer(0),
  maxResponseBytes: integer(1),
  maxPendingLookups: integer(1),
  headers: [
    'a plain object of header names and one-line strings, without connection or conditional headers',
    (value) => isRecord(value) && Object.entries(value).every(isHeader),
  ],
  ca: [
    'PEM certificates (the content, not a path) as a string, a Buffer or a list',
    (value) => [value].flat().every(isTextOrBytes),
  ],
  lookup: callback,
  proxy: [
    `'env', false, or an http or https URL as a string, ${PROXY_PASSWORD_ADVICE}`,
    (value) =>
      value === 'env' || value === false || (typeof value === 'string' && parseProxyUrl(value) !== undefined),
  ],
  dispatcher: ['an undici dispatcher', (value) => hasMethods(value, 'request')],
  fetch: ["a function, or 'global'", (value) => isFunction(value) || value === 'global'],
  waitUntil: callback,
  onEvent: callback,
  now: callback,
  cache: ['an object', isRecord],
};

export const CACHE_CHECKS: Checks<CacheOptions> = {
  defaultTtlMs: duration,
  minTtlMs: duration,
  maxTtlMs: duration,
  staleIfErrorMs: duration,
  graceMs: duration,
  errorTtlMs: duration,
  keyCooldownMs: duration,
  maxEntries: integer(1, 10_000_000),
  maxBytes: integer(1, Number.MAX_SAFE_INTEGER),
  store: ['an object with get, set and delete', (value) => hasMethods(value, 'get', 'set', 'delete')],
};
