// What an operator has: status, refreshKeys, rotating headers and diagnostics.
import { refreshKeys, setDefaultClient, status } from 'oidc-discovery-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { A, B, count, holdAt, setOf, unknown, warm } from '../keys/support.js';
import { createClient, failure, setUp, until } from '../support/client.js';
import { metadataFor, RESOURCE, WELL_KNOWN } from '../support/documents.js';
import { startFleet } from '../support/fleet.js';
import { runNode, tempFile } from '../support/run.js';
import { authority, inTurn, redirectTo, startServer } from '../support/server.js';

describe('status', () => {
  test('follows a copy through its states, as plain JSON and with no request', async () => {
    const { op, client, clock, keys } = await warm(
      'max-age=60, stale-while-revalidate=10, stale-if-error=700',
    );
    const start = clock.now();
    expect(client.status(`${op.issuer}/other`)).toStrictEqual({
      metadata: { state: 'missing' },
      keys: { state: 'missing', ids: [] },
    });
    const known = {
      url: `${op.issuer}/jwks`,
      confirmedAt: start,
      freshUntil: start + 60_000,
      usableUntil: start + 760_000,
      ids: ['a'],
    };
    for (const [seconds, state] of [
      [0, 'fresh'],
      [60, 'grace'],
      [10, 'standby'],
    ]) {
      clock.advance(seconds);
      expect(client.status(op.issuer).keys).toStrictEqual({ state, ...known });
    }
    expect(op.requests).toHaveLength(2);

    op.route('/jwks', { status: 503 });
    await keys(A.header);
    clock.advance(690);
    const { message } = await failure(keys(A.header), 'http_error');
    const failing = { error: { code: 'http_error', message }, failingSince: start + 70_000 };
    expect(client.status(op.issuer).keys).toStrictEqual({ state: 'spent', ...known, ...failing });
    expect(client.status(op.issuer).metadata).toMatchObject({ state: 'fresh', url: op.metadataUrl });
  });

  test('is spent while a failure for which no copy stands in is repeated', async () => {
    const { op, client, clock } = await warm();
    op.reply(redirectTo('http://op.test'));
    clock.advance(601);
    await failure(client.discover(op.issuer), 'insecure_url');
    expect(client.status(op.issuer).metadata).toMatchObject({
      state: 'spent',
      error: { code: 'insecure_url' },
    });
  });

  test('has no infinite time and no secret, takes jwksUri, and is at the top level', async () => {
    const { op, client } = await warm(undefined, { cache: { graceMs: Infinity } });
    setDefaultClient(client);
    onTestFinished(() => setDefaultClient());
    const options = { jwksUri: `${op.issuer}/jwks?token=secret` };
    await refreshKeys('service', options);
    const { metadata, keys } = status('service', options);
    expect([metadata, keys.url, 'usableUntil' in keys]).toEqual([
      { state: 'missing' },
      `${op.issuer}/jwks?token=***`,
      false,
    ]);
  });
});

describe('refreshKeys', () => {
  test('passes freshness, the store and the cooldown, and finds a new key under an old kid', async () => {
    const { op, join } = await startFleet();
    op.route('/jwks', setOf([A]));
    const { client } = join();
    await failure(client.keysFor(op.issuer)(unknown()), 'key_not_found');
    const replaced = { ...B.jwk, kid: 'a' };
    op.route('/jwks', setOf([{ jwk: replaced }]));
    expect((await client.refreshKeys(op.issuer)).keys).toEqual([replaced]);
    for (const member of [client, join().client])
      expect(await member.keysFor(op.issuer)(A.header)).toEqual(replaced);
    expect([count(op), count(op, WELL_KNOWN)]).toEqual([2, 1]);
  });

  describe.each(['metadata', 'jwksUri'])('by %s', (way) => {
    const optionsFor = (op) => (way === 'jwksUri' ? { jwksUri: `${op.issuer}/jwks` } : {});

    test('does not settle for a request that went out before the call', async () => {
      const { op, client } = await setUp();
      const release = holdAt(op, setOf([A]));
      const first = client.refreshKeys(op.issuer, optionsFor(op));
      await until(() => count(op) === 1);
      op.route('/jwks', setOf([B]));
      const second = client.refreshKeys(op.issuer, optionsFor(op));
      release();
      await first;
      expect((await second).keys).toEqual([B.jwk]);
      await failure(client.keysFor(op.issuer, optionsFor(op))(A.header), 'key_not_found');
    });

    test('calls that are made together share one request', async () => {
      const { op, client } = await setUp();
      op.route('/jwks', setOf([A]));
      for (const requests of [1, 2]) {
        await Promise.all(Array.from({ length: 50 }, () => client.refreshKeys(op.issuer, optionsFor(op))));
        expect(count(op)).toBe(requests);
      }
    });
  });

  test('asks again after a clear, and does not take the stored set', async () => {
    const { op, join } = await startFleet();
    op.route('/jwks', setOf([A]));
    await join().client.discoverKeys(op.issuer);
    const [{ client }, release] = [join(), holdAt(op, setOf([B]))];
    const refreshed = client.refreshKeys(op.issuer);
    await until(() => count(op) === 2);
    client.clear();
    release();
    expect((await refreshed).keys).toEqual([B.jwk]);
  });

  test('throws and keeps the copy', async () => {
    const { op, client, keys } = await warm();
    op.route('/jwks', { status: 503 });
    await failure(client.refreshKeys(op.issuer), 'http_error');
    expect(await keys(A.header)).toEqual(A.jwk);
  });

  test("passes the metadata's pause", async () => {
    const { op, client } = await setUp();
    op.reply({ status: 503, headers: { 'retry-after': '60' } }).set('/jwks', setOf([A]));
    await failure(client.refreshKeys(op.issuer), 'http_error');
    op.publish();
    expect((await client.refreshKeys(op.issuer)).keys).toEqual([A.jwk]);
  });
});

