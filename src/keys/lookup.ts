// From a call's arguments to a keyring, and the ways to its keys.

import { abortable } from '../common/abort.js';
import { createError } from '../common/failure.js';
import type { Jwk } from '../common/jwk.js';
import { checkDocumentUrl } from '../metadata/issuer.js';
import { type ProviderLookup, type ProviderOptions, providerLookup } from '../metadata/lookup.js';
import { admit } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { chosenBefore, type KeyResolver, readHeader, type TokenHeader } from './choice.js';
import { throwWithoutSuccess } from './failures.js';
import type { KeySet } from './key-set.js';
import { Keyring } from './keyring.js';
import { directKeySource, providerKeySource } from './source.js';

export interface KeyringOptions extends ProviderOptions {
  readonly jwksUri?: string | undefined;
  readonly signal?: AbortSignal | undefined;
}

const keyrings = new WeakMap<ProviderLookup, Keyring>();

/** No I/O. `options` have passed their checks. */
export function keyringFor(zone: Zone, issuer: string, options: KeyringOptions): Keyring {
  if (options.jwksUri !== undefined) return directKeyring(zone, issuer, options.jwksUri.trim());
  const lookup = providerLookup(zone, issuer, options);
  let keyring = keyrings.get(lookup);
  if (!keyring) {
    keyring = new Keyring(zone, lookup, providerKeySource(lookup), lookup.source);
    keyrings.set(lookup, keyring);
  }
  return keyring;
}

function directKeyring(zone: Zone, issuer: string, url: string): Keyring {
  const args = ['jwksUri', url];
  const known = zone.memo.get<Keyring>(issuer, args);
  if (known) return known;
  if (typeof issuer !== 'string' || !issuer.trim())
    throw createError('invalid_issuer', 'The issuer is empty, or no string.', {
      hint: "Pass the tokens' iss.",
    });
  checkDocumentUrl('jwksUri', url, zone.policy);
  const source = directKeySource(zone, issuer, new URL(url).href);
  return zone.memo.put(issuer, args, new Keyring(zone, { issuer }, source), source);
}

export function keySetOf(keyring: Keyring): Promise<KeySet> {
  return checkAdmitted(keyring)
    .then(() => keyring.atHand() ?? keyring.keySet())
    .catch(throwWithoutSuccess);
}

export function refreshKeySet(keyring: Keyring): Promise<KeySet> {
  return checkAdmitted(keyring)
    .then(() => keyring.refresh())
    .catch(throwWithoutSuccess);
}

export function createKeyResolver(keyring: Keyring, signal: AbortSignal | undefined): KeyResolver {
  const admitted: KeyResolver = keyring.zone.allowedIssuers
    ? (header) => checkAdmitted(keyring).then(() => keyOf(keyring, header), throwWithoutSuccess)
    : (header) => keyOf(keyring, header);
  return signal ? (header) => abortable(signal, () => admitted(header)) : admitted;
}

export function forgetProvider({ zone, metadata, source }: Keyring): Promise<void> {
  return zone.cache.delete(metadata ? [metadata, source] : [source]);
}

export function keyOf(keyring: Keyring, header: TokenHeader): Promise<Jwk> {
  const set = keyring.atHand();
  return (set && chosenBefore(set, header)) ?? findKey(keyring, header);
}

async function findKey(keyring: Keyring, header: unknown): Promise<Jwk> {
  return keyring.keyFor(readHeader(header)).catch(throwWithoutSuccess);
}

function checkAdmitted(keyring: Keyring): Promise<unknown> {
  const { zone, metadata, alternative } = keyring;
  // Only the metadata tells which of two spellings the provider uses.
  return admit(zone.allowedIssuers, [keyring], async () =>
    alternative && metadata
      ? (zone.cache.recordOf<{ issuer: string }>(metadata).entry?.value ?? zone.cache.get(metadata))
      : keyring,
  );
}
