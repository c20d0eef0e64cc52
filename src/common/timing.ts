export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Whether `work` settled within the time. The work itself goes on, and no timer is left behind. */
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

/** How late a deadline's timer may be before the process counts as having been suspended. */
export function suspensionMs(timeoutMs: number): number {
  return Math.min(Math.max(timeoutMs / 2, 200), 1000);
}
