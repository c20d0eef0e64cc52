// The course of one flight: the store, the origin, and the store again. It decides nothing for a caller.
import type { Copy } from '../common/document.js';
import { DiscoveryError } from '../common/errors.js';
import { isRefusal } from '../common/failure.js';
import { decide, mayBeStored, pausingFailure, sharedUntil, stateOf } from './decision.js';
import { createEntry, type Entry, isNewer, originTime, type Source, type Stamp } from './entry.js';
import type { Flight, Outcome } from './flights.js';
import { freshnessOf } from './freshness.js';
import type { CacheParts } from './parts.js';
import {
  type CacheRecord,
  createFailure,
  type Failure,
  isGraver,
  withCooldown,
  withEntry,
  withFailure,
  withRefusal,
} from './record.js';
import type { SharedStore, StoreRead } from './store.js';
import type { Watermarks } from './watermarks.js';

export class Load<T> {
  readonly #parts: CacheParts;
  readonly #source: Source<T>;
  readonly #flight: Flight<T>;
  readonly #store: SharedStore | undefined;
  readonly #watermarks: Watermarks | undefined;
  /** For an early refresh, the copy that it is to replace. */
  #replaces: Entry<T> | undefined;
  #write: Promise<void> | undefined;
  /** Its answer, or the copy that made its request needless. */
  #found: Entry<T> | undefined;
  #isUnheard = false;

  constructor(parts: CacheParts, source: Source<T>, flight: Flight<T>) {
    this.#parts = parts;
    this.#source = source;
    this.#flight = flight;
    this.#store = source.shareable ? parts.store : undefined;
    this.#watermarks = this.#store && parts.watermarks;
  }

