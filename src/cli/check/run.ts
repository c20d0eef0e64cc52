// --check: what discovery does not look at, and login depends on. It sends only GET and HEAD.
import { checkEndpoints } from './endpoints.js';
import { checkClockAndCors } from './headers.js';
import { checkKeys } from './keys.js';
import type { Result, Subject } from './result.js';

export async function runChecks(subject: Subject): Promise<Result[]> {
  return (
    await Promise.all([checkKeys, checkEndpoints, checkClockAndCors].map((check) => check(subject)))
  ).flat();
}
