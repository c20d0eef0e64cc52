import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';

const MAX_BYTES = 2 * 1024 * 1024;
// As docs/caching.md states it.
const MULTIPLE = 6;

test.each([
  ['everything', 5000],
  ['nothing', 1500],
  ...['large key sets', 'two-byte text', 'headers', 'URLs', 'errors'].map((part) => [part, 200]),
  ...['many keys', 'tiny values', 'warnings', 'errors with long headers'].map((part) => [part, 400]),
  ['errors beside a copy', 100],
  // With more strangers than `maxEntries`, the memo of parsed arguments is full too.
  ...['short URLs', 'short URLs that need escaping', 'tiny values', 'many keys'].map((part) => [part, 1500]),
])(
  'strangers who fill %s stay within the budget: %i of them',
  { timeout: 180_000 },
  async (part, issuers) => {
    const flags = ['--expose-gc', '--max-old-space-size=48'];
    const args = ['test/load/greedy-issuers.js', part, issuers, JSON.stringify({ maxBytes: MAX_BYTES })];
    const { status, stdout, stderr } = await runNode([...flags, ...args], { timeout: 170_000 });
    expect(status, stderr).toBe(0);
    expect(Number.parseInt(stdout, 10)).toBeLessThan(MULTIPLE * MAX_BYTES);
  },
);
