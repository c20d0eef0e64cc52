// The person on call has a log line and a minute. The line must say what users get now, and when that will change.
import { expect, test } from 'vitest';
import { advance, FAULTS, gone, ISSUER, jwk, setUpFake, useFakeTimers } from '../keys/fake-provider.js';
import { metadataFor } from '../support/documents.js';
import { createStore } from '../support/fleet.js';

useFakeTimers();

const linesAt = (wanted, events) =>
  events.filter(({ level }) => level === wanted).map(({ message }) => message);
const deadlineIn = (line) => Date.parse(/being served until (\S+)/.exec(line)?.[1]);
const metadataWith =
  (cacheControl, issuer = ISSUER) =>
  () =>
    Response.json(metadataFor(issuer), { headers: { 'cache-control': cacheControl } });

/** Calls every `stepSeconds`, and gives the time at which the first failing call began. */
async function timeOfFirstFailure(ask, call, seconds, stepSeconds = 5) {
  let failedAt;
  for (const end = Date.now() + seconds * 1000; Date.now() < end; await advance(stepSeconds)) {
    const startedAt = Date.now();
    if ((await ask(call)) !== 'ok') failedAt ??= startedAt;
  }
  return failedAt;
}

test.each(Object.keys(FAULTS))(
  'in eleven minutes of %s, each warning gives the deadline that tokens then meet',
  async (name) => {
    const { op, ask, events } = setUpFake();
    await ask('a');
    op.keys = op.metadata = FAULTS[name];
    const failedAt = await timeOfFirstFailure(ask, 'a', 700);
    const warnings = linesAt('warn', events);
    const turn = warnings.findIndex((line) => line.startsWith('Tokens have begun to fail.'));
    expect(turn).toBeGreaterThan(5);
    for (const line of warnings.slice(0, turn)) {
      expect(failedAt - deadlineIn(line), line).toBeGreaterThan(-2500);
      expect(failedAt - deadlineIn(line), line).toBeLessThan(8000);
    }
    for (const line of warnings.slice(turn))
      expect(line).toMatch(/No cached keys are being served.*`cache\.graceMs`/);
    expect(warnings.filter((line) => line.includes('have begun to fail'))).toHaveLength(1);
    expect(warnings.length).toBeLessThanOrEqual(15);
  },
);

test('the line comes with the first refused token, also while a Retry-After holds requests back', async () => {
  const { op, ask, events } = setUpFake();
  await ask('a');
  await advance(590);
  op.keys = FAULTS['a 429'];
  expect(await ask('a')).toBe('ok');
  await advance(21);
  const requests = op.count();
  expect([await ask('a'), op.count()]).toEqual(['http_error', requests]);
  expect(linesAt('warn', events).at(-1)).toMatch(/^Tokens have begun to fail\./);
});

