// The cache's time. It is the wall clock's until that is set back; then it runs on ahead of it, so that no cached
// response gets younger and no two events change places.

/** How far the wall clock may fall behind the monotonic one between two readings, and still count as running. */
const MAX_DRIFT_MS = 1000;

/** Some stores round a TTL up or ignore it, so a value is taken to have stayed in one for at least this long. */
const MIN_STORED_MS = 7_200_000;

// Read at each call, so that fake timers installed later are seen.
const systemClock = () => Date.now();

/** One reading of the clock. */
export interface Moment {
  readonly now: number;
  /** When the wall clock was last set back. */
  readonly setBackAt: number;
}

/** Whether a wait that began at `since` still lasts. One that began before the clock was set back does not. */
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
   * After a correction, the wall clock shows some times twice. A stored value counts as being from the earlier one
   * if it could still have been in the store at the correction. `storedUntil` gives that end, on the wall clock.
   */
  fromWall(time: number, storedUntil: () => number): number {
    const isBeforeCorrection =
      time <= this.#latestWall && Math.max(storedUntil(), time + MIN_STORED_MS) > this.#latestWall;
    return isBeforeCorrection ? time : time + this.#offset;
  }

  #moveTo(wall: number): void {
    const monotonic = performance.now();
    const [stepMs, passedMs] = [wall - this.#lastWall, Math.ceil(monotonic - this.#lastMonotonic)];
    // Only the system clock is compared with the monotonic one, since an app's own clock may stand still.
    if (stepMs < 0 || (this.#read === systemClock && stepMs < passedMs - MAX_DRIFT_MS)) {
      this.#setBackAt = this.#lastWall + this.#offset;
      this.#latestWall = Math.max(this.#latestWall, this.#lastWall + passedMs);
      // We cannot tell how much time has passed, since the monotonic clock stops in a suspension. To be safe, we
      // assume at least as much as the wall clock went back.
      this.#offset += Math.max(-stepMs, passedMs) - stepMs;
    }
    this.#lastWall = wall;
    this.#lastMonotonic = monotonic;
  }
}