describe('a headers function', () => {
  test('is asked for each request that gets headers, retries and redirects too, and for no other', async () => {
    const headers = vi.fn(async () => ({ Authorization: `Bearer ${headers.mock.calls.length}\n` }));
    const [{ op, client }, other] = [await setUp({ headers, retries: 1 }), await startServer()];
    op.reply(inTurn({ status: 503 }, redirectTo('/moved'))).set('/moved', { json: metadataFor(op.issuer) });
    op.route('/jwks', redirectTo(`${other.issuer}/jwks`));
    other.route('/jwks', setOf([A]));
    await client.discoverKeys(op.issuer);
    await client.discover(other.issuer, { untrusted: true });
    expect(headers.mock.calls).toEqual(op.requests.map(({ path }) => [op.issuer + path]));
    const sent = [...op.requests, ...other.requests].map((request) => request.headers.authorization);
    expect(sent).toEqual(['Bearer 1', 'Bearer 2', 'Bearer 3', 'Bearer 4', undefined, undefined]);
  });

  test.each([
    ['throws', () => JSON.parse('{'), 'network_error'],
    ['gives a line break', () => ({ a: 'secret\r\nb: c' }), 'network_error'],
    ['never answers', () => new Promise(() => {}), 'timeout'],
  ])('that %s is an outage', async (_name, broken, code) => {
    const headers = vi.fn(broken).mockReturnValueOnce({});
    const { op, client, clock } = await setUp({ headers, timeoutMs: 500 });
    const provider = await client.discover(op.issuer);
    clock.advance(601);
    expect(await client.discover(op.issuer)).toBe(provider);
    const { retryable, message } = await failure(client.refresh(op.issuer), code);
    expect([retryable, message.includes('secret'), op.requests.length]).toEqual([true, false, 1]);
  });

  test('is masked in what the server repeats', async () => {
    const { op, client } = await setUp({ headers: () => ({ authorization: 'Bearer very-secret' }) });
    op.reply(({ headers }) => ({ status: 401, json: { error: `bad ${headers.authorization}` } }));
    expect((await failure(client.discover(op.issuer), 'http_error')).message).toContain("'bad Bearer ***'");
  });
});

test('each event names its document, and its issuer where it has one', async () => {
  const store = { get: () => Promise.reject(new Error('down')), set() {}, delete() {} };
  const { op, client, clock, events } = await warm('max-age=60, stale-while-revalidate=60', {
    cache: { store },
  });
  op.route(RESOURCE, { json: { resource: op.issuer } }).set('/jwks', { status: 503 });
  await client.resolveIssuer(op.identifier);
  await client.resolveResource(op.issuer);
  clock.advance(61);
  await client.discoverKeys(op.issuer);
  await until(() => events.some(({ source }) => source === 'background'));
  const kinds = events.map(({ type, document, issuer }) => `${type} ${document} ${issuer === op.issuer}`);
  expect([...new Set(kinds)].sort()).toEqual([
    ...['error keys true', 'error metadata true', 'fetch keys true', 'fetch metadata true'],
    ...['fetch resource false', 'fetch webfinger false', 'stale keys true'],
  ]);
});

test('NODE_DEBUG prints each event as one line, masked', async () => {
  const op = await startServer({ name: '127.0.0.1' });
  op.reply({ status: 403, json: { error: '\u001b[2Jno\n' } });
  const options = JSON.stringify({ metadataUrl: `${op.metadataUrl}?token=secret` });
  const script = `require('./dist/cjs').discover('${op.issuer}', ${options}).catch(() => {})`;
  const run = (NODE_DEBUG) =>
    runNode(['-e', script], { env: { NODE_DEBUG, NODE_EXTRA_CA_CERTS: tempFile(authority.ca) } });
  const { stderr } = await run('oidc-discovery-client');
  expect(stderr).toMatch(
    /^OIDC-DISCOVERY-CLIENT \d+: The metadata of \S+ is unavailable\. .* HTTP 403 .*\\u001b.*\n$/,
  );
  expect([stderr.includes('secret'), (await run('other')).stderr]).toEqual([false, '']);
});

test.each([
  [{ 'cache-control': 'max-age=0, must-revalidate' }, ['not_cacheable']],
  [{ expires: '0' }, ['not_cacheable']],
  [{ 'cache-control': 'max-age=60', age: '60' }, []],
])('%j warns of %j', async (headers, codes) => {
  const { op, client } = await setUp();
  op.publish({}, headers);
  expect((await client.discover(op.issuer)).warnings.map(({ code }) => code)).toEqual(codes);
});

test("a fetch is told to pass the host's own cache", async () => {
  const fetch = vi.fn(async () => Response.json(metadataFor('https://op.example')));
  await createClient({ fetch }).client.discover('https://op.example');
  expect(fetch.mock.calls[0][1].cache).toBe('no-store');
});
