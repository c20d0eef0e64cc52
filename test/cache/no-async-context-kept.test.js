import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';

test("the cache keeps no request's AsyncLocalStorage context alive", async () => {
  const { stdout, stderr } = await runNode(['--expose-gc', 'test/cache/contexts.js']);
  expect(stdout, stderr).toBe('0 fresh\n');
});
