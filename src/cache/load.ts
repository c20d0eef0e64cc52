// The course of one flight: the store, the origin, and the store again. It decides nothing for a caller.
import type { Copy } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import type { Emit } from '../common/events.js';
import { isRefusal } from '../common/failure.js';
import { decide, pausingFailure, sharedUntil, stateOf } from './decision.js';
import { createEntry, type Entry, type Source } from './entry.js';
import type { Flight, Flights, Outcome } from './flights.js';
import { freshnessOf } from './freshness.js';
import type { Memory } from './memory.js';
import {
  type CacheRecord,
  createFailure,
  type Failure,
  isGraver,
  withEntry,
  withFailure,
  withRefusal,
} from './record.js';
import type { SharedStore, StoreRead } from './store.js';

export interface CacheParts {
  readonly memory: Memory;
  readonly flights: Flights;
  readonly store: SharedStore | undefined;
  readonly errorTtlMs: number;
  readonly now: () => number;
  readonly emit: Emit;
}

export class Load<T> {
  readonly #parts: CacheParts;
  readonly #source: Source<T>;
  readonly #flight: Flight<T>;
  readonly #store: SharedStore | undefined;
  #write: Promise<void> | undefined;
  #fresh: { value: T } | undefined;
  #isUnheard = false;

  constructor(parts: CacheParts, source: Source<T>, flight: Flight<T>) {
    this.#parts = parts;
    this.#source = source;
    this.#flight = flight;
    this.#store = source.shareable ? parts.store : undefined;
  }

