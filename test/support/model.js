// `npm test` plays each model briefly. `.ci/run` sets MODEL_RUNS, and plays it for long.
import { expect } from 'vitest';

const { MODEL_RUNS } = process.env;

export const modelRuns = (brief) => Number(MODEL_RUNS ?? brief);

/** A model that never reaches an outcome tests nothing about it. `seen` counts how often each was reached. */
export function expectEachOutcome(seen) {
  for (const [outcome, count] of Object.entries(seen))
    expect(count, outcome).toBeGreaterThan(MODEL_RUNS ? 5 : 0);
}
