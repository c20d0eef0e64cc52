// From a call's arguments to a keyring, and the public functions on top of it.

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
 * From a token's header to the one public key that can verify it.
 * @example const keys: KeyResolver = keysFor(issuer);
 */
export type KeyResolver = (header: TokenHeader) => Promise<Jwk>;

/**
 * A resolver whose methods reach the very cache entry that checks the tokens.
 * @example const keys: KeyResolverWithControls = keysFor(issuer); await keys.refresh();
 */
export interface KeyResolverWithControls extends KeyResolver {
  /** The client's `status`, with this resolver's issuer and options. */
  status(): ProviderStatus;
  /** The client's `refreshKeys`, likewise. */
  refresh(): Promise<KeySet>;
  /** The client's `invalidate`, likewise. */
  invalidate(): Promise<void>;
}

/**
 * What `keysFor` returns.
 * @example const keys: KeyResolverWithProbe = keysFor(issuer); const isReady = await keys.ready();
 */
export interface KeyResolverWithProbe extends KeyResolverWithControls {
  /** Whether a token could get a key now. It refreshes as a token would, waits 0.5 s at most, and never rejects. */
  ready(): Promise<boolean>;
}

const MAX_PROBE_MS = 500;

export interface KeyringOptions extends ProviderOptions {
  readonly jwksUri?: string | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** No I/O. `options` have passed their checks. */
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

/** A keyring lives as long as the zone's memo keeps its look-up. */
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
    // With no `profile`, keys need no login endpoints. Such a call shares its JWKS with a call that names 'oidc', so
    // both must load it in the same way.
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

/** `ready()`. `run` calls its argument with the keyring, if the issuer is admitted. */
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
  // A token would wait a little longer, and then get whatever can be served stale.
  const state = admitted?.status().keys.state ?? 'missing';
  return state !== 'missing' && state !== 'spent';
}

/** `header` is that of the ID token which the library has just received, if any. */
export function keySetForLibrary(keyring: Keyring, header: unknown): Promise<KeySet> {
  let likely: Wanted | undefined;
  try {
    likely = header === undefined ? undefined : readHeader(header);
  } catch {
    // No key could verify that token, so the library must be asking for another.
  }
  return withKeyring(keyring, undefined, () => keyring.keySetForLibrary(likely));
}

/** Every call that may fetch keys goes through here, and so past `allowedIssuers`. */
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
  // Only the metadata tells which of two spellings the provider uses.
  return admit(zone.allowedIssuers, [keyring], async () =>
    alternative && link ? (link.cached?.value ?? link.provider()) : keyring,
  );
}
