// What `ready()` and `status()` tell an operator must be what a good token gets.
import fc from 'fast-check';
import { keysFor, keysForAny, setDefaultClient } from 'oidc-discovery-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { expectEachOutcome, modelRuns } from '../support/model.js';
import { advance, after, FAULTS, gone, ISSUER, jwk, setUpFake, useFakeTimers } from './fake-provider.js';

useFakeTimers();

const keysWith =
  (cacheControl, keys = [jwk('a')]) =>
  () =>
    Response.json({ keys }, { headers: cacheControl ? { 'cache-control': cacheControl } : {} });

/** The answer of a probe, which must come within half a second. */
async function probe({ keys, ask, op }, ...args) {
  let isReady;
  expect(await ask(async () => (isReady = await keys.ready(...args)))).toBe('ok');
  expect(op.waitedMs).toBeLessThanOrEqual(500);
  return isReady;
}

test('a cold probe loads the keys, and does not wait for a provider that hangs', async () => {
  const [healthy, hung] = [setUpFake(), setUpFake()];
  hung.op.metadata = FAULTS['a hang'];
  expect([await probe(healthy), await probe(hung)]).toEqual([true, false]);
  expect(healthy.keys.status().keys.state).toBe('fresh');
});

test.each([true, false])('probes cause no request during a Retry-After (warm: %s)', async (isWarm) => {
  const setup = setUpFake();
  if (isWarm) await setup.ask('a');
  await advance(10);
  setup.op.keys = FAULTS['a 429'];
  await probe(setup);
  const requests = setup.op.urls.length;
  for (let second = 1; second < 60; second++) {
    await advance(1);
    expect(await probe(setup)).toBe(isWarm);
  }
  expect(setup.op.urls).toHaveLength(requests);
});

test.each([
  ['no key', []],
  ['only an encryption key', [{ ...jwk('a'), use: 'enc' }]],
])(
  "a JWKS with %s is the provider's fault, and is asked for again within a cooldown",
  async (_name, published) => {
    const setup = setUpFake({ cache: { minTtlMs: 600_000 } });
    const { op, keys, ask, eventsOf } = setup;
    await ask('a');
    op.keys = keysWith('max-age=3600', published);
    await keys.refresh();
    const failingSince = Date.now();
    await advance(25);
    expect([await probe(setup), await ask('a')]).toEqual([false, 'key_not_found']);
    expect(keys.status().keys).toMatchObject({
      state: 'spent',
      failingSince,
      usableUntil: failingSince,
      error: { code: 'key_not_found' },
    });
    expect(eventsOf('warning').at(-1)).toMatchObject({ level: 'warn', warning: { code: 'no_signing_key' } });
    op.keys = undefined;
    await advance(10);
    expect([await probe(setup), keys.status().keys.failingSince]).toEqual([true, undefined]);
  },
);

test('under a bad certificate, usableUntil counts down to the cut-off', async () => {
  const { op, keys, ask } = setUpFake();
  op.keys = keysWith();
  await ask('a');
  const cutOff = Date.now() + 20 * 60_000;
  op.keys = FAULTS['a bad certificate'];
  await advance(11 * 60);
  expect([await ask('a'), keys.status().keys.usableUntil]).toEqual(['ok', cutOff]);
  await advance(10 * 60);
  expect([keys.status().keys.state, await ask('a')]).toEqual(['spent', 'tls_error']);
  op.keys = after(2500, FAULTS['a bad certificate']);
  await advance(1);
  expect(await ask('a')).toBe('tls_error');
});

test('a failure for an unknown kid clears although the keys are still fresh', async () => {
  const { op, keys, ask } = setUpFake();
  op.keys = keysWith('max-age=3600');
  await ask('a');
  op.keys = FAULTS['a 503'];
  await ask('unknown');
  op.keys = keysWith('max-age=3600');
  await advance(30);
  expect(keys.status().keys.failingSince).toBeDefined();
  await ask('a');
  expect(keys.status().keys.failingSince).toBeUndefined();
});

test('keysForAny takes the issuer, and one that is not admitted is not ready', async () => {
  const setup = setUpFake();
  const resolvers = [[ISSUER], (issuer) => issuer === ISSUER].map((issuers) =>
    setup.client.keysForAny(issuers),
  );
  for (const keys of resolvers) {
    expect([
      await probe({ ...setup, keys }, ISSUER),
      await probe({ ...setup, keys }, 'https://other.example'),
    ]).toEqual([true, false]);
    expect(() => keys.status()).toThrow(
      new TypeError('status needs the issuer as a string, as in keys.status(issuer).'),
    );
    for (const name of ['ready', 'refresh', 'invalidate'])
      await expect(keys[name]()).rejects.toThrow(TypeError);
  }
  const keys = setup.client.keysForAny(() => new Promise(() => {}));
  expect(await probe({ ...setup, keys }, ISSUER)).toBe(false);
});

