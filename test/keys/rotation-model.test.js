// Three clients on one store, while a provider rotates its keys. The provider and the store are stand-ins on fake
// timers, so that every order of events can be played.
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { expectEachOutcome, modelRuns } from '../support/model.js';
import { useFakeTimers } from '../support/timers.js';
import { createWorld, DAY_MS, POLICIES } from './rotation-world.js';

const step = (kind, fields, weight = 1) => ({
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
  weight,
});
const who = fc.constantFrom(0, 0, 0, 1, 1, 2);
const command = fc.oneof(
  step('token', { who, age: fc.constantFrom(0, 0, 1, 1, 2) }, 16),
  step('list', { who }, 3),
  step('madeUp', { who }, 4),
  step('flood', { who, withdrawn: fc.boolean() }),
  step('busy', { who }, 3),
  step('refresh', { who }, 4),
  step('rotate', { adds: fc.boolean(), withdraws: fc.constantFrom(true, true, false) }, 6),
  step('move'),
  step(
    'provider',
    {
      status: fc.constantFrom(200, 200, 200, 200, 503, 404),
      ms: fc.constantFrom(5, 5, 5, 1500, 4000, 60_000),
    },
    6,
  ),
  step('metadata', { status: fc.constantFrom(200, 200, 503, 404), ms: fc.constantFrom(5, 5, 60_000) }, 2),
  step('store', { mode: fc.constantFrom('quick', 'quick', 'slow', 'read-only', 'failing') }, 2),
  step('invalidate', { who }, 2),
  step('clear', { who }, 2),
  step('close', { who }),
  step('evict', { who }),
  step('jump', { who, toMs: fc.constantFrom(-20_000, 0, 20_000, 20_000, -DAY_MS) }, 2),
  step('wait', { ms: fc.constantFrom(100, 1000, 3000, 11_000, 31_000, 140_000) }, 9),
);

useFakeTimers();

test.each([false, true])(
  'rotation keeps the rules; clocks differ and jump: %s',
  { timeout: 600_000 },
  async (clocksDiffer) => {
    const seen = {
      verified: 0,
      lingered: 0,
      refused: 0,
      unavailable: 0,
      flooded: 0,
      fresh: 0,
      grace: 0,
      standby: 0,
      spent: 0,
      backedOff: 0,
      outlived: 0,
      covered: clocksDiffer ? Infinity : 0,
      ahead: clocksDiffer ? Infinity : 0,
    };

    async function play(policy, metadataPolicy, commands) {
      vi.setSystemTime(Date.UTC(2030, 0, 1));
      const { world, faults, members } = createWorld({ policy, metadataPolicy, clocksDiffer }, seen);
      const calls = [];
      for (const { kind, who, ...fields } of commands) {
        // A Date header tells whole seconds only.
        if (kind === 'rotate' && clocksDiffer) await vi.advanceTimersByTimeAsync(1000);
        calls.push((members[who] ?? world)[kind](fields));
        if (kind === 'flood' || kind === 'busy') await calls.at(-1);
        await vi.advanceTimersByTimeAsync(kind === 'wait' ? fields.ms : 7);
      }
      await vi.runAllTimersAsync();
      await Promise.all(calls);
      expect(faults).toEqual([]);
    }

    const runs = [
      fc.constantFrom(...Object.keys(POLICIES)),
      fc.constantFrom('max-age=60', 'max-age=3600', 'no-store'),
      fc.array(command, { minLength: 50, maxLength: 80 }),
    ];
    const numRuns = modelRuns(8);
    await fc.assert(fc.asyncProperty(...runs, play), { seed: 20_261_223, numRuns, endOnFailure: true });
    expectEachOutcome(seen);
  },
);
