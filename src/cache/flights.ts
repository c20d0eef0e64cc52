// The loads that are under way, and the callers who wait for them.
import { suspensionMs, within } from '../common/timing.js';
import type { Failure } from './record.js';
import { STORE_WAIT_MS } from './store.js';

/** How long after a refresh began its callers still wait, where a copy could stand in. */
const BOUNDED_WAIT_MS = 2000;

/** `crash` is a throw that is no failure of discovery, such as one from the app's `now`. */
export type Outcome<T> = { readonly value: T } | { readonly failure: Failure } | { readonly crash: unknown };

/**
 * - `reading`: it looks into the store. `asking`: its request is under way. Callers join it in these two.
 * - `answered`: its request is over, needless or overtaken. It may still be busy with the store.
 * - `abandoned`: it no longer changes the cache, and only answers the callers that it has.
 */
const PHASES = ['reading', 'asking', 'answered', 'abandoned'] as const;
type Phase = (typeof PHASES)[number];

/** One load that callers share. They do not await its result, but look at the cache again at each piece of news. */
export class Flight<T = unknown> {
  readonly serial: number;
  /** It asks the origin whatever the cache or the store holds. */
  readonly isForced: boolean;
  phase: Phase = 'reading';
  outcome: Outcome<T> | undefined;
  callers = 0;
  readonly #startedAt = performance.now();
  #wake: (() => void) | undefined;
  #news: Promise<void> | undefined;

  constructor(serial: number, isForced: boolean) {
    this.serial = serial;
    this.isForced = isForced;
  }

  /** Phases only move forward. */
  reach(phase: Phase): void {
    if (PHASES.indexOf(phase) > PHASES.indexOf(this.phase)) this.phase = phase;
  }

  get isOpen(): boolean {
    return this.phase === 'reading' || this.phase === 'asking';
  }

  get isSlow(): boolean {
    return this.#patienceMs() === 0;
  }

  /** Whether its deadline's timer should have fired long ago, so that the process must have been suspended. */
  isOverdue(maxLoadMs: number): boolean {
    return performance.now() - this.#startedAt > STORE_WAIT_MS + maxLoadMs + suspensionMs(maxLoadMs);
  }

  /** Resolves at the next piece of news, or with `false` when a bounded wait is over. */
  async nextNews(isBounded: boolean): Promise<boolean> {
    this.#news ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    this.callers++;
    // A timer for each caller: on workerd, a shared one would die with the request that set it.
    const hasNews = await (isBounded ? within(this.#patienceMs(), this.#news) : this.#news);
    this.callers--;
    return hasNews !== false;
  }

  tell(): void {
    this.#news = undefined;
    this.#wake?.();
  }

  #patienceMs(): number {
    return Math.max(Math.ceil(this.#startedAt + BOUNDED_WAIT_MS - performance.now()), 0);
  }
}

/** A flight may change the cache only while it is listed here. Unlisted, it still answers its callers. */
export class Flights {
  readonly #byKey = new Map<string, Flight[]>();
  #count = 0;

  add<T>(key: string, isForced: boolean): Flight<T> {
    const flight = new Flight<T>(++this.#count, isForced);
    this.#byKey.set(key, [...this.of(key), flight]);
    return flight;
  }

  /** Oldest first. */
  of<T>(key: string): readonly Flight<T>[] {
    return (this.#byKey.get(key) ?? []) as Flight<T>[];
  }

  remove(key: string, flight?: Flight): void {
    if (!flight) for (const other of this.of(key)) other.reach('abandoned');
    const others = flight ? this.of(key).filter((other) => other !== flight) : [];
    if (others.length > 0) this.#byKey.set(key, others);
    else this.#byKey.delete(key);
  }

  clear(): void {
    for (const key of this.#byKey.keys()) this.remove(key);
  }
}