test('the top-level resolvers have it too', async () => {
  const [one, any] = [keysFor(ISSUER), keysForAny([ISSUER])];
  setDefaultClient(setUpFake().client);
  onTestFinished(() => setDefaultClient());
  expect([await one.ready(), await any.ready(ISSUER)]).toEqual([true, true]);
});

const ANSWERS = { ...FAULTS, 'a 410': gone };
const KEY_FAULTS = { ...ANSWERS, 'no signing key': keysWith('max-age=3600', []) };
const METADATA_FAULTS = {
  ...ANSWERS,
  'another issuer': () => Response.json(metadataFor('https://other.example')),
};
const HEADERS = [
  undefined,
  'no-cache',
  'max-age=60, must-revalidate',
  'max-age=15, stale-while-revalidate=15, stale-if-error=86400',
];

test('ready(), status() and a good token agree through every failure and recovery', {
  timeout: 600_000,
}, async () => {
  const seen = { passed: 0, stale: 0, failed: 0, cutOff: 0, recovered: 0 };
  const faultOf = (faults) => fc.option(fc.constantFrom(...Object.keys(faults)), { nil: undefined, freq: 2 });
  const phase = fc.record({
    keyFault: faultOf(KEY_FAULTS),
    metadataFault: faultOf(METADATA_FAULTS),
    hasMadeUpToken: fc.boolean(),
    waits: fc.array(fc.constantFrom(1, 7, 45, 290, 610, 3500), { minLength: 1, maxLength: 4 }),
  });

  async function play(cacheControl, metadataHeader, cache, phases) {
    const setup = setUpFake({ cache, onEvent: undefined });
    const { op, keys, ask } = setup;
    const metadata = () =>
      Response.json(metadataFor(ISSUER), { headers: { 'cache-control': metadataHeader } });
    for (const { keyFault, metadataFault, hasMadeUpToken, waits } of phases) {
      op.keys = KEY_FAULTS[keyFault] ?? keysWith(cacheControl);
      op.metadata = METADATA_FAULTS[metadataFault] ?? metadata;
      const requestsBefore = op.count();
      if (hasMadeUpToken) await ask('made-up');
      let promisedUntil;
      for (const seconds of waits) {
        await advance(seconds);
        // What a probe starts may take a whole timeout to show its result.
        for (const settling of [25, 0.01]) await probe(setup).then(() => advance(settling));
        const [isReady, { state, usableUntil, failingSince }, askedAt] = [
          await probe(setup),
          keys.status().keys,
          Date.now(),
        ];
        const passes = (await ask('a')) === 'ok';
        const isSteady =
          keys.status().keys.usableUntil === usableUntil &&
          !(usableUntil > askedAt && usableUntil <= Date.now());
        if (isSteady)
          expect([isReady, usableUntil > askedAt, !['missing', 'spent'].includes(state)]).toEqual([
            passes,
            passes,
            passes,
          ]);
        // While the same failure lasts, the cut-off that was announced is the one that comes.
        if (promisedUntil && !metadataFault && isSteady) expect(passes).toBe(askedAt < promisedUntil);
        if (promisedUntil && !passes) seen.cutOff++;
        const hasMetFault = keyFault && op.count() > requestsBefore;
        promisedUntil =
          hasMetFault && failingSince && state === 'standby' && isSteady ? usableUntil : undefined;
        seen[passes ? (state === 'fresh' ? 'passed' : 'stale') : 'failed']++;
      }
      if (keyFault || metadataFault) continue;
      for (let second = 0; second < 40; second += 5, await advance(5)) await probe(setup);
      const status = keys.status();
      expect([status.keys.failingSince, status.metadata.failingSince, await ask('a')]).toEqual([
        undefined,
        undefined,
        'ok',
      ]);
      seen.recovered++;
    }
    vi.clearAllTimers();
  }

  const runs = [
    fc.constantFrom(...HEADERS),
    fc.constantFrom('no-store', 'max-age=3600'),
    fc.constantFrom({}, {}, { graceMs: 1_800_000 }, { staleIfErrorMs: 0 }),
    fc.array(phase, { minLength: 1, maxLength: 12, size: 'max' }),
  ];
  const numRuns = 2 * modelRuns(10);
  await fc.assert(fc.asyncProperty(...runs, play), { seed: 20_261_224, numRuns });
  expectEachOutcome(seen);
});