  /** Never rejects. */
  async run(): Promise<void> {
    const flight = this.#flight;
    const outcome = await this.#findOutcome().catch((crash: unknown) => ({ crash }));
    this.#parts.flights.remove(this.#source.key, flight);
    // A serverless instance may freeze as soon as its caller has the result.
    if (this.#write) await this.#write;
    flight.outcome = outcome;
    flight.tell();
    if (this.#isUnheard && 'failure' in outcome)
      this.#parts.emit({ type: 'error', source: 'background', error: outcome.failure.error });
  }

  async #findOutcome(): Promise<Outcome<T>> {
    const { now, errorTtlMs } = this.#parts;
    const flight = this.#flight;
    const held = this.#record().entry;
    const read = mayBeStored(held) && stateOf(held, now()) !== 'fresh' ? this.#readStore() : undefined;

    if (!flight.isForced) {
      if (read) await read.inTime;
      this.#settleForFresh();
      if (this.#fresh) return this.#fresh;
      const repeated = pausingFailure(this.#record(), now());
      if (repeated) return this.#lastResort(repeated, read ?? this.#readStore());
    }

    const requestedAt = now();
    try {
      return { value: this.#keepAnswer(await this.#fetch(requestedAt)) };
    } catch (error) {
      if (!(error instanceof DiscoveryError)) throw error;
      return this.#keepFailure(
        createFailure(error, { requestedAt, serial: flight.serial }, now(), errorTtlMs),
      );
    }
  }

  async #fetch(requestedAt: number): Promise<Entry<T>> {
    const { now, emit } = this.#parts;
    const [source, flight] = [this.#source, this.#flight];
    const held = this.#record().entry;
    flight.reach('asking');
    const { content, status, durationMs } = await source.load(held?.noStore ? undefined : held?.copy);
    flight.reach('answered');

    const copy = { requestedAt, receivedAt: now(), ...content };
    const freshness = freshnessOf(copy, source.lifetimes);
    const { freshUntil, lifetimeSource } = freshness;
    const lifetimeMs = Math.max(freshUntil - copy.receivedAt, 0);
    emit({ type: 'fetch', url: copy.finalUrl, status, durationMs, lifetimeMs, lifetimeSource });
    const origin = { serial: flight.serial, isFromStore: false, previous: this.#record().entry };
    return createEntry(source, copy, freshness, origin);
  }

  #keepAnswer(answer: Entry<T>): T {
    if (!this.#isListed()) return answer.value;
    const { flights } = this.#parts;
    for (const other of flights.of(this.#source.key))
      if (other.serial < this.#flight.serial) other.reach('answered');
    // Unlisted first, so that this flight's own callers go on waiting for the write.
    flights.remove(this.#source.key, this.#flight);
    const before = this.#record();
    const after = withEntry(before, answer, this.#parts.now());
    const { entry = answer } = after;
    // The write starts first, so that an invalidation from a listener comes after it.
    if (after !== before && (mayBeStored(entry) || mayBeStored(before.entry))) this.#share(entry);
    this.#learn(before, after);
    return entry.value;
  }

  async #keepFailure(failure: Failure): Promise<Outcome<T>> {
    this.#flight.reach('answered');
    if (!this.#isListed()) return { failure };
    this.#isUnheard = this.#flight.callers === 0 && failure.error.facts.kind !== 'suspended';
    const before = this.#record();
    this.#learn(before, withFailure(before, failure, this.#parts.now()));
    // Another process may have stored a copy meanwhile; and the stored one must hear of a refusal.
    const needsStore = this.#flight.isForced || isRefusal(failure.error) || this.#wouldFail(failure);
    return this.#lastResort(failure, needsStore ? this.#readStore() : undefined);
  }

  async #lastResort(failure: Failure, read: StoreRead | undefined): Promise<Outcome<T>> {
    if (read && !(await read.inTime) && this.#wouldFail(failure)) await read.late();
    return { failure };
  }

  #readStore(): StoreRead | undefined {
    return this.#store?.read(this.#source.key, (copy) => this.#adopt(copy));
  }

  #adopt(stored: Copy): void {
    const source = this.#source;
    if (!this.#isListed() || source.owns?.(stored) === false) return;
    const before = this.#record();
    let after = before;
    if (!before.entry || stored.requestedAt > before.entry.requestedAt) {
      const origin = { serial: this.#flight.serial, isFromStore: true, previous: before.entry };
      const entry = createEntry(source, stored, freshnessOf(stored, source.lifetimes), origin);
      after = withEntry(before, entry, this.#parts.now());
    }
    // Of one copy's two records, that with the graver refusal corrects the other.
    const { entry } = after;
    if (entry && isGraver(entry.copy.refusal, stored.refusal)) this.#share(entry);
    else if (entry?.requestedAt === stored.requestedAt && isGraver(stored.refusal, entry.copy.refusal))
      after = { ...after, entry: withRefusal(entry, stored.refusal) };
    this.#learn(before, after);
    this.#settleForFresh();
  }

  /** A fresh copy that turns up before the request has gone out makes it needless. */
  #settleForFresh(): void {
    const flight = this.#flight;
    const { entry } = this.#record();
    if (
      flight.isForced ||
      flight.phase !== 'reading' ||
      !entry ||
      stateOf(entry, this.#parts.now()) !== 'fresh'
    )
      return;
    this.#fresh = { value: entry.value };
    flight.reach('answered');
  }

  #share(entry: Entry<T>): void {
    this.#write = this.#store?.write(this.#source.key, entry.copy, sharedUntil(entry) - this.#parts.now());
  }

  #learn(before: CacheRecord<T>, after: CacheRecord<T>): void {
    if (after === before) return;
    const source = this.#source;
    this.#parts.memory.set(source.key, after);
    for (const flight of this.#parts.flights.of(source.key)) flight.tell();
    const previous = before.entry?.value;
    if (after.entry && after.entry.value !== previous) source.announce(after.entry.value, previous);
  }

  #wouldFail(failure: Failure): boolean {
    return decide(this.#record(), this.#parts.now(), failure).action === 'fail';
  }

  #record(): CacheRecord<T> {
    return this.#parts.memory.get(this.#source.key);
  }

  #isListed(): boolean {
    return this.#parts.flights.of(this.#source.key).includes(this.#flight);
  }
}

/** False where the provider's headers keep its document out of the store, so that there is no point in looking. */
function mayBeStored(entry: Entry<unknown> | undefined): boolean {
  return !entry || entry.copy.refusal !== undefined || sharedUntil(entry) > entry.copy.receivedAt;
}