  /** Never rejects. */
  async run(): Promise<void> {
    const flight = this.#flight;
    let outcome: Outcome<T>;
    try {
      const failure = await this.#seek();
      flight.reach('answered');
      // A serverless instance may freeze as soon as its caller has the result.
      if (this.#write) await this.#write;
      outcome = failure ? { failure } : this.#success();
    } catch (error) {
      outcome = { crash: { error } };
    }
    this.#parts.flights.remove(this.#source.key, flight);
    flight.outcome = outcome;
    flight.tell();
    if (this.#isUnheard && outcome.failure)
      this.#source.emit({ type: 'error', source: 'background', error: outcome.failure.error });
  }

  async #seek(): Promise<Failure | undefined> {
    const { clock } = this.#parts;
    const flight = this.#flight;
    const held = this.#record().entry;
    if (flight.purpose === 'early') this.#replaces = held;
    const isWorthALook =
      flight.purpose === 'look' || this.#replaces || stateOf(held, clock.now()) !== 'fresh';
    const read = isWorthALook && mayBeStored(held) ? this.#readStore() : undefined;

    if (!flight.isForced) {
      if (read) await read.inTime;
      this.#settleForFresh();
      if (this.#found || flight.purpose === 'look') return undefined;
      const repeated = pausingFailure(this.#record(), clock);
      if (repeated) return this.#lastResort(repeated, read ?? this.#readStore());
    }
    return this.#ask();
  }

  async #ask(): Promise<Failure | undefined> {
    const { clock, flights, errorTtlMs } = this.#parts;
    const [source, flight] = [this.#source, this.#flight];
    const record = this.#record();
    const held = record.entry;
    let sent: Stamp = { requestedAt: clock.now(), serial: flight.serial };
    flight.reach('asking');
    try {
      const { content, status, durationMs } = await source.load({
        cached: held?.noStore ? undefined : held?.copy,
        hasStandIn: stateOf(held, sent.requestedAt) !== 'spent',
        isProbe:
          !flight.isForced &&
          !!record.failure &&
          decide(record, sent.requestedAt, 'pending').action === 'serve-stale',
        isDemanded: flight.purpose === 'refresh',
        emit: source.emit,
        onSend() {
          flight.serial = flights.nextSerial();
          sent = { requestedAt: clock.now(), serial: flight.serial };
          // Calls that were made together still share it.
          queueMicrotask(() => flight.reach('sent'));
        },
      });
      flight.reach('answered');
      const copy = { requestedAt: sent.requestedAt, receivedAt: clock.now(), ...content };
      const freshness = freshnessOf(copy, source.lifetimes);
      const { freshUntil, lifetimeSource } = freshness;
      const lifetimeMs = Math.max(freshUntil - copy.receivedAt, 0);
      source.emit({ type: 'fetch', url: copy.finalUrl, status, durationMs, lifetimeMs, lifetimeSource });
      this.#keepAnswer(
        createEntry(source, copy, freshness, { isFromStore: false, previous: this.#record().entry, ...sent }),
      );
      return undefined;
    } catch (error) {
      if (!(error instanceof DiscoveryError)) throw error;
      return this.#keepFailure(createFailure(error, sent, clock.now(), errorTtlMs, this.#record().failure));
    }
  }

  #keepAnswer(answer: Entry<T>): void {
    const flight = this.#flight;
    this.#found = answer;
    if (flight.phase === 'abandoned') return;
    for (const other of this.#parts.flights.of(this.#source.key))
      if (other.serial < flight.serial) other.reach('answered');
    const before = this.#record();
    let after = this.#isOvertaken(answer) ? before : withEntry(before, answer);
    const { entry } = after;
    // The write starts first, so that an invalidation from a listener comes after it.
    if (entry && after !== before && (mayBeStored(entry) || mayBeStored(before.entry))) this.#share(entry);
    if (flight.purpose === 'recheck') after = withCooldown(after, answer.requestedAt);
    // This flight's own callers go on waiting for the write.
    this.#learn(before, after, flight);
  }

  async #keepFailure(failure: Failure): Promise<Failure> {
    const flight = this.#flight;
    flight.reach('answered');
    if (flight.phase === 'abandoned') return failure;
    const { kind, isUnsent } = failure.error.facts;
    this.#isUnheard = flight.listeners === 0 && kind !== 'suspended';
    const before = this.#record();
    const after = withFailure(before, failure);
    const isRecheck = flight.purpose === 'recheck';
    const coolsDown = isRecheck && !isUnsent && kind !== 'suspended';
    this.#learn(before, coolsDown ? withCooldown(after, failure.failedAt, failure) : after);
    // With no cooldown, every doubting caller would cost a look into the store.
    if (isRecheck && !coolsDown) return failure;
    // Another process may have stored a copy meanwhile; and the stored one must hear of a refusal.
    const needsStore = flight.isForced || isRefusal(failure.error) || this.#wouldFail(failure);
    return this.#lastResort(failure, needsStore ? this.#readStore() : undefined);
  }

  async #lastResort(failure: Failure, read: StoreRead | undefined): Promise<Failure> {
    if (read && !(await read.inTime) && this.#wouldFail(failure)) await read.late();
    return failure;
  }

  #success(): Outcome<T> {
    const { phase, latest } = this.#flight;
    const found = this.#found;
    if (!found) return {};
    if (phase === 'abandoned') return { value: found.value, isOutdated: true };
    return latest && this.#isOvertaken(found)
      ? { value: latest.value, isOutdated: true }
      : { value: found.value };
  }

  #isOvertaken(found: Entry<T>): boolean {
    const { latest } = this.#flight;
    if (!latest || latest.promise === found.promise) return false;
    // A peer's clock may be behind ours.
    return (
      isNewer(latest, found) ||
      (latest.isFromStore && !!this.#source.revokes && originTime(latest.copy) > originTime(found.copy))
    );
  }

  #readStore(): StoreRead | undefined {
    const startedAt = this.#parts.clock.now();
    return this.#store?.read(this.#source, (copy) => this.#adopt(copy, startedAt));
  }

  #adopt(stored: Copy, readAt: number): void {
    const [source, flight] = [this.#source, this.#flight];
    const isOver = flight.phase === 'abandoned' || flight.outcome || this.#found?.isFromStore === false;
    if (isOver || source.owns?.(stored) === false) return;
    const now = this.#parts.clock.now();
    const before = this.#record();
    let after = before;
    const isNews = !before.entry || stored.requestedAt > before.entry.copy.requestedAt;
    if (isNews && this.#watermarks?.admits(source, stored, now) !== false) {
      // A time that is still to come says only that the writer's clock is ahead.
      const requestedAt = stored.requestedAt > now ? readAt : stored.requestedAt;
      const origin = { requestedAt, serial: flight.serial, isFromStore: true, previous: before.entry };
      after = withEntry(before, createEntry(source, stored, freshnessOf(stored, source.lifetimes), origin));
    }
    // Of one copy's two records, that with the graver refusal corrects the other.
    const { entry } = after;
    if (entry && isGraver(entry.copy.refusal, stored.refusal)) this.#share(entry);
    else if (entry?.copy.requestedAt === stored.requestedAt && isGraver(stored.refusal, entry.copy.refusal))
      after = { ...after, entry: withRefusal(entry, stored.refusal) };
    this.#learn(before, after);
    this.#settleForFresh();
  }

  /** A fresh copy that turns up before the request has gone out makes it needless. */
  #settleForFresh(): void {
    const flight = this.#flight;
    const { entry } = this.#record();
    if (flight.isForced || flight.phase !== 'reading' || stateOf(entry, this.#parts.clock.now()) !== 'fresh')
      return;
    if (entry?.promise === this.#replaces?.promise) return;
    this.#found = entry;
    flight.reach('answered');
  }

  #share(entry: Entry<T>): void {
    this.#write = this.#store?.write(this.#source, entry.copy, sharedUntil(entry) - this.#parts.clock.now());
  }

  #learn(before: CacheRecord<T>, after: CacheRecord<T>, silent?: Flight<T>): void {
    if (after === before) return;
    const source = this.#source;
    const { memory, flights, clock } = this.#parts;
    const { entry } = memory.set(source, after);
    const previous = before.entry?.value;
    const isNewCopy = entry && entry.promise !== before.entry?.promise;
    for (const flight of flights.of<T>(source.key)) {
      if (isNewCopy) flight.latest = entry;
      if (flight !== silent) flight.tell();
    }
    if (!isNewCopy) return;
    if (previous && source.revokes?.(previous, entry.value)) this.#watermarks?.bar(source, clock.now());
    this.#watermarks?.take(source, entry.copy);
    if (entry.value !== previous) source.announce(entry.value, previous);
  }

  #wouldFail(failure: Failure): boolean {
    return decide(this.#record(), this.#parts.clock.now(), failure).action === 'fail';
  }

  #record(): CacheRecord<T> {
    return this.#parts.memory.get(this.#source);
  }
}
