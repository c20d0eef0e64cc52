// Implements `keysForAny`: the token's `iss` chooses the issuer, if the app admits it. A stranger wrote that `iss`, so
// we compare it exactly as it is, and never trim or normalize it.

import { abortable } from '../common/abort.js';
import { propertyOf } from '../common/guards.js';
import { compareIssuers, otherSpelling } from '../common/issuers.js';
import type { Jwk } from '../common/jwk.js';
import { decodeTokenPart, MAX_TOKEN_PART_LENGTH } from '../common/jwt.js';
import { quote, typeName } from '../common/text.js';
import { issuerFault, MAX_INPUT_LENGTH, type UrlFault } from '../common/url.js';
import { createError } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { PRIVATE_HOST_HINT } from '../errors/url-hints.js';
import { admit, ask, endingAtClose, type IsAllowed } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { readHeader, type TokenHeader } from './choice.js';
import { throwKeyError } from './jwks-errors.js';
import type { KeySet } from './key-set.js';
import type { Keyring, ProviderStatus } from './keyring.js';
import { type KeyringOptions, keyringFor, probe, withKeyring } from './resolver.js';

/**
 * A token as a string, or an object with its `payload`. That may be base64url, as jose passes it, or already parsed.
 */
export type UnverifiedToken = string | { readonly payload?: unknown };

/**
 * A function that reads a token's `iss`, and returns the one public key of that issuer that can verify the token.
 * @example const keys: AnyIssuerKeyResolver = keysForAny(['https://a.example', 'https://b.example']);
 */
export type AnyIssuerKeyResolver = (header: TokenHeader, token: UnverifiedToken) => Promise<Jwk>;

/**
 * A resolver with methods that act on the same cache entries as the resolver itself, so you need not repeat its
 * options.
 * @example const keys: AnyIssuerKeyResolverWithControls = keysForAny([issuer]); await keys.refresh(issuer);
 */
export interface AnyIssuerKeyResolverWithControls extends AnyIssuerKeyResolver {
  /** Reports what is cached of this issuer, like the client's `status` with this resolver's options. */
  status(issuer: string): ProviderStatus;
  /** Fetches this issuer's JWKS now. It rejects with `issuer_not_allowed` if you do not admit the issuer. */
  refresh(issuer: string): Promise<KeySet>;
  /**
   * Forgets this issuer's metadata and keys. It does not call your function, so it also works for a tenant whom you
   * have removed.
   */
  invalidate(issuer: string): Promise<void>;
}

/**
 * What `keysForAny` returns.
 * @example const keys: AnyIssuerKeyResolverWithProbe = keysForAny([issuer]); const isReady = await keys.ready(issuer);
 */
export interface AnyIssuerKeyResolverWithProbe extends AnyIssuerKeyResolverWithControls {
  /** Tells whether a token of this issuer could get a key now, as `keysFor(issuer).ready()` does. */
  ready(issuer: string): Promise<boolean>;
}

type ZoneOf = (isUntrusted: boolean | undefined) => Zone;
type ListedIssuers = Readonly<Record<string, IssuerOptions | undefined>>;

interface IssuerOptions extends KeyringOptions {
  readonly untrusted?: boolean | undefined;
}

/**
 * The app's list of issuers, or its predicate. Both methods throw `issuer_not_allowed` for an issuer that they refuse.
 */
interface IssuerFilter {
  /** Returns the issuer's keyring. It checks a list, but does not call a predicate. */
  keyringOf(issuer: string): Keyring;
  /** Runs `work` if the issuer is admitted. */
  run<T>(issuer: string, work: (keyring: Keyring) => T | Promise<T>): Promise<T>;
}

export function resolverForAny(
  issuers: IsAllowed | ListedIssuers,
  shared: IssuerOptions,
  zoneOf: ZoneOf,
): AnyIssuerKeyResolverWithProbe {
  const { keyringOf, run } =
    typeof issuers === 'function'
      ? byPredicate(issuers, zoneOf(shared.untrusted ?? true), shared)
      : byList(issuers, shared, zoneOf);
  const resolve: AnyIssuerKeyResolver = async (header, token) =>
    run(asIssuer(issuerNamedBy(token)), (keyring) => keyring.keyFor(readHeader(header)));
  return Object.assign(resolve, {
    status: (issuer: string) => keyringOf(givenTo('status', issuer)).status(),
    refresh: async (issuer: string) => run(givenTo('refresh', issuer), (keyring) => keyring.refresh()),
    invalidate: async (issuer: string) => keyringOf(givenTo('invalidate', issuer)).invalidate(),
    async ready(issuer: string) {
      givenTo('ready', issuer);
      return probe((work) => run(issuer, work));
    },
  });
}

function givenTo(method: string, issuer: unknown): string {
  if (typeof issuer === 'string') return issuer;
  throw new TypeError(`${method} needs the issuer as a string, as in keys.${method}(issuer).`);
}

function byList(listed: ListedIssuers, shared: IssuerOptions, zoneOf: ZoneOf): IssuerFilter {
  const keyrings = new Map<string, { keyring: Keyring; signal: AbortSignal | undefined } | DiscoveryError>();
  for (const [issuer, own] of Object.entries(listed)) {
    const zone = zoneOf(own?.untrusted ?? shared.untrusted);
    const options = { ...shared, ...own };
    try {
      const keyring = keyringFor(zone, issuer, options);
      keyrings.set(keyring.issuer, { keyring, signal: options.signal });
    } catch (error) {
      // If the SSRF guard refuses one tenant's issuer, only that tenant's tokens should fail. So we keep the error for
      // them.
      if (!zone.policy.guard || !isSsrfRefusal(error)) throw error;
      keyrings.set(issuer, error);
    }
  }
  function find(issuer: string) {
    const found = keyrings.get(issuer);
    if (!found) throw notListed(issuer, keyrings);
    return 'keyring' in found ? found : throwAsNotAllowed(found, issuer);
  }
  return {
    keyringOf: (issuer) => find(issuer).keyring,
    run(issuer, work) {
      const { keyring, signal } = find(issuer);
      const result = withKeyring(keyring, signal, () => work(keyring));
      return keyring.zone.policy.guard ? result.catch((error) => throwAsNotAllowed(error, issuer)) : result;
    },
  };
}

