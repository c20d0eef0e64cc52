// `onEvent: (event) => log[event.level](event.message)` is the whole recipe, also in an outage.
import { Console } from 'node:console';
import { Writable } from 'node:stream';
import { checkConnection } from 'oidc-discovery-client/check';
import pino from 'pino';
import { describe, expect, test } from 'vitest';
import { advance, FAULTS, header, ISSUER, setUpFake, useFakeTimers } from '../keys/fake-provider.js';
import { createClient, fakeFetch } from '../support/client.js';
import { jrdFor, metadataFor, OAUTH, WEBFINGER, WELL_KNOWN } from '../support/documents.js';

useFakeTimers();

const LOGGERS = {
  pino: (lines) => pino({ level: 'info' }, { write: (line) => lines.push(JSON.parse(line).msg) }),
  console(lines) {
    const write = (chunk, _encoding, done) => done(void lines.push(String(chunk)));
    // `console` has no threshold of its own.
    return Object.assign(new Console(new Writable({ write })), { debug() {} });
  },
};
const REASONS = [
  /ECONNRESET/,
  /CERT_HAS_EXPIRED/,
  /timed out/,
  /503/,
  /429/,
  /404/,
  /403/,
  /not https/,
  /HTML page/,
];
const aboveDebug = (events) => events.filter(({ level }) => level !== 'debug');

async function sendTokens(keys, seconds) {
  for (let token = 0; token < seconds * 10; token++, await advance(0.1))
    keys(header(token % 7 ? 'a' : `made-up-${token}`)).catch(() => {});
}

describe.each(Object.entries(LOGGERS))('with %s', (_name, createLogger) => {
  const cases = Object.keys(FAULTS).flatMap((name, index) =>
    [true, false].map((isWarm) => [name, isWarm, REASONS[index]]),
  );

  test.each(cases)(
    'a minute of %s (warm: %s) is a few lines, from its reason to its end',
    async (name, isWarm, reason) => {
      const lines = [];
      const log = createLogger(lines);
      const { op, keys, ask } = setUpFake({ onEvent: (event) => log[event.level](event.message) });
      if (isWarm) await ask('a');
      lines.length = 0;
      op.keys = op.metadata = FAULTS[name];
      await sendTokens(keys, 60);
      op.keys = op.metadata = undefined;
      await sendTokens(keys, 70);
      const outage = lines.filter((line) => !line.includes('no-store'));
      expect(lines.length).toBeLessThanOrEqual(8);
      expect([outage[0], outage.at(-1)]).toEqual([
        expect.stringMatching(reason),
        expect.stringMatching(/has ended/),
      ]);
    },
  );
});

test('a long outage says once a minute that it goes on, and a provider that flaps is no louder', async () => {
  const { op, keys, ask, events } = setUpFake();
  await ask('a');
  op.keys = FAULTS['a 503'];
  await sendTokens(keys, 300);
  expect(events.filter(({ message }) => message.includes('still unavailable'))).toHaveLength(4);
  events.length = 0;
  op.keys = () => (op.urls.length % 3 ? undefined : FAULTS['a 503']());
  for (let call = 0; call < 600; call++, await advance(0.1)) keys.refresh().catch(() => {});
  expect(aboveDebug(events).length).toBeLessThanOrEqual(20);
});

test('a store that is down is one line a minute', async () => {
  const fail = () => Promise.reject(new Error('connect redis://app:hunter2@redis:6379\nfailed'));
  const { keys, events } = setUpFake({ cache: { store: { get: fail, set: fail, delete: fail } } });
  await sendTokens(keys, 119);
  const lines = aboveDebug(events)
    .filter(({ source }) => source === 'store')
    .map(({ message }) => message);
  expect(lines).toEqual(Array(2).fill(expect.stringMatching(/^cache\.store failed.*redis:6379.*failed/)));
  expect(lines[0]).not.toMatch(/hunter2|\n/);
});

