// The ten minutes for which a JWKS is served stale, and keys that outlive their metadata.
import { describe, expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { sharedCases } from '../support/shared.js';
import { advance, FAULTS, gone, ISSUER, setUpFake, useFakeTimers } from './fake-provider.js';

useFakeTimers();
const faults = Object.entries(FAULTS);

async function expired(options) {
  const setup = setUpFake(options);
  await setup.ask('a');
  await advance(10);
  return setup;
}

const sets = sharedCases('keys/sets.json');

// From UnitVectorY-Labs/jwks-observer (MIT).
test.skipIf(sets.length === 0).each(sets)(
  'the JWKS of $name outlasts nine minutes of each failure',
  async ({ set, headers }) => {
    for (const [name, fault] of faults) {
      const { op, ask, keys, client } = setUpFake({ retries: 0 });
      const list = () => client.discoverKeys(ISSUER);
      op.keys = () => Response.json(set, { headers });
      await ask(list);
      op.keys = op.metadata = fault;
      const { freshUntil } = keys.status().keys;
      for (const seconds of [0, 30, 540]) {
        await advance((freshUntil - Date.now()) / 1000 + seconds);
        expect([await ask(list), op.waitedMs <= 2000], name).toEqual(['ok', true]);
      }
    }
  },
);

describe('a stale JWKS', () => {
  test.each(faults)('is served through %s for ten minutes, and no longer', async (_name, fault) => {
    const { op, ask, keys, eventsOf } = await expired();
    const endsAt = Date.now() + 600_000;
    op.keys = op.metadata = fault;
    expect(await ask('a')).toBe('ok');
    for (const secondsLeft of [15, 3]) {
      await advance((endsAt - Date.now()) / 1000 - secondsLeft);
      expect(await ask('a')).toBe('ok');
    }
    await advance((endsAt - Date.now()) / 1000 - 0.001);
    expect(keys.status().keys).toMatchObject({ state: 'standby', usableUntil: endsAt, error: {} });
    expect([await ask('a'), op.waitedMs]).toEqual(['ok', 0]);
    expect(eventsOf('stale').at(-1)).toMatchObject({ document: 'keys', error: expect.any(Error) });
    await advance(0.001);
    expect(keys.status().keys.state).toBe('spent');
    expect(await ask('a')).not.toBe('ok');
  });

  test('is not served while the provider answers', async () => {
    const { op, ask } = await expired();
    op.kids = ['b'];
    expect(await ask('a')).toBe('key_not_found');
  });

  test('is not served for an old failure, after which nobody has asked', async () => {
    const { op, ask } = await expired({ retries: 0 });
    op.keys = FAULTS['a 503'];
    await ask('a');
    Object.assign(op, { keys: undefined, kids: ['b'] });
    await advance(11);
    expect(await ask('a')).toBe('key_not_found');
  });

  test.each(['keys', 'metadata'])('ends with a 410 for the %s, whatever follows', async (document) => {
    const { op, ask } = await expired();
    op[document] = gone;
    expect(await ask('a')).toBe('http_error');
    op[document] = FAULTS['a 503'];
    await advance(30);
    expect(await ask('a')).toBe('http_error');
    op[document] = undefined;
    await advance(30);
    expect(await ask('a')).toBe('ok');
  });

  test('is not served under graceMs once the metadata has answered 410', async () => {
    const { op, ask, client } = await expired({ cache: { graceMs: 3_600_000 } });
    op.metadata = gone;
    await failure(client.refresh(ISSUER), 'http_error');
    expect(await ask('a')).toBe('http_error');
  });

  test('is served for a lower staleIfErrorMs only', async () => {
    const { op, ask } = await expired({ cache: { staleIfErrorMs: 60_000 }, retries: 0 });
    op.keys = FAULTS['a 404'];
    await advance(59.999);
    expect(await ask('a')).toBe('ok');
    await advance(0.001);
    expect(await ask('a')).toBe('http_error');
  });

  test('is never served with staleIfErrorMs: 0', async () => {
    const { op, ask } = await expired({ cache: { staleIfErrorMs: 0 } });
    op.keys = FAULTS['a 503'];
    expect(await ask('a')).toBe('http_error');
  });

  test('makes a token wait 2 s at most, although an unknown kid replaces the load', async () => {
    const { op, ask, keys } = await expired();
    op.keys = op.metadata = FAULTS['a hang'];
    setTimeout(() => keys({ alg: 'ES256', kid: 'unknown' }).catch(() => {}), 1500);
    expect([await ask('a'), op.waitedMs]).toEqual(['ok', 2000]);
  });

  test('gives an unknown kid the failure, and not key_not_found', async () => {
    const { op, ask } = await expired();
    op.keys = FAULTS['a 503'];
    expect([await ask('b'), await ask('c'), await ask('a')]).toEqual(['http_error', 'http_error', 'ok']);
  });
});

test('metadata still follows Cache-Control, and no-store stays out of the store', async () => {
  const store = createStore();
  const { op, ask, client } = setUpFake({ cache: { store }, retries: 0 });
  op.keys = () => Response.json({ keys: [] }, { headers: { 'cache-control': 'no-store' } });
  await ask('a');
  op.metadata = FAULTS['a 503'];
  await failure(client.discover(ISSUER), 'http_error');
  expect(store.values.size).toBe(0);
});

describe('keys outlive their metadata', () => {
  const impostor = () =>
    Response.json(metadataFor('https://other.example', { jwks_uri: `${ISSUER}/jwks-2` }));

  test.each([...faults, ['another issuer', impostor]])(
    'up to their limit, through %s',
    async (_name, fault) => {
      const { op, ask, eventsOf } = await expired();
      op.metadata = fault;
      for (const kid of ['b', 'c', 'd']) {
        op.kids = [kid];
        expect([await ask(kid), op.waitedMs <= 1000]).toEqual(['ok', true]);
        await advance(fault === impostor ? 290 : 43_190);
      }
      expect([op.count('/jwks-2'), eventsOf('stale')]).toEqual([0, []]);
      expect(eventsOf('error')[0]).toMatchObject({ source: 'background', document: 'metadata' });
    },
  );

  test('and failing metadata is asked for once per cooldown', async () => {
    const { op, ask } = await expired({ retries: 0 });
    op.metadata = op.keys = FAULTS['a 503'];
    for (let second = 0; second < 9; second++, await advance(1)) await ask('a');
    expect(op.count(WELL_KNOWN)).toBe(2);
  });

  test('and once it has timed out, tokens do not wait for it', async () => {
    const { op, ask } = await expired();
    op.metadata = FAULTS['a hang'];
    await ask('a');
    await advance(30);
    expect([await ask('a'), op.waitedMs]).toEqual(['ok', 0]);
  });

  test('and refreshKeys waits a second for it', async () => {
    const { op, ask, keys } = await expired();
    op.metadata = FAULTS['a hang'];
    expect([await ask(keys.refresh), op.waitedMs]).toEqual(['ok', 1000]);
  });

  test('in a new process too, from the URL of the stored JWKS', async () => {
    const store = createStore();
    await expired({ cache: { store } });
    const { op, ask } = setUpFake({ cache: { store } });
    Object.assign(op, { metadata: FAULTS['a 503'], kids: ['b'] });
    expect(await ask('b')).toBe('ok');
  });
});
