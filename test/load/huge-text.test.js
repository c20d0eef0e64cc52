import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';
import { INPUTS } from './huge-text-inputs.js';

/** Room for a few quoted texts, each cut to 256 characters that may all need a six-character escape. */
const MAX_MESSAGE_LENGTH = 5000;

// Work that grows faster than its input ends in the heap cap or in the timeout.
test.each(Object.keys(INPUTS))('%s, at any size, gets a short answer under a 256 MB heap', async (name) => {
  const args = ['--max-old-space-size=256', 'test/load/huge-text.js', name];
  const { status, stdout, stderr } = await runNode(args, { timeout: 120_000 });
  expect(status, stderr).toBe(0);
  const results = JSON.parse(stdout);
  expect(results.length).toBeGreaterThan(50);
  expect(results.filter(({ crash, longestMessage }) => crash || longestMessage > MAX_MESSAGE_LENGTH)).toEqual(
    [],
  );
});