test("a URL that is tried in vain on the way, a visitor's typing error and a check are no outage", async () => {
  const fetch = fakeFetch((url) => (url === ISSUER + WELL_KNOWN ? metadataFor(ISSUER) : undefined));
  const { client, events } = createClient({ fetch });
  for (const _call of [1, 2]) await client.refresh(ISSUER, { profile: 'oauth' });
  await client.discoverByIdentifier('joe@typo.example').catch(() => {});
  await client.resolveResource('https://typo.example/').catch(() => {});
  await checkConnection('https://typo.example/a/b/authorize', { client });
  expect([fetch.urls[0], aboveDebug(events)]).toEqual([ISSUER + OAUTH, []]);
});

test("no message holds a secret, a token, a user's address or a line break", async () => {
  const token = 'eyJhbGciOiJub25lIn0.eyJzdWIiOiJqb2UifQ.c2ln';
  const reason = {
    error: 'no\nentry\u2028',
    error_description: `${token} of joe.private@mail.example, by header-secret`,
  };
  let keys = [{ kty: 'oct', kid: 'line\nbreak', k: 'key-secret' }];
  async function fetch(url) {
    if (url.includes('/users/'))
      return Response.json(jrdFor(`${ISSUER}/found`), { headers: { 'content-type': 'text/plain' } });
    if (url.includes(WEBFINGER))
      return new Response(null, { status: 302, headers: { location: '/users/joe.private' } });
    return url.includes('/jwks') ? Response.json({ keys }) : Response.json(reason, { status: 401 });
  }
  const { client, events } = createClient({ fetch, headers: { authorization: 'Bearer header-secret' } });
  const rotate = async () => {
    const resolver = client.keysFor('svc\n', { jwksUri: `${ISSUER}/jwks?any=query-secret` });
    await resolver.refresh();
    keys = [{ kty: 'EC', crv: 'P-256', x: 'x', y: 'y', kid: `a\n${token}` }];
    await resolver.refresh();
  };
  await Promise.allSettled([
    client.discoverByIdentifier('joe.private@mail.example'),
    client.resolveResource('https://api.example/path-secret/mcp'),
    client.discover(ISSUER, { metadataUrl: `${ISSUER}/metadata?any=query-secret` }),
    rotate(),
  ]);
  expect(new Set(events.map(({ type }) => type))).toEqual(new Set(['fetch', 'warning', 'keys_changed']));
  for (const { level, message } of events) {
    expect(['debug', 'info', 'warn']).toContain(level);
    expect(message).not.toMatch(/-secret|eyJ|joe|[\n\u2028]/);
  }
});

test("nothing that a visitor's provider does is logged above debug", async () => {
  const fetch = fakeFetch((url) =>
    url.includes(WEBFINGER)
      ? jrdFor(ISSUER)
      : metadataFor(ISSUER, { userinfo_endpoint: null, serial: fetch.urls.length }),
  );
  const { client, clock, events } = createClient({ fetch });
  for (let visit = 0; visit < 2; visit++, clock.advance(600))
    await client.discoverByIdentifier('joe@op.example');
  expect([events.some(({ type }) => type === 'changed'), aboveDebug(events)]).toEqual([true, []]);
});

test('a document that changes in each response is one line a minute', async () => {
  const { op, client, events } = setUpFake();
  for (let serial = 0; serial < 50; serial++) {
    op.members = { serial };
    await client.discover(ISSUER);
  }
  expect(aboveDebug(events).map(({ type }) => type)).toEqual(['warning', 'changed']);
});

test('an outage that ended unseen, as through the store, is not continued by the next', async () => {
  const { op, ask, keys, events } = setUpFake();
  op.keys = FAULTS['a 503'];
  for (const seconds of [0, 7200]) await advance(seconds).then(() => ask(keys.refresh));
  expect(
    events
      .filter(({ level }) => level === 'warn')
      .map(({ message }) => /is (still )?unavailable/.exec(message)[0]),
  ).toEqual(Array(2).fill('is unavailable'));
});
