// Public test data lives beside the checkout and is read in place.
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../../../shared/', import.meta.url);

export const readShared = (path) => readFileSync(new URL(path, root), 'utf8');

/** A suite's list of cases, or none if the data is absent. With REQUIRE_SHARED set, absence is an error. */
export function sharedCases(path) {
  if (existsSync(new URL(path, root)) || process.env.REQUIRE_SHARED) return JSON.parse(readShared(path));
  process.stderr.write(`Skipped: the suite that reads ../shared/${path}, which is not there.\n`);
  return [];
}
