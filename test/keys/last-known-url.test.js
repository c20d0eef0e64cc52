// For how long keys come from a jwks_uri that the metadata no longer confirms, in one process and in a fleet.
import { describe, expect, test } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { advance, after, FAULTS, ISSUER, jwk, setUpFake, useFakeTimers } from './fake-provider.js';

useFakeTimers();
const DAY = 86_400;
const down = FAULTS['a 503'];
const DISOWNINGS = [
  ['names another issuer', () => Response.json(metadataFor('https://other.example')), 'issuer_mismatch'],
  ['has no jwks_uri', () => Response.json(metadataFor(ISSUER, { jwks_uri: undefined })), 'invalid_metadata'],
];
const [[, impostor]] = DISOWNINGS;
const noStore = { headers: { 'cache-control': 'no-store' } };
const keysWith = (cacheControl) => () =>
  Response.json({ keys: [jwk('a')] }, { headers: { 'cache-control': cacheControl } });

/** A process whose provider answers as `op` says. */
function start(cache, op) {
  const setup = setUpFake({ cache, retries: 0 });
  Object.assign(setup.op, op);
  return setup;
}

async function warm(cache, op) {
  const setup = start(cache, op);
  expect(await setup.ask('a')).toBe('ok');
  return setup;
}

describe('while the metadata fails', () => {
  test.each([
    [{}, DAY],
    [{ graceMs: 3_600_000 }, DAY],
    [{ graceMs: 2 * DAY * 1000 }, 2 * DAY],
  ])('with %j, keys work for %i s after it expired, and again once it is back', async (cache, seconds) => {
    const { op, ask, keys } = await warm(cache);
    const endsAt = Date.now() + seconds * 1000;
    op.metadata = down;
    await advance(seconds - 1);
    expect([await ask('a'), await ask(keys.refresh)]).toEqual(['ok', 'ok']);
    expect(keys.status().keys.usableUntil).toBe(endsAt);
    await advance(1);
    expect([keys.status().keys.state, await ask('a')]).toEqual(['spent', 'http_error']);
    op.metadata = undefined;
    await advance(31);
    expect(await ask('a')).toBe('ok');
  });

  test('JSON that is no metadata counts as a failure, and disowns nothing', async () => {
    const { op, ask } = await warm();
    op.metadata = () => Response.json({ error: 'maintenance' });
    await advance(3600);
    expect(await ask('a')).toBe('ok');
  });

  test('restarts on a shared store do not renew the day', async () => {
    const store = createStore();
    const keys = keysWith('max-age=60, stale-if-error=86400');
    await warm({ store }, { keys });
    const outcomes = [];
    for (let hours = 5; hours <= 25; hours += 5) {
      await advance(5 * 3600);
      outcomes.push(await start({ store }, { keys, metadata: down }).ask('a'));
    }
    expect(outcomes).toEqual(['ok', 'ok', 'ok', 'ok', 'http_error']);
  });
});

describe.each(DISOWNINGS)('metadata that %s', (_name, disowning, code) => {
  test.each([
    ['no-cache', {}],
    ['max-age=3600', {}],
    ['max-age=3600', { graceMs: DAY * 1000 }],
  ])('ends keys with %s and %j ten minutes after it expired', async (cacheControl, cache) => {
    const { op, ask } = await warm(cache, { keys: keysWith(cacheControl) });
    op.metadata = disowning;
    await advance(599);
    expect(await ask('a')).toBe('ok');
    await advance(1);
    expect(await ask('a')).toBe(code);
    op.metadata = undefined;
    await advance(31);
    expect(await ask('a')).toBe('ok');
  });

  test('is not undone by an outage that follows, nor by stale metadata', async () => {
    const metadata = () => Response.json(metadataFor(ISSUER), { headers: { 'cache-control': 'max-age=60' } });
    const { op, ask } = await warm({}, { metadata });
    op.metadata = disowning;
    await advance(60);
    expect(await ask('a')).toBe('ok');
    op.metadata = down;
    await advance(600);
    expect(await ask('a')).toBe('http_error');
  });
});

