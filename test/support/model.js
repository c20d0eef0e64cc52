// `npm test` plays each model and property briefly. `.ci/run` sets MODEL_RUNS, and plays them in full.
import { expect } from 'vitest';

const { MODEL_RUNS } = process.env;

export const modelRuns = (brief) => Number(MODEL_RUNS ?? brief);

export const propertyRuns = (full) => (MODEL_RUNS ? full : Math.ceil(full / 5));

/** A model that never reaches an outcome tests nothing about it. Only a full run is long enough to reach them all. */
export function expectEachOutcome(seen, moreThan = 5) {
  if (!MODEL_RUNS) return;
  for (const [outcome, count] of Object.entries(seen)) expect(count, outcome).toBeGreaterThan(moreThan);
}
