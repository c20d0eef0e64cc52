import type { Platform } from './platform.js';

/** The platform of this build. The entry point sets it once, with `runOn`. */
export let platform: Platform;

export function runOn(chosen: Platform): void {
  platform = chosen;
}