test.each(['no-cache', 'max-age=3600'])(
  'with %s, neither a new process nor a peer that saw only an outage renews the ten minutes',
  async (cacheControl) => {
    const [store, keys] = [createStore(), keysWith(cacheControl)];
    const [witness, peer] = [await warm({ store }, { keys }), await warm({ store }, { keys })];
    [witness.op.metadata, peer.op.metadata] = [impostor, down];
    await advance(20);
    expect([await witness.ask('a'), await peer.ask(peer.keys.refresh)]).toEqual(['ok', 'ok']);
    await advance(590);
    expect(await start({ store }, { keys, metadata: down }).ask('a')).toBe('http_error');
  },
);

describe('after one process has followed a move, and the metadata has gone down', () => {
  const byUrl = (url) => Response.json({ keys: [jwk(url.endsWith('-2') ? 'b' : 'a')] }, noCache);
  const noCache = { headers: { 'cache-control': 'no-cache' } };

  async function moved(newKeys = byUrl) {
    const store = createStore();
    const [first, second] = [await warm({ store }, { keys: byUrl }), await warm({ store }, { keys: byUrl })];
    await advance(10);
    Object.assign(first.op, { members: { jwks_uri: `${ISSUER}/jwks-2` }, keys: newKeys });
    await first.ask('b');
    second.op.metadata = down;
    await advance(15);
    return { second, restart: () => start({ store }, { keys: byUrl, metadata: down }) };
  }

  test('a peer follows it through the store', async () => {
    const { second, restart } = await moved();
    expect([await second.ask('a'), await second.ask('b')]).toEqual(['key_not_found', 'ok']);
    const { ask } = restart();
    expect([await ask('a'), await ask('b')]).toEqual(['key_not_found', 'ok']);
  });

  test("a peer's forced refresh does not put the old keys back", async () => {
    const { second, restart } = await moved();
    await second.ask(second.keys.refresh);
    expect(await restart().ask('a')).toBe('key_not_found');
  });

  test('the old keys leave the store even if the new URL fails', async () => {
    const { second, restart } = await moved(down);
    await second.ask('a');
    expect(await restart().ask('a')).toBe('http_error');
  });
});

describe.each([
  ['disowned', impostor],
  ['left', () => Response.json(metadataFor(ISSUER, { jwks_uri: `${ISSUER}/jwks-2` }), noStore)],
])(
  'a new process takes no key from a URL that was %s, though the witness got no further token',
  (_name, news) => {
    const keys = keysWith('max-age=3600');

    async function expectRefusalAfterRestart(store) {
      await advance(900);
      expect(await start({ store }, { keys, metadata: down }).ask('a')).toBe('http_error');
    }

    test.each(['warm', 'cold'])('a %s witness had stopped waiting for the metadata', async (kind) => {
      const store = createStore();
      const first = await warm({ store }, { keys });
      const witness = kind === 'warm' ? first : start({ store });
      Object.assign(witness.op, { metadata: after(1500, news), keys: down });
      await advance(20);
      expect(await witness.ask('a')).toBe('ok');
      await expectRefusalAfterRestart(store);
    });

    test('the witness only signs users in', async () => {
      const store = createStore();
      await warm({ store }, { keys });
      const { op, client, ask } = start({ store });
      await ask(() => client.discover(ISSUER));
      op.metadata = news;
      await advance(20);
      await ask(() => client.discover(ISSUER));
      await expectRefusalAfterRestart(store);
    });

    test('the witness had cleared its memory, and may not take the stored JWKS after a withdrawal', async () => {
      const store = createStore();
      const witness = start({ store }, { kids: ['old'] });
      await witness.ask('old');
      witness.op.keys = keys;
      await advance(20).then(() => witness.ask('a'));
      const peer = start({ store }, { keys });
      await advance(20).then(() => peer.ask(peer.keys.refresh));
      witness.client.clear();
      Object.assign(witness.op, { metadata: news, keys: down });
      await advance(1).then(() => witness.ask('a'));
      await expectRefusalAfterRestart(store);
    });
  },
);
