// When an unknown kid causes a refetch, and the bound on all refetches together.
import { describe, expect, test } from 'vitest';
import { metadataFor } from '../support/documents.js';
import { advance, after, FAULTS, header, ISSUER, setUpFake, useFakeTimers } from './fake-provider.js';

useFakeTimers();

/** The provider has published a and b, and the cached JWKS has only a. */
async function afterWithdrawal(options) {
  const setup = setUpFake(options);
  setup.op.kids = ['a', 'b'];
  await setup.ask('b');
  setup.op.kids = ['a'];
  await setup.keys.refresh();
  return setup;
}

test('a kid that was missed waits out the cooldown, and holds no other kid back', async () => {
  const { op, ask } = setUpFake();
  for (const kid of ['a', 'b', 'c']) {
    op.kids = [kid];
    expect(await ask(kid)).toBe('ok');
  }
  expect(await ask('early')).toBe('key_not_found');
  op.kids = ['d'];
  expect(await ask('d')).toBe('ok');
  op.kids = ['early'];
  await advance(9.999);
  expect([await ask('early'), op.count()]).toEqual(['key_not_found', 5]);
  await advance(0.001);
  expect(await ask('early')).toBe('ok');
});

test('however many old tokens are retried, a new key works with its first token', async () => {
  const { op, ask } = setUpFake();
  await ask('a');
  for (let second = 0; second < 120; second++, await advance(1)) await Promise.all(many(20).map(ask));
  op.kids = ['new'];
  expect(await ask('new')).toBe('ok');
});

test('a refetch that was sent before a key was published is no miss for it', async () => {
  const { op, ask, keys } = setUpFake();
  await ask('a');
  op.keys = after(200, () => op.answerWith(['a']));
  keys(header('old')).catch(() => {});
  await advance(0.1);
  Object.assign(op, { keys: undefined, kids: ['b'] });
  expect(await ask('b')).toBe('ok');
});

test('in a flood of made-up key IDs, the JWKS is refetched every 3.5 s, and never more than eight times in 10 s', async () => {
  const { op, ask } = setUpFake();
  await ask('a');
  const times = [];
  op.keys = () => times.push(Date.now()) && op.answerWith(['a']);
  for (let token = 0; token < 1200; token++, await advance(0.1)) await ask(`k${token}`);
  expect(Math.max(...times.slice(1).map((time, index) => time - times[index]))).toBeLessThanOrEqual(3500);
  expect(Math.min(...times.slice(8).map((time, index) => time - times[index]))).toBeGreaterThanOrEqual(
    10_000,
  );
  expect(times).toHaveLength(41);
});

test('a miss starts the cooldown although another caller of that refetch found its key', async () => {
  const { op, ask, keys } = setUpFake();
  await ask('a');
  op.kids = ['b'];
  await Promise.allSettled(['b', 'made-up'].map((kid) => keys(header(kid))));
  expect([await ask('made-up'), op.count()]).toEqual(['key_not_found', 2]);
});

