// Finds the keyring for a call's arguments, and builds the resolver that `keysFor` returns.

import { abortable } from '../common/abort.js';
import type { Jwk } from '../common/jwk.js';
import { within } from '../common/timing.js';
import { createError } from '../errors/create.js';
import { checkDocumentUrl } from '../metadata/issuer.js';
import { type ProviderLookup, type ProviderOptions, providerLookup } from '../metadata/lookup.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { readHeader, type TokenHeader, type Wanted } from './choice.js';
import { directKeySource, providerKeySource } from './jwks-document.js';
import { throwKeyError } from './jwks-errors.js';
import { JwksLink } from './jwks-link.js';
import { hasSigningKey, type KeySet } from './key-set.js';
import { Keyring, type ProviderStatus } from './keyring.js';

/**
 * A function that takes a token's header and returns the one public key that can verify the token.
 * @example const keys: KeyResolver = keysFor(issuer);
 */
export type KeyResolver = (header: TokenHeader) => Promise<Jwk>;

/**
 * A resolver with methods that act on the same cache entry as the resolver itself, so you need not repeat its options.
 * @example const keys: KeyResolverWithControls = keysFor(issuer); await keys.refresh();
 */
export interface KeyResolverWithControls extends KeyResolver {
  /** Reports what is cached, like the client's `status` with this resolver's issuer and options. */
  status(): ProviderStatus;
  /** Fetches the JWKS now. It is the client's `refreshKeys`, called with this resolver's issuer and options. */
  refresh(): Promise<KeySet>;
  /**
   * Forgets the cached metadata and keys. It is the client's `invalidate`, called with this resolver's issuer and
   * options.
   */
  invalidate(): Promise<void>;
}

/**
 * What `keysFor` returns.
 * @example const keys: KeyResolverWithProbe = keysFor(issuer); const isReady = await keys.ready();
 */
export interface KeyResolverWithProbe extends KeyResolverWithControls {
  /**
   * Tells whether a token could get a key now. It loads the JWKS if a token would, waits 0.5 s at most, and never
   * rejects.
   */
  ready(): Promise<boolean>;
}

const MAX_PROBE_MS = 500;

export interface KeyringOptions extends ProviderOptions {
  readonly jwksUri?: string | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** It does no I/O. The caller has already validated `options`. */
export function keyringFor(zone: Zone, issuer: string, options: KeyringOptions): Keyring {
  try {
    const { jwksUri } = options;
    return jwksUri === undefined
      ? providerKeyring(zone, issuer, options)
      : directKeyring(zone, issuer, jwksUri.trim());
  } catch (error) {
    throwKeyError(error);
  }
}

/**
 * The keyring of each look-up, with and without a named `profile`. It is collected once the memo has evicted the
 * look-up.
 */
const keyrings = {
  named: new WeakMap<ProviderLookup, Keyring>(),
  unnamed: new WeakMap<ProviderLookup, Keyring>(),
};

function providerKeyring(zone: Zone, issuer: string, options: KeyringOptions): Keyring {
  const lookup = providerLookup(zone, issuer, options);
  const isProfileNamed = options.profile !== undefined;
  const known = keyrings[isProfileNamed ? 'named' : 'unnamed'];
  let keyring = known.get(lookup);
  if (!keyring) {
    // Keys need no login endpoints, so a call with no `profile` gets fallback sources for its metadata. A call that
    // passes 'oidc' gets them too, because 'oidc' is the default and both calls share one cached JWKS. `underProfile`
    // then checks the endpoints for that call alone.
    const link = new JwksLink(lookup, lookup.profile === 'oidc');
    keyring = new Keyring(zone, lookup, providerKeySource(lookup, link), link, isProfileNamed);
    known.set(lookup, keyring);
  }
  return keyring;
}

function directKeyring(zone: Zone, issuer: string, url: string): Keyring {
  if (typeof issuer !== 'string' || !issuer.trim())
    throw createError('invalid_issuer', 'The issuer is empty, or not a string.', {
      hint: "Pass the tokens' iss.",
    });
  return zone.memo.remember(issuer, ['jwksUri', url], () => {
    checkDocumentUrl('jwksUri', url, zone.policy);
    return new Keyring(zone, { issuer }, directKeySource(zone, issuer, new URL(url).href));
  });
}

export function createKeyResolver(keyring: Keyring, signal: AbortSignal | undefined): KeyResolverWithProbe {
  const resolve: KeyResolver = (header) =>
    withKeyring(keyring, signal, () => keyring.keyFor(readHeader(header)));
  return Object.assign(resolve, {
    status: () => keyring.status(),
    refresh: () => withKeyring(keyring, signal, () => keyring.refresh()),
    invalidate: () => keyring.invalidate(),
    ready: () => probe((work) => withKeyring(keyring, signal, () => work(keyring))),
  });
}

/** Implements `ready()`. `run` checks that the issuer is allowed, and then calls `work` with its keyring. */
export async function probe(
  run: (work: (keyring: Keyring) => Promise<KeySet>) => Promise<KeySet>,
): Promise<boolean> {
  let admitted: Keyring | undefined;
  const lookUp = async () =>
    run((keyring) => {
      admitted = keyring;
      return keyring.keySet();
    });
  const isReady = lookUp().then(hasSigningKey, () => false);
  if (await within(MAX_PROBE_MS, isReady)) return isReady;
  // The load is slow. A token would wait a little longer and then be served stale, so we are ready if there are stale
  // keys.
  const state = admitted?.status().keys.state ?? 'missing';
  return state !== 'missing' && state !== 'spent';
}

/** For `fetchFor`. `header` belongs to the ID token that the login library has just received, if we have seen one. */
export function keySetForLibrary(keyring: Keyring, header: unknown): Promise<KeySet> {
  let likely: Wanted | undefined;
  try {
    likely = header === undefined ? undefined : readHeader(header);
  } catch {
    // No key could verify that token, so the library must be asking for another.
  }
  return withKeyring(keyring, undefined, () => keyring.keySetForLibrary(likely));
}

/**
 * Runs a call that may fetch keys: it checks `allowedIssuers`, and applies the call's signal. The only such call that
 * does not come here is `keysForAny` with a predicate, which does both itself.
 */
export function withKeyring<T>(
  keyring: Keyring,
  signal: AbortSignal | undefined,
  work: () => T | Promise<T>,
): Promise<T> {
  return abortable(signal, async () => {
    try {
      if (keyring.zone.allowedIssuers) await checkAllowed(keyring);
      return await keyring.underProfile(work);
    } catch (error) {
      throwKeyError(error);
    }
  });
}

function checkAllowed(keyring: Keyring): Promise<unknown> {
  const { zone, link, alternative } = keyring;
  // With `ignoreTrailingSlash`, the issuer has two spellings, and only the metadata tells which one the provider uses.
  return admit(zone.allowedIssuers, [keyring], async () =>
    alternative && link ? (link.cached?.value ?? link.provider()) : keyring,
  );
}