/** The predicate is called for each token, so a tenant whom the app removes is refused at once. */
function byPredicate(predicate: IsAllowed, zone: Zone, options: KeyringOptions): IssuerFilter {
  const isAdmitted = endingAtClose(predicate, zone.channel);
  function wellFormed(issuer: string): string {
    const fault = faultOf(issuer, zone, options);
    if (fault) throw notAllowed(issuer, fault);
    return issuer;
  }
  return {
    keyringOf: (issuer) => keyringFor(zone, wellFormed(issuer), options),
    run: (issuer, work) =>
      abortable(options.signal, async () => {
        const answer = ask(isAdmitted, wellFormed(issuer), 'keysForAny');
        if (answer !== true && !(await answer)) throw notAllowed(issuer);
        // We check `allowedIssuers` before we make a keyring, so that a refused issuer takes no room in the memo.
        if (zone.allowedIssuers)
          await admit(zone.allowedIssuers, [{ issuer }], async (candidate) => candidate);
        const keyring = keyringFor(zone, issuer, options);
        try {
          return await keyring.underProfile(() => work(keyring));
        } catch (error) {
          throwAsNotAllowed(error, issuer);
        }
      }),
  };
}

function faultOf(issuer: string, zone: Zone, { jwksUri }: KeyringOptions): UrlFault | undefined {
  const malformed = (reason: string) => ({ code: 'invalid_issuer', reason }) as const;
  if (jwksUri !== undefined)
    return issuer.trim() && issuer.length <= MAX_INPUT_LENGTH ? undefined : malformed('is malformed');
  // `keysFor` accepts a pasted well-known URL and strips that path. As an `iss`, such a URL would get another issuer's
  // keys.
  return issuer.includes('/.well-known')
    ? malformed('has a well-known path')
    : issuerFault(issuer, zone.policy);
}

/** The `iss` of a token that nobody has verified yet. It only chooses whose keys may verify it. */
function issuerNamedBy(token: unknown): unknown {
  const payload = typeof token === 'string' ? token.split('.', 2)[1] : propertyOf(token, 'payload');
  if (typeof payload === 'string' && payload.length > MAX_TOKEN_PART_LENGTH) {
    const problem = `The token's payload has more than ${MAX_TOKEN_PART_LENGTH} characters, so its iss was not read.`;
    throw createError('issuer_not_allowed', problem, { hint: 'Refuse the token.' });
  }
  const inside = propertyOf(typeof payload === 'string' ? decodeTokenPart(payload) : payload, 'iss');
  const beside = propertyOf(token, 'iss');
  // Libraries pass either the claims or an object with a `payload`, and we cannot tell which. A stranger could add a
  // `payload` claim, or an `iss` beside the payload, to make us read the wrong one. So if both name an issuer, they
  // must agree.
  if (inside === undefined) return beside;
  if (beside === undefined || beside === inside) return inside;
  const problem = 'The token names two issuers: one in its iss, and another inside its payload.';
  throw createError('issuer_not_allowed', problem, { hint: 'Refuse the token.' });
}

function asIssuer(value: unknown): string {
  if (typeof value !== 'string') throw notAllowed(value);
  return value;
}

function isSsrfRefusal(error: unknown): error is DiscoveryError {
  // An `insecure_url` that has a `url` comes from a redirect to http. That is the provider's failure, not a bad issuer.
  return (
    error instanceof DiscoveryError &&
    (error.code === 'blocked_address' || (error.code === 'insecure_url' && !error.url))
  );
}

function throwAsNotAllowed(error: unknown, issuer: string): never {
  if (!isSsrfRefusal(error)) throwKeyError(error);
  // We attach no `cause`, because `toHttpError` would then take this for an outage and answer 503 rather than 401.
  const problem = `The token's issuer ${quote(issuer)} is refused by the SSRF guard. ${error.facts.problem}`;
  throw createError('issuer_not_allowed', problem, { hint: ['Refuse the token.', error.facts.advice] });
}

function notListed(issuer: string, listed: ReadonlyMap<string, unknown>): DiscoveryError {
  const near = [otherSpelling(issuer), `https://${issuer}`, issuer.toLowerCase()].find((other) =>
    listed.has(other),
  );
  if (near === undefined) return notAllowed(issuer);
  const problem = `The list has ${quote(near)}, but the token's iss ${quote(issuer)} is not admitted: ${compareIssuers(near, issuer).words}.`;
  return createError('issuer_not_allowed', problem, {
    hint: `If both are one provider, list exactly ${quote(issuer)}, here and in your token library.`,
  });
}

function notAllowed(issuer: unknown, fault?: UrlFault): DiscoveryError {
  const what =
    typeof issuer === 'string'
      ? `${quote(issuer)} ${fault?.reason ?? 'is not admitted'}`
      : `is ${typeName(issuer)}, not a string`;
  return createError('issuer_not_allowed', `The token's iss ${what}.`, {
    hint: [
      'Refuse the token.',
      typeof issuer === 'string' && !fault && 'If you trust its issuer, admit exactly that string.',
      fault?.code === 'blocked_address' && PRIVATE_HOST_HINT,
    ],
  });
}