describe('a kid that was published lately', () => {
  test('is found on the fifth refetch, in one call and during a cooldown', async () => {
    const { op, ask } = await afterWithdrawal();
    await ask('made-up');
    const before = op.count();
    // The made-up token's refetch was its first miss.
    op.keys = () => op.answerWith(op.count() - before < 4 ? ['a'] : ['a', 'b']);
    expect([await ask('b'), op.count() - before]).toEqual(['ok', 4]);
  });

  test('costs five refetches for all its callers, which hold no new key back', async () => {
    const { op, ask, keys } = await afterWithdrawal();
    await Promise.allSettled(Array.from({ length: 50 }, () => keys(header('b'))));
    expect(op.count()).toBe(2 + 5);
    op.kids = ['c'];
    expect(await ask('c')).toBe('ok');
  });

  test('is like a made-up one after those five', async () => {
    const { op, ask } = await afterWithdrawal();
    for (let token = 0; token < 20; token++, await advance(0.5)) await ask('b');
    expect(op.count()).toBe(2 + 5 + 1);
  });

  test('has five again once it has come back', async () => {
    const { op, ask } = await afterWithdrawal();
    for (let round = 0; round < 3; round++, await advance(20)) {
      const before = op.count();
      op.keys = () => op.answerWith(op.count() - before < 5 ? ['a'] : ['a', 'b']);
      expect(await ask('b')).toBe('ok');
    }
  });

  test.each([
    [599, 5],
    [600, 1],
  ])('has, after %i s, %i refetches', async (seconds, refetches) => {
    const { op, ask } = await afterWithdrawal();
    await advance(seconds);
    await ask('b');
    expect(op.count()).toBe(2 + refetches);
  });

  test('waits out the cooldown after a failed refetch', async () => {
    const { op, ask } = await afterWithdrawal({ retries: 0 });
    op.keys = FAULTS['a 503'];
    for (let token = 0; token < 5; token++) expect(await ask('b')).toBe('http_error');
    expect(op.count()).toBe(2 + 1);
  });

  test('does not keep its token waiting for five slow answers', async () => {
    const { op, ask } = await afterWithdrawal();
    op.keys = () => new Promise((resolve) => setTimeout(resolve, 1500, op.answerWith(['a'])));
    expect([await ask('b'), op.waitedMs]).toEqual(['key_not_found', 3000]);
  });
});

test.each([
  ['made-up key IDs', (n) => `made-up-${n}`, () => ['a']],
  ['withdrawn key IDs', (n) => `k${n % 40}`, (request) => (request > 1 ? ['a'] : many(40))],
  ['replicas that share no key', (n) => `k${n % 2}`, (request) => [`k${request % 2}`]],
  ['a provider that publishes whatever is asked for', (n) => `k${n}`, (_request, n) => [`k${n}`]],
])('%s cost at most ten requests in any 10 s', async (_name, kidOf, answer) => {
  const { op, ask } = setUpFake();
  const times = [];
  for (let token = 0; token < 300; token++, await advance(0.2)) {
    op.keys = () => op.answerWith(answer(times.push(Date.now()), token));
    await ask(kidOf(token));
  }
  const busiest = Math.max(
    ...times.map((start) => times.filter((time) => time >= start && time < start + 10_000).length),
  );
  expect(busiest).toBeLessThanOrEqual(10);
  expect(times.length).toBeGreaterThanOrEqual(6);
});

test('good tokens add no request to those of made-up key IDs', async () => {
  const { op, ask } = setUpFake();
  for (let token = 0; token < 150; token++, await advance(0.2))
    await Promise.all([ask('a'), ask(`k${token}`)]);
  expect(op.count()).toBeLessThanOrEqual(1 + 6 + 8);
});

const many = (length) => Array.from({ length }, (_, n) => `k${n}`);

describe('a request that is already in flight', () => {
  async function refreshing(kids) {
    const setup = setUpFake();
    const { op, ask, keys } = setup;
    await ask('a');
    await advance(10);
    op.keys = () => new Promise((resolve) => setTimeout(resolve, 200, op.answerWith(kids)));
    const first = keys(header('a')).catch(({ code }) => code);
    await advance(0.1);
    op.keys = undefined;
    return { ...setup, first };
  }

  test('is not thrown away for a made-up kid', async () => {
    const { op, ask, first } = await refreshing(['b']);
    op.keys = FAULTS['a 429'];
    await ask('made-up');
    expect([await first, await ask('b')]).toEqual(['http_error', 'ok']);
  });

  test('serves an unknown kid if it brings the key', async () => {
    const { op, ask } = await refreshing(['a', 'b']);
    expect([await ask('b'), op.count()]).toEqual(['ok', 2]);
  });

  test('is no miss for a key that was published after it', async () => {
    const { op, ask } = await refreshing(['a']);
    op.kids = ['a', 'b'];
    expect(await ask('b')).toBe('ok');
  });

  test('is replaced once it is slow', async () => {
    const { op, ask, keys } = setUpFake();
    await ask('a');
    await advance(10);
    op.keys = FAULTS['a hang'];
    keys(header('a'));
    await advance(0.5);
    Object.assign(op, { keys: undefined, kids: ['b'] });
    expect([await ask('b'), op.waitedMs]).toEqual(['ok', 1500]);
  });
});

