// A keyring finds the key for a token of one issuer. It takes the JWKS from the cache, and fetches it again if the
// token names an unknown `kid`. It has no state of its own: all state is in the cache.

import { arrivalBetween, SLOW_LOAD_MS, type Snapshot } from '../cache/snapshot.js';
import type { DocumentStatus } from '../cache/status.js';
import type { Jwk } from '../common/jwk.js';
import { quote } from '../common/text.js';
import { MAX_TIMER_MS, within } from '../common/timing.js';
import { option, say } from '../errors/advice.js';
import { createError, isClosed } from '../errors/create.js';
import { DiscoveryError } from '../errors/discovery-error.js';
import { errorForKeyCalls } from '../errors/entry-points.js';
import type { IssuerCandidate } from '../zone/gate.js';
import type { Zone } from '../zone/zone.js';
import { candidates, choose, type Wanted } from './choice.js';
import { forgetGroup } from './invalidate.js';
import type { JwksSource } from './jwks-document.js';
import type { JwksLink, MetadataReport } from './jwks-link.js';
import { hasSigningKey, type KeySet, keyIds } from './key-set.js';
import { afterFailure, afterMiss, decide, type History, NO_HISTORY, type Search } from './unknown-kid.js';

/**
 * The health of one provider's documents in memory, as plain JSON.
 * @example const { metadata, keys }: ProviderStatus = status(issuer);
 */
export interface ProviderStatus {
  readonly metadata: DocumentStatus;
  readonly keys: DocumentStatus & {
    /** The key IDs of the cached JWKS. */
    readonly ids: string[];
  };
}

/** A look-up must end within twice `timeoutMs`. We stop a little earlier, since timers fire late in a busy process. */
const LOOKUP_TIMEOUT_FACTOR = 1.9;

type JwksSnapshot = Snapshot<KeySet, History>;
type HasKey = (set: KeySet) => boolean;

/** A JWKS that was fetched during a call, and still lacks that call's key. */
interface Miss {
  readonly by: NonNullable<Search['missedBy']>;
  readonly set: KeySet;
}

export class Keyring {
  readonly zone: Zone;
  readonly issuer: string;
  /** With `ignoreTrailingSlash`: the same issuer with its final slash added or removed. */
  readonly alternative: string | undefined;
  /** Finds the JWKS's URL in the metadata. It is absent if the app passed `jwksUri`. */
  readonly link: JwksLink | undefined;
  readonly #isProfileNamed: boolean;
  readonly #source: JwksSource;

  constructor(
    zone: Zone,
    { issuer, alternative }: IssuerCandidate,
    source: JwksSource,
    link?: JwksLink,
    isProfileNamed = false,
  ) {
    this.zone = zone;
    this.issuer = issuer;
    this.alternative = alternative;
    this.link = link;
    this.#isProfileNamed = isProfileNamed;
    this.#source = source;
  }

