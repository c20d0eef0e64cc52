import { afterEach, beforeEach, vi } from 'vitest';
import { until } from './client.js';
import { seededRandom } from './random.js';

/** Each test then plays the same way every time: the jitter is seeded, and a Date header's second begins with it. */
export function useFakeTimers() {
  const { random } = Math;
  beforeEach(() => {
    vi.useFakeTimers({ now: Math.floor(Date.now() / 1000) * 1000 });
    // A spy would keep every call of a long model test.
    Math.random = seededRandom('jitter');
  });
  afterEach(() => {
    vi.useRealTimers();
    Math.random = random;
  });
}

/** Starts `call` on fake timers, waits in real time until it is stuck, and then lets `ms` pass at once. */
export async function afterWaiting(ms, call, isStuck) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  try {
    const result = call();
    result.catch(() => {});
    await until(isStuck);
    await vi.advanceTimersByTimeAsync(ms);
    return await result;
  } finally {
    vi.useRealTimers();
  }
}

/**
 * Counts the fake timers that are set, until the test ends. A spy would not do: any later `restoreAllMocks` in the same
 * worker would put the fake `setTimeout` back, and every test that waits for a real timer would then hang.
 */
export function countTimers() {
  const timers = { count: 0 };
  globalThis.setTimeout = new Proxy(setTimeout, {
    apply(target, _, args) {
      timers.count++;
      return target(...args);
    },
  });
  return timers;
}
