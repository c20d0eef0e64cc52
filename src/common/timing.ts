export const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Waits up to `ms` for `work`, and returns whether it has settled. The work itself goes on, and no timer is left
 * behind.
 */
export function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const settled = () => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

/**
 * Returns how late a timer must fire before we assume that the process was suspended, and not just busy. That is the
 * timeout, but at least 200 ms and at most a second.
 */
export function suspensionMs(timeoutMs: number): number {
  return Math.min(Math.max(timeoutMs, 200), 1000);
}