test('a key that vanishes at the end of a long TTL starts no cooldown', async () => {
  const { op, ask } = setUpFake({ cache: { minTtlMs: 3_600_000 } });
  await ask('a');
  await advance(3600);
  op.kids = ['old'];
  expect([await ask('a'), op.count()]).toEqual(['key_not_found', 2]);
  op.kids = ['a'];
  expect(await ask('a')).toBe('ok');
});

test('a jwks_uri that differs in each response, and answers 403, is not chased', async () => {
  const { op, ask } = setUpFake({ cache: { minTtlMs: 600_000 } });
  op.members = {
    get jwks_uri() {
      return `${ISSUER}/jwks?${op.urls.length}`;
    },
  };
  await ask('a');
  op.keys = FAULTS['a 403'];
  for (let token = 0; token < 10; token++) expect(await ask(`made-up-${token}`)).toBe('http_error');
  expect(op.urls.length).toBe(2 + 3);
});

test('invalidate during a read of the store fails no token', async () => {
  const store = { get: () => new Promise((resolve) => setTimeout(resolve, 100)), set() {}, delete() {} };
  const { op, ask, keys } = setUpFake({ cache: { store } });
  await ask('made-up');
  op.kids = ['b'];
  setTimeout(keys.invalidate, 50);
  expect(await ask('b')).toBe('ok');
});

test('the cooldown of the old jwks_uri does not hold a rotation at the new one back', async () => {
  const { op, ask, client } = setUpFake();
  await ask('made-up');
  op.members = { jwks_uri: `${ISSUER}/jwks-2` };
  await client.refresh(ISSUER);
  await ask('a');
  op.kids = ['b'];
  expect(await ask('b')).toBe('ok');
});

describe('the key IDs that have vanished', () => {
  test('are remembered up to 16', async () => {
    const { op, ask, keys } = setUpFake();
    op.kids = many(17);
    await ask('k0');
    op.kids = ['a'];
    await keys.refresh();
    await ask('k0');
    expect(op.count()).toBe(2 + 1);
  });

  test('count under maxBytes', async () => {
    const { op, client } = setUpFake({ cache: { maxBytes: 10_000 } });
    const [first, second] = ['first', 'second'].map((name) =>
      client.keysFor(name, { jwksUri: `${ISSUER}/jwks` }),
    );
    for (const [keys, kid] of [
      [first, 'x'.repeat(4000)],
      [first, 'a'],
      [second, 'y'.repeat(4000)],
    ]) {
      op.kids = [kid];
      await keys.refresh();
    }
    expect(first.status().keys.state).toBe('missing');
  });
});

test('a jwks_uri that differs in each response does not refill the budget', async () => {
  const { op, ask } = setUpFake();
  op.members = {
    get jwks_uri() {
      return `${ISSUER}/jwks?${op.urls.length}`;
    },
  };
  await ask('a');
  for (let token = 0; token < 100; token++, await advance(0.1)) await ask(`k${token}`);
  expect(op.urls.filter((url) => url.includes('/jwks')).length).toBeLessThanOrEqual(10);
});

test('a kid in its cooldown waits for a load that is about to bring its key', async () => {
  const { op, ask, keys } = setUpFake();
  await ask('a');
  await advance(9);
  op.keys = FAULTS['a 404'];
  await ask('b');
  await advance(1);
  Object.assign(op, {
    keys: undefined,
    kids: ['a', 'b'],
    metadata: after(200, () => Response.json(metadataFor(ISSUER))),
  });
  keys(header('a'));
  expect(await ask('b')).toBe('ok');
});
