import type { Platform } from './platform.js';

/** Set once, by the entry point. */
export let platform: Platform;

export function runOn(chosen: Platform): void {
  platform = chosen;
}