  /**
   * Runs a look-up. A profile, such as 'oidc', names the endpoints that the metadata must have. Keys alone need none of
   * them. But if the app has passed `profile`, the look-up also fails when one is missing.
   */
  underProfile<T>(lookUp: () => T | Promise<T>): T | Promise<T> {
    if (!this.#isProfileNamed) return lookUp();
    return (async () => lookUp())().finally(() => this.link?.requireProfile());
  }

  async keySet(): Promise<KeySet> {
    const before = this.#snapshot();
    const current = this.#currentSet(before);
    return before.state === 'spent' ? this.#inTime(Promise.resolve(current), before, (set) => set) : current;
  }

  /**
   * If the key is cached and neither document is due for a refresh, this returns the key directly, with no promise.
   * Almost every token takes that path.
   */
  keyFor(wanted: Wanted): Jwk | Promise<Jwk> {
    const metadata = this.link?.read();
    const before = this.zone.cache.snapshot(this.#source, metadata);
    const known = before.cached?.value;
    const suitable = known && candidates(known, wanted);
    const current = suitable?.length === 0 ? undefined : this.#currentSet(before, metadata);
    if (known && current === known) return choose(known, wanted, this, suitable);
    const lookup = this.#findKey(wanted, before, current);
    // A stale key is served after a short wait at most, so that look-up needs no time limit of its own.
    if (current && before.state !== 'spent') return lookup;
    const keyIn = (set: KeySet) =>
      candidates(set, wanted).length > 0 ? choose(set, wanted, this) : undefined;
    return this.#inTime(lookup, before, keyIn);
  }

  /**
   * For a login library that fetches the JWKS through `fetchFor`, which does not tell us the `kid` that it needs. It
   * probably needs the key of the ID token that it has just received, whose header is `likely`. If we have seen no such
   * token, we look for any key that is new.
   */
  async keySetForLibrary(likely: Wanted | undefined): Promise<KeySet> {
    const before = this.#snapshot().cached?.value;
    const hasKey: HasKey = likely
      ? (set) => candidates(set, likely).length > 0
      : ({ keys }) => keys.some((key) => !before?.keys.includes(key));
    if (!before || hasKey(before)) return this.keySet();
    const search = this.#search(hasKey, likely && (likely.kid ?? ''));
    const result = () => search.catch((error) => this.#keySetInPlaceOf(error));
    const snapshot = this.#snapshot();
    if (snapshot.state === 'spent') return this.#inTime(result(), snapshot, (set) => set);
    return (await within(SLOW_LOAD_MS, search)) ? result() : this.keySet();
  }

  refresh(): Promise<KeySet> {
    return this.zone.cache.refresh(this.#source);
  }

  refreshQuietly(): Promise<KeySet> {
    return this.zone.cache.refreshQuietly(this.#source);
  }

  invalidate(): Promise<void> {
    return forgetGroup(this.zone, this.#source.group, this.issuer);
  }

  /**
   * Errors are cached with hints for `discover`. A resolver's `status` rewrites them for an app that verifies tokens.
   * The client's `status` leaves the metadata's hint alone, since its caller may be an app that signs users in.
   */
  status(asker: 'resolver' | 'client' = 'resolver'): ProviderStatus {
    const { cache, settings } = this.zone;
    const { cached } = this.#snapshot();
    const metadata = this.link?.status(asker === 'resolver' ? errorForKeyCalls : undefined) ?? {
      state: 'missing',
    };
    const keys = { ...cache.status(this.#source, errorForKeyCalls), ids: keyIds(cached?.value.keys ?? []) };
    if (!cached || hasSigningKey(cached.value)) return { metadata, keys };

    // The JWKS has no signing key. The cache counts it as a good response, but every token has failed since it arrived.
    const failingSince = settings.clock.toWall(cached.unchangedSince);
    const error = {
      code: 'key_not_found',
      message: 'The JWKS has no signing key. The provider must publish one.',
    } as const;
    return { metadata, keys: { error, ...keys, state: 'spent', usableUntil: failingSince, failingSince } };
  }

  get url(): string {
    return this.#source.currentUrl();
  }

  /**
   * Puts a time limit on a whole look-up. It may need several requests in turn, and `timeoutMs` limits only each one.
   */
  async #inTime<T>(
    lookup: Promise<T>,
    before: JwksSnapshot,
    pick: (set: KeySet) => T | undefined,
  ): Promise<T> {
    const { timeoutMs } = this.zone.settings;
    const limitMs = Math.min(LOOKUP_TIMEOUT_FACTOR * timeoutMs, MAX_TIMER_MS);
    const tooLateAt = performance.now() + limitMs + timeoutMs / 2;
    // If the timer fires far too late, the process was suspended. The load then starts over, so we wait once more.
    const hasEnded =
      (await within(limitMs, lookup)) || (performance.now() > tooLateAt && (await within(limitMs, lookup)));
    if (hasEnded) return lookup;
    // Time is up. But the JWKS may be in memory already, while the look-up waits for the store or the metadata.
    const after = this.#snapshot();
    const hasArrived = arrivalBetween(before, after) && after.state === 'fresh';
    const found = hasArrived && after.cached && pick(after.cached.value);
    if (!found) throw tookTooLong(this, limitMs);
    return found;
  }

  #currentSet(before: JwksSnapshot, metadata?: MetadataReport): KeySet | Promise<KeySet> {
    const { cache } = this.zone;
    if (before.state === 'fresh' && before.cached) {
      cache.countCall(this.#source, before);
      return this.#afterMetadata(before.cached.value, metadata);
    }
    return cache.get(this.#source).then((set) => {
      // A network fetch has already revalidated the metadata. A read from the store has not.
      const { state, cached } = this.#snapshot();
      return state === 'fresh' && cached?.isFromStore ? this.#afterMetadata(set) : set;
    });
  }

  /**
   * Returns a fresh JWKS at once, unless its metadata has expired. We then wait briefly for new metadata, since that
   * may name another `jwks_uri` or another issuer.
   */
  #afterMetadata(set: KeySet, metadata?: MetadataReport): KeySet | Promise<KeySet> {
    const refreshed = this.link?.refreshIfDue(metadata)?.then(() => {
      const { state, cached } = this.#snapshot();
      return cached && (state === 'grace' || state === 'standby')
        ? cached.value
        : this.zone.cache.get(this.#source);
    });
    return refreshed ?? set;
  }

  /** `current` is the JWKS to try first. It is absent if we know already that the cached JWKS lacks the key. */
  async #findKey(
    wanted: Wanted,
    before: JwksSnapshot,
    current: KeySet | Promise<KeySet> | undefined,
  ): Promise<Jwk> {
    const hasKey = (set: KeySet) => candidates(set, wanted).length > 0;
    const kid = wanted.kid ?? '';
    let missed: Miss | undefined;
    if (current) {
      const set = await current;
      const after = hasKey(set) ? undefined : this.#snapshot();
      if (!after?.cached) return choose(set, wanted, this);
      // If this call has just fetched the JWKS, a second request would not bring the key either. We therefore count
      // that fetch as the call's refetch.
      if (arrivalBetween(before, after) === 'fetched') missed = this.#miss(kid, 'load', set);
    }
    return choose(await this.#search(hasKey, kid, missed), wanted, this);
  }

  /** Looks for a key that the cached JWKS lacks. unknown-kid.ts decides each step, and this method carries it out. */
  async #search(hasKey: HasKey, kid: Search['kid'], missed?: Miss): Promise<KeySet> {
    const { cache, settings } = this.zone;
    const rules = { cooldownMs: settings.cache.keyCooldownMs, hasStore: settings.cache.store !== undefined };
    const startedAt = performance.now();
    for (;;) {
      const search = { kid, missedBy: missed?.by, waitedMs: performance.now() - startedAt };
      const { step, history } = decide(search, this.#snapshot(), rules);
      if (history) cache.note(this.#source, history);
      switch (step) {
        case 'wait':
          await cache.untilLoadChanges(this.#source);
          if (this.#holds(hasKey)) return this.keySet();
          break;
        case 'share':
        case 'refetch':
          try {
            const set = await cache.refetch(this.#source);
            if (hasKey(set)) return set;
            if (step === 'refetch') missed = this.#miss(kid, 'refetch', set);
          } catch (error) {
            return this.#afterFailedRefetch(hasKey, error);
          }
          break;
        case 'read_store':
          await cache.readStore(this.#source);
          return this.#withoutRefetch(hasKey);
        case 'refuse':
          return missed?.set ?? this.#withoutRefetch(hasKey);
      }
    }
  }

  #miss(kid: Search['kid'], by: Miss['by'], set: KeySet): Miss {
    const { cached, takenAt } = this.#snapshot();
    this.#updateHistory((history) => afterMiss(history, kid, cached?.askedAt ?? takenAt.now));
    return { by, set };
  }

  #afterFailedRefetch(hasKey: HasKey, error: unknown): Promise<KeySet> {
    if (!(error instanceof DiscoveryError) || isClosed(error)) throw error;
    const hasProviderFailed = !error.facts.isUnsent && error.facts.kind !== 'suspended';
    if (hasProviderFailed)
      this.#updateHistory((history) => afterFailure(history, this.zone.settings.clock.now()));
    return this.#cachedOrThrow(hasKey, error);
  }

  #withoutRefetch(hasKey: HasKey): Promise<KeySet> {
    const { failure } = this.#snapshot();
    return failure ? this.#cachedOrThrow(hasKey, failure.error) : this.zone.cache.get(this.#source);
  }

  /**
   * While the provider is failing, we cannot tell a made-up `kid` from a new key. So the caller gets the provider's
   * error rather than `key_not_found`.
   */
  #cachedOrThrow(hasKey: HasKey, error: DiscoveryError): Promise<KeySet> {
    return this.#holds(hasKey) ? this.keySet() : Promise.reject(error);
  }

  #holds(hasKey: HasKey): boolean {
    const { cached } = this.#snapshot();
    return !!cached && hasKey(cached.value);
  }

  /**
   * After a failed search, a library still gets the cached JWKS if that may be served. It then reports the missing key
   * itself.
   */
  #keySetInPlaceOf(error: unknown): Promise<KeySet> {
    return isClosed(error) || this.#snapshot().state === 'spent' ? Promise.reject(error) : this.keySet();
  }

  #updateHistory(update: (history: History) => History): void {
    const before = this.#snapshot().notes ?? NO_HISTORY;
    const after = update(before);
    if (after !== before) this.zone.cache.note(this.#source, after);
  }

  #snapshot() {
    return this.zone.cache.snapshot(this.#source);
  }
}

function tookTooLong({ issuer, url }: Keyring, limitMs: number): DiscoveryError {
  return createError(
    'timeout',
    `The keys of ${quote(issuer)} were not found within ${limitMs} ms, over several requests.`,
    {
      url,
      retryable: true,
      hint: say`The provider or this process is very slow. Try again, or raise ${option('timeoutMs')}.`,
    },
  );
}