test('while only the metadata is down, the log does not say that tokens fail', async () => {
  const { op, ask, events } = setUpFake();
  await ask('a');
  op.metadata = FAULTS['a 503'];
  expect(await timeOfFirstFailure(ask, 'a', 700)).toBeUndefined();
  const warnings = linesAt('warn', events);
  expect(warnings.length).toBeGreaterThan(5);
  for (const line of warnings)
    expect(line).toMatch(/tokens pass (only )?while the last known jwks_uri answers, until .*\(24 h/i);
});

test.each([
  ['no-store', {}, /is unavailable\. No cached metadata is being served, so logins fail\..*`cache\.graceMs`/],
  ['max-age=10', {}, /Cached metadata is being served until .*\(60 min from now\)/],
  ['no-store', { graceMs: Infinity }, /Cached metadata is being served with no time limit/],
])('for logins under %s and %j, the first line says what they get', async (cacheControl, cache, line) => {
  const { op, ask, client, events } = setUpFake({ cache });
  op.metadata = metadataWith(cacheControl);
  await client.discover(ISSUER);
  op.metadata = FAULTS['a 503'];
  await advance(10);
  await ask(() => client.discover(ISSUER));
  await advance(1);
  expect(linesAt('warn', events)).toEqual([expect.stringMatching(line)]);
});

test('after a 410, the line does not advise a longer stale window', async () => {
  const { op, ask, events } = setUpFake();
  await ask('a');
  await advance(10);
  op.keys = gone;
  expect(await ask('a')).toBe('http_error');
  expect(linesAt('warn', events)).toEqual([expect.stringMatching(/so tokens fail.*is no remedy/)]);
});

const UNUSABLE = [
  ['no key', []],
  ['only a key whose alg no token can have', [{ ...jwk('a'), use: 'sig', alg: 'SHA256withECDSA' }]],
];

test.each(UNUSABLE)('a JWKS with %s is an outage in the log and the metrics', async (_name, published) => {
  const { op, ask, keys, events, eventsOf } = setUpFake();
  await ask('a');
  op.keys = () => Response.json({ keys: published });
  await advance(10);
  const startedAt = Date.now();
  expect(await timeOfFirstFailure(ask, 'a', 280)).toBe(startedAt);
  expect(await keys.ready()).toBe(false);
  expect(eventsOf('fetch').at(-1)).toMatchObject({ status: 200, error: { code: 'key_not_found' } });
  expect(linesAt('warn', events).filter((line) => line.includes('unavailable'))).toEqual([
    expect.stringMatching(/is unavailable\. No cached keys.*no usable signing key/),
    ...Array(4).fill(expect.stringMatching(/is still unavailable after \d+ s/)),
  ]);
  op.keys = undefined;
  await advance(10);
  expect([await ask('a'), await keys.ready()]).toEqual(['ok', true]);
  expect(linesAt('info', events)).toContainEqual(expect.stringMatching(/JWKS.*the outage has ended/));
});

test('a process that takes such a JWKS from the store logs it too', async () => {
  const cache = { store: createStore() };
  const [first, second] = [setUpFake({ cache }), setUpFake({ cache })];
  first.op.keys = () => Response.json({ keys: [] });
  await first.ask('a');
  await second.ask(() => second.client.discoverKeys(ISSUER));
  expect(second.op.count()).toBe(0);
  expect(linesAt('warn', second.events)).toContainEqual(expect.stringMatching(/is unavailable/));
});

test('invalidate logs the keys that it ends, and nothing if there are none', async () => {
  const { op, ask, client, keys, eventsOf } = setUpFake();
  op.kids = ['b', 'a'];
  await ask('a');
  await client.invalidate(ISSUER);
  await keys.invalidate();
  expect(eventsOf('keys_changed')).toEqual([
    { type: 'keys_changed', issuer: ISSUER, added: [], removed: ['a', 'b'] },
  ]);
  expect(eventsOf('keys_changed')[0].level).toBe('info');
});

test.each([
  ['max-age=10', {}, 600],
  ['max-age=10, stale-while-revalidate=3000', {}, 600],
  ['max-age=10', { graceMs: 1_200_000 }, 1200],
])(
  'after the issuer has changed, metadata with %s and %j lasts %i s',
  async (cacheControl, cache, seconds) => {
    const { op, ask, client, events } = setUpFake({ cache });
    op.metadata = metadataWith(cacheControl);
    const discover = () => client.discover(ISSUER);
    await discover();
    await advance(100);
    op.metadata = metadataWith(cacheControl, 'https://new.example');
    const changedAt = Date.now();
    expect(await timeOfFirstFailure(ask, discover, seconds + 20)).toBe(changedAt + seconds * 1000);
    expect(await ask(discover)).toBe('issuer_mismatch');
    const [first] = linesAt('warn', events);
    expect([first, deadlineIn(first)]).toEqual([
      expect.stringMatching(/names another issuer\./),
      changedAt + seconds * 1000,
    ]);
    op.metadata = metadataWith(cacheControl);
    await advance(1);
    expect(await ask(discover)).toBe('ok');
  },
);

test('neither a later outage nor a restart renews those ten minutes', async () => {
  const cache = { store: createStore() };
  const first = setUpFake({ cache });
  first.op.metadata = metadataWith('max-age=10');
  const discoverAt = ({ ask, client }) => ask(() => client.discover(ISSUER));
  await discoverAt(first);
  await advance(10);
  first.op.metadata = metadataWith('max-age=10', 'https://new.example');
  await discoverAt(first);
  for (const [seconds, expected] of [
    [590, 'ok'],
    [10, 'http_error'],
  ]) {
    await advance(seconds);
    for (const setup of [first, setUpFake({ cache })]) {
      setup.op.metadata = () => new Response(null, { status: 501 });
      expect(await discoverAt(setup)).toBe(expected);
    }
  }
});

test.each(['josé', 'jose\u0301', '用户', 'иван.петров', "o'brien", 'a😀b', '"joe smith"', 'jos%C3%A9'])(
  'the address %s@corp.example in an error is masked in the log',
  async (name) => {
    const { op, ask, events } = setUpFake();
    op.metadata = () =>
      Response.json({ error: 'denied', error_description: `user ${name}@corp.example` }, { status: 403 });
    await ask('a');
    expect(linesAt('warn', events)).toEqual([expect.stringContaining('user ***@corp.example')]);
  },
);

test("a resolver's status advises keysFor, and the client's own status advises discover", async () => {
  const { op, ask, client } = setUpFake();
  op.metadata = metadataWith('no-store', `${ISSUER}/moved`);
  expect(await ask('a')).toBe('issuer_mismatch');
  const { metadata, keys } = client.keysFor(ISSUER).status();
  for (const { error } of [metadata, keys, client.status(ISSUER).keys]) {
    expect(error.message).toContain('keysFor');
    expect(error.message).not.toContain('discover(');
  }
  expect(client.status(ISSUER).metadata.error.message).toContain('discover(');
});

test('the status of supplied metadata names no URL, since none was requested', async () => {
  const { ask, client } = setUpFake();
  const options = { metadata: metadataFor(ISSUER) };
  await ask(() => client.discover(ISSUER, options));
  expect(client.status(ISSUER, options).metadata).toEqual({
    state: 'fresh',
    confirmedAt: expect.any(Number),
  });
});

test('a process that has never loaded the keys is not advised to raise graceMs', async () => {
  const { op, ask, events } = setUpFake();
  op.metadata = () => new Response(null, { status: 404 });
  expect(await ask('a')).toBe('http_error');
  expect(linesAt('warn', events).join()).toContain('so tokens fail.');
  expect(linesAt('warn', events).join()).not.toContain('graceMs');
});
