// Random calls, clock steps, faults and invalidations, held against the caching rules written out afresh.
import fc from 'fast-check';
import { DiscoveryError } from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { createClient, until } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { expectEachOutcome, propertyRuns } from '../support/model.js';
import { startServer } from '../support/server.js';

const TENANTS = ['a', 'b'];
const POLICIES = [
  { header: 'max-age=10', fresh: 10, revalidating: 10, outage: 110 },
  {
    header: 'max-age=10, stale-while-revalidate=10, stale-if-error=30',
    fresh: 10,
    revalidating: 20,
    outage: 40,
  },
  { header: 'max-age=10, must-revalidate', fresh: 10, revalidating: 10, outage: 10 },
  { header: 'no-cache', fresh: 0, revalidating: 0, outage: 0 },
  { header: 'no-store', fresh: 0, revalidating: 0, outage: 0 },
];
const STATES = { fresh: 'fresh', revalidating: 'grace', outage: 'standby', none: 'spent' };
const OUTAGES = ['503', 'reset', 'html', 'impostor'];

const tenant = fc.constantFrom(...TENANTS);
const command = fc.oneof(
  {
    arbitrary: fc.record({ kind: fc.constant('discover'), tenant, callers: fc.integer({ min: 1, max: 3 }) }),
    weight: 6,
  },
  {
    arbitrary: fc.record({ kind: fc.constant('wait'), seconds: fc.constantFrom(1, 9, 10, 20, 40, 110) }),
    weight: 4,
  },
  {
    arbitrary: fc.record({ kind: fc.constant('fail'), tenant, fault: fc.constantFrom(...OUTAGES, '404') }),
    weight: 2,
  },
  fc.record({
    kind: fc.constant('publish'),
    tenant,
    policy: fc.constantFrom(POLICIES[0], POLICIES[1], ...POLICIES),
  }),
  fc.record({ kind: fc.constantFrom('refresh', 'invalidate', 'clear'), tenant }),
);

/** One tenant of the provider. `last` is the only document that the client may still hold. */
function createTenant(op, name, clock) {
  const issuer = `${op.issuer}/${name}`;
  const state = { issuer, policy: POLICIES[1], fault: undefined, last: undefined, serial: 0 };
  op.route(`/${name}${WELL_KNOWN}`, (_request, response) => {
    const { fault, policy } = state;
    if (fault && state.last) {
      state.last.refused ||= fault === '404';
      state.last.failed = OUTAGES.includes(fault);
    }
    if (fault === 'reset') return void response.destroy();
    if (fault === 'html') return { body: '<html>' };
    if (fault === 'impostor')
      return { json: metadataFor(`${op.issuer}/${TENANTS.find((other) => other !== name)}`) };
    if (fault) return { status: Number(fault) };
    state.last = { serial: ++state.serial, at: clock.now(), policy };
    return {
      json: metadataFor(issuer, { serial: state.serial }),
      headers: { 'cache-control': policy.header },
    };
  });
  return state;
}

function allowance(held, now) {
  const age = held && (now - held.at) / 1000;
  if (!held) return 'none';
  if (age < held.policy.fresh) return 'fresh';
  if (held.refused) return 'none';
  if (age < held.policy.revalidating) return 'revalidating';
  return age < held.policy.outage ? 'outage' : 'none';
}

test('no call returns a document older than the rules allow, or another issuer’s', async () => {
  const op = await startServer({ scheme: 'http' });
  const seen = { fresh: 0, revalidating: 0, outage: 0, fetched: 0, failed: 0 };

  async function play(commands) {
    // test/keys/rotation-model.test.js plays the early refresh and the back-off.
    const cache = { staleIfErrorMs: 100_000, errorTtlMs: 0, refreshAhead: false };
    const { client, clock, events } = createClient({ allowInsecureHttp: true, ca: undefined, cache });
    const tenants = Object.fromEntries(TENANTS.map((name) => [name, createTenant(op, name, clock)]));

    async function call(state, method, callers = 1) {
      const held = state.last && { ...state.last };
      const allowed = method === 'refresh' ? 'none' : allowance(held, clock.now());
      const { state: reported } = client.status(state.issuer).metadata;
      expect(reported).toBe(held ? STATES[allowance(held, clock.now())] : 'missing');
      events.length = 0;
      const results = await Promise.allSettled(
        Array.from({ length: callers }, () => client[method](state.issuer)),
      );
      if (allowed !== 'fresh') await until(() => events.some(({ type }) => type === 'fetch'));

      for (const { value, reason } of results) {
        if (reason) {
          expect(reason).toBeInstanceOf(DiscoveryError);
          expect(state.fault, 'a call failed although the provider works').toBeDefined();
          expect(allowed === 'none' || (allowed === 'outage' && state.fault === '404')).toBe(true);
          seen.failed++;
          continue;
        }
        expect(value.issuer).toBe(state.issuer);
        const isHeld = value.metadata.serial === held?.serial;
        if (!isHeld) expect([state.fault, value.metadata.serial]).toEqual([undefined, state.last?.serial]);
        else if (allowed === 'outage') expect(held.failed || OUTAGES.includes(state.fault)).toBe(true);
        else expect(allowed).not.toBe('none');
        seen[isHeld ? allowed : 'fetched']++;
      }
    }

    for (const { kind, tenant: name, ...step } of commands) {
      const state = tenants[name];
      if (kind === 'wait') clock.advance(step.seconds);
      else if (kind === 'fail') state.fault = step.fault;
      else if (kind === 'publish') Object.assign(state, { fault: undefined, policy: step.policy });
      else if (kind === 'discover' || kind === 'refresh') await call(state, kind, step.callers);
      else {
        await client[kind](state.issuer);
        for (const forgotten of kind === 'clear' ? Object.values(tenants) : [state])
          forgotten.last = undefined;
      }
    }
    await client.close();
  }

  const runs = fc.array(command, { minLength: 30, maxLength: 50 });
  await fc.assert(fc.asyncProperty(runs, play), { seed: 20_261_221, numRuns: propertyRuns(100) });
  expectEachOutcome(seen, 20);
});
