// The cache's clock, which never runs backwards. It follows the wall clock. When that is set back, as by NTP, this
// clock keeps an offset from it. Otherwise cached responses would get younger, and events could change their order.

/** If the wall clock loses more than this against the monotonic clock between two readings, it has been set back. */
const MAX_DRIFT_MS = 1000;

/** Some stores round a TTL up or ignore it, so we assume that any value may stay in the store for this long. */
const MIN_STORED_MS = 7_200_000;

// `Date.now` is looked up at each call, so that fake timers which a test installs later take effect.
const systemClock = () => Date.now();

/** One reading of the clock. */
export interface Moment {
  readonly now: number;
  /** When the wall clock was last set back. */
  readonly setBackAt: number;
}

/** Whether a wait that began at `since` still lasts. When the wall clock is set back, every wait ends. */
export function isWithin({ now, setBackAt }: Moment, since: number, durationMs: number): boolean {
  return now < since + durationMs && since > setBackAt;
}

export class Clock {
  readonly #read: () => number;
  #lastWall = -Infinity;
  #lastMonotonic = 0;
  #offset = 0;
  #setBackAt = -Infinity;
  /** The latest time that the wall clock showed before it was set back. */
  #latestWall = -Infinity;

  constructor(read = systemClock) {
    this.#read = read;
  }

  now(): number {
    const wall = this.#read();
    if (wall !== this.#lastWall) this.#moveTo(wall);
    return wall + this.#offset;
  }

  moment(): Moment {
    return { now: this.now(), setBackAt: this.#setBackAt };
  }

  toWall(time: number): number {
    return time - this.#offset;
  }

  /**
   * Converts a stored timestamp to this clock. After NTP steps the wall clock back, that clock shows some times twice,
   * so a timestamp can be ambiguous. If a value with that timestamp could still have been in the store at the step, we
   * take it as written before the step. Otherwise it was written afterwards, and we add the offset. `storedUntil` gives
   * the wall time at which it expires.
   */
  fromWall(time: number, storedUntil: () => number): number {
    const isBeforeCorrection =
      time <= this.#latestWall && Math.max(storedUntil(), time + MIN_STORED_MS) > this.#latestWall;
    return isBeforeCorrection ? time : time + this.#offset;
  }

  #moveTo(wall: number): void {
    const monotonic = performance.now();
    const [stepMs, passedMs] = [wall - this.#lastWall, Math.ceil(monotonic - this.#lastMonotonic)];
    // A clock that the app supplies may stand still on purpose, so only the system clock is compared with the monotonic
    // one.
    if (stepMs < 0 || (this.#read === systemClock && stepMs < passedMs - MAX_DRIFT_MS)) {
      this.#setBackAt = this.#lastWall + this.#offset;
      this.#latestWall = Math.max(this.#latestWall, this.#lastWall + passedMs);
      // We cannot tell how much time has really passed, because the monotonic clock stops while the process is
      // suspended. So we move forward by at least the size of the backward step. Responses then expire early rather
      // than late.
      this.#offset += Math.max(-stepMs, passedMs) - stepMs;
    }
    this.#lastWall = wall;
    this.#lastMonotonic = monotonic;
  }
}
