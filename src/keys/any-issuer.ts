// The keys of whichever admitted issuer a token names. Its `iss` is a stranger's text, and is never tidied.

import { abortable } from '../common/abort.js';
import { DiscoveryError } from '../common/errors.js';
import { createError } from '../common/failure.js';
import type { Jwk } from '../common/jwk.js';
import { quote, typeName } from '../common/text.js';
import { issuerFault, MAX_INPUT_LENGTH } from '../common/url.js';
import { admit, ask, type IsAllowed } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import type { KeyResolver, TokenHeader } from './choice.js';
import type { Keyring } from './keyring.js';
import { createKeyResolver, type KeyringOptions, keyOf, keyringFor } from './lookup.js';
import { issuerNamedBy, type UnverifiedToken } from './token-issuer.js';

/**
 * From a token to the one public key, of the issuer that it names, that can verify it.
 * @example const keys: AnyIssuerKeyResolver = keysForAny(['https://a.example', 'https://b.example']);
 */
export type AnyIssuerKeyResolver = (header: TokenHeader, token: UnverifiedToken) => Promise<Jwk>;

type ZoneOf = (isUntrusted: boolean | undefined) => Zone;
type ListedIssuers = Readonly<Record<string, IssuerOptions | undefined>>;

interface IssuerOptions extends KeyringOptions {
  readonly untrusted?: boolean | undefined;
}

export function resolverForAny(
  issuers: IsAllowed | ListedIssuers,
  shared: IssuerOptions,
  zoneOf: ZoneOf,
): AnyIssuerKeyResolver {
  if (typeof issuers === 'function')
    return resolverForAdmitted(issuers, zoneOf(shared.untrusted ?? true), shared);
  return resolverForListed(issuers, shared, zoneOf);
}

function resolverForListed(
  listed: ListedIssuers,
  shared: IssuerOptions,
  zoneOf: ZoneOf,
): AnyIssuerKeyResolver {
  const resolvers = new Map<unknown, KeyResolver>();
  for (const [issuer, own] of Object.entries(listed)) {
    const zone = zoneOf(own?.untrusted ?? shared.untrusted);
    const options = { ...shared, ...own };
    try {
      const keyring = keyringFor(zone, issuer, options);
      const resolve = createKeyResolver(keyring, options.signal);
      const guarded: KeyResolver = (header) =>
        resolve(header).catch((error) => throwAsRefusal(error, issuer));
      resolvers.set(keyring.issuer, zone.policy.guard ? guarded : resolve);
    } catch (error) {
      // One customer's issuer must not lock the others out.
      if (!zone.policy.guard || !isGuardRefusal(error)) throw error;
      resolvers.set(issuer, async () => throwAsRefusal(error, issuer));
    }
  }
  return (header, token) => {
    const issuer = issuerNamedBy(token);
    return resolvers.get(issuer)?.(header) ?? Promise.reject(notAllowed(issuer));
  };
}

/** The predicate is asked for each token, so that a tenant who is removed is out at once. */
function resolverForAdmitted(
  isAdmitted: IsAllowed,
  zone: Zone,
  options: KeyringOptions,
): AnyIssuerKeyResolver {
  // Judging an issuer's URL costs more than all the rest.
  const kind = [Symbol()];

  function faultOf(issuer: string): string | undefined {
    if (options.jwksUri !== undefined)
      return issuer.trim() && issuer.length <= MAX_INPUT_LENGTH ? undefined : 'is malformed';
    // `keysFor` would read a well-known URL as another issuer's.
    return issuer.includes('/.well-known')
      ? 'has a well-known path'
      : issuerFault(issuer, zone.policy)?.reason;
  }

  async function resolve(header: TokenHeader, issuer: unknown): Promise<Jwk> {
    if (typeof issuer !== 'string') throw notAllowed(issuer);
    const known = zone.memo.get<Keyring>(issuer, kind);
    const fault = known ? undefined : faultOf(issuer);
    if (fault || !(await ask(isAdmitted, issuer, 'keysForAny'))) throw notAllowed(issuer, fault);
    // Before anything is remembered of the issuer.
    await admit(zone.allowedIssuers, [{ issuer }], async (applicant) => applicant);
    const keyring = known ?? keyringFor(zone, issuer, options);
    if (!known) zone.memo.put(issuer, kind, keyring, keyring.source);
    return keyOf(keyring, header).catch((error) => throwAsRefusal(error, issuer));
  }
  return (header, token) => abortable(options.signal, () => resolve(header, issuerNamedBy(token)));
}

function isGuardRefusal(error: unknown): error is DiscoveryError {
  // An `insecure_url` with a `url` is a redirect, and the provider's doing.
  return (
    error instanceof DiscoveryError &&
    (error.code === 'blocked_address' || (error.code === 'insecure_url' && !error.url))
  );
}

function throwAsRefusal(error: unknown, issuer: string): never {
  if (!isGuardRefusal(error)) throw error;
  // With no `cause`, since `toHttpError` would take that for the provider's failure.
  const problem = `The token's issuer ${quote(issuer)} is refused by the guard. ${error.facts.problem}`;
  throw createError('issuer_not_allowed', problem, { hint: ['Refuse the token.', error.facts.advice] });
}

function notAllowed(issuer: unknown, reason = 'is not admitted'): DiscoveryError {
  const what =
    typeof issuer === 'string' ? `${quote(issuer)} ${reason}` : `is ${typeName(issuer)}, not a string`;
  return createError('issuer_not_allowed', `The token's iss ${what}.`, {
    hint: 'Refuse the token. If you trust its issuer, admit exactly that string; a private host must be in `allowPrivateNetwork`.',
  });
}
