// The loads that are under way, and the callers who wait for them.

import { MAX_TIMER_MS, suspensionMs, within } from '../common/timing.js';
import { isWorkerd } from '../common/workerd.js';
import type { Entry } from './entry.js';
import type { Failure } from './record.js';
import { STORE_WAIT_MS } from './store.js';

/** How long after a refresh began its callers still wait, where a copy could stand in. */
const BOUNDED_WAIT_MS = 2000;

/**
 * - `need`: no fresh copy is held. The store comes first, and a pause is heeded.
 * - `recheck`, `refresh`: a caller doubts the copy, or the app asks. Straight to the origin.
 * - `early`: a busy copy is near its end. The store, and unless that has a newer one, the origin.
 * - `look`: a caller doubts the copy while the origin may not be asked. The store only.
 */
export type Purpose = 'need' | 'early' | 'recheck' | 'refresh' | 'look';

/**
 * - `reading`: it looks into the store. `asking`: it is about to ask. `sent`: its request is under way. Callers
 *   join it in these three.
 * - `answered`: its request is over, needless or overtaken. It may still be busy with the store.
 * - `abandoned`: it no longer changes the cache, and only answers the callers that it has.
 */
const PHASES = ['reading', 'asking', 'sent', 'answered', 'abandoned'] as const;
type Phase = (typeof PHASES)[number];

/** `crash` is a throw that is no failure of discovery, such as one from the app's `now`. A `look` brings nothing. */
export interface Outcome<T> {
  readonly value?: T;
  /** The cache was emptied, or took a newer copy, after the value was asked for. */
  readonly isOutdated?: boolean;
  readonly failure?: Failure;
  readonly crash?: { readonly error: unknown };
}

/** One load that callers share. They do not await its result, but look at the cache again at each piece of news. */
export class Flight<T = unknown> {
  readonly purpose: Purpose;
  serial: number;
  phase: Phase = 'reading';
  /** The last copy that the cache took in while this was under way. It may have been evicted since. */
  latest: Entry<T> | undefined;
  outcome: Outcome<T> | undefined;
  /** The waiting callers who will hear of a failure. */
  listeners = 0;
  readonly #startedAt = performance.now();
  readonly #waiting = [] as ((hasNews: true) => void)[];

  constructor(serial: number, purpose: Purpose) {
    this.serial = serial;
    this.purpose = purpose;
  }

  /** Phases only move forward. */
  reach(phase: Phase): void {
    if (PHASES.indexOf(phase) > PHASES.indexOf(this.phase)) this.phase = phase;
  }

  get isOpen(): boolean {
    return this.phase !== 'answered' && this.phase !== 'abandoned';
  }

  /** Whether it asks the origin whatever the cache or the store holds. */
  get isForced(): boolean {
    return this.purpose === 'recheck' || this.purpose === 'refresh';
  }

  get isSlow(): boolean {
    return this.#patienceMs() === 0;
  }

  /** Whether its deadline's timer should have fired long ago, so that the process must have been suspended. */
  isOverdue(maxLoadMs: number): boolean {
    return performance.now() - this.#startedAt > STORE_WAIT_MS + maxLoadMs + suspensionMs(maxLoadMs);
  }

  /**
   * Resolves at the next piece of news, or with `false` when a bounded wait is over. Each caller gets a promise
   * and a timer of its own: on workerd, both die with the request that made them, and one with neither counts as hung.
   */
  async nextNews(isBounded: boolean, isListening = true): Promise<boolean> {
    const news = new Promise<boolean>((resolve) => this.#waiting.push(resolve));
    if (isListening) this.listeners++;
    const limitMs = isBounded ? this.#patienceMs() : MAX_TIMER_MS;
    const hasNews = await (isBounded || isWorkerd() ? within(limitMs, news) : news);
    if (isListening) this.listeners--;
    return hasNews;
  }

  /** Waits for its outcome, however long that takes. */
  async end(): Promise<Outcome<T>> {
    while (!this.outcome) await this.nextNews(false);
    return this.outcome;
  }

  tell(): void {
    for (const wake of this.#waiting.splice(0)) wake(true);
  }

  #patienceMs(): number {
    return Math.max(Math.ceil(this.#startedAt + BOUNDED_WAIT_MS - performance.now()), 0);
  }
}

/** The flights that may still change the cache. */
export class Flights {
  readonly #byKey = new Map<string, Flight[]>();
  #count = 0;

  nextSerial(): number {
    return ++this.#count;
  }

  add<T>(key: string, purpose: Purpose): Flight<T> {
    const flight = new Flight<T>(this.nextSerial(), purpose);
    this.#byKey.set(key, [...this.of(key), flight]);
    return flight;
  }

  /** Oldest first. */
  of<T>(key: string): readonly Flight<T>[] {
    return (this.#byKey.get(key) ?? []) as Flight<T>[];
  }

  remove(key: string, flight: Flight): void {
    const others = this.of(key).filter((other) => other !== flight);
    if (others.length > 0) this.#byKey.set(key, others);
    else this.#byKey.delete(key);
  }

  abandon(keys: Iterable<string> = this.#byKey.keys()): void {
    for (const key of keys) {
      for (const flight of this.of(key)) flight.reach('abandoned');
      this.#byKey.delete(key);
    }
  }
}
