// Deadlines and backoff on fake timers. The transport is a stand-in, since sockets need real ones.
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Runs one call to its end, and gives the time of each request. */
async function play(respond, options) {
  const start = Date.now();
  const times = [];
  const fetch = async () => respond(times.push(Date.now() - start));
  const { client } = createClient({ fetch, retries: undefined, ...options });
  const outcome = client.discover(ISSUER).then(
    () => ({ code: 'ok', endedAt: Date.now() - start }),
    ({ code }) => ({ code, endedAt: Date.now() - start }),
  );
  await vi.runAllTimersAsync();
  return { ...(await outcome), times };
}

test('a new client starts no timer', () => {
  createClient();
  expect(vi.getTimerCount()).toBe(0);
});

test('the backoff doubles, with jitter', async () => {
  const firstPauses = new Set();
  for (let run = 0; run < 20; run++) {
    const { times } = await play(() => new Response(null, { status: 503 }));
    expect(times).toHaveLength(3);
    expect(times[1]).toSatisfy((ms) => ms >= 50 && ms <= 100);
    expect(times[2] - times[1]).toSatisfy((ms) => ms >= 99 && ms <= 201);
    firstPauses.add(times[1]);
  }
  expect(firstPauses.size).toBeGreaterThan(1);
});

test.each([
  { 'retry-after': '3' },
  { 'retry-after': 'Sun, 06 Nov 1994 08:49:40 GMT', date: 'Sun, 06 Nov 1994 08:49:37 GMT' },
])('%j is waited for', async (headers) => {
  const respond = (count) =>
    count === 1 ? new Response(null, { status: 429, headers }) : Response.json(metadataFor(ISSUER));
  expect(await play(respond)).toMatchObject({ code: 'ok', times: [0, 3000] });
});

test('one deadline covers all attempts, though the transport ignores its signal', async () => {
  const slowFailure = () => new Promise((_resolve, reject) => setTimeout(reject, 4000, new Error('reset')));
  const { code, endedAt, times } = await play(slowFailure);
  expect([code, endedAt, times.length]).toEqual(['timeout', 10_000, 3]);
});

test('the deadline covers a name lookup that never answers', async () => {
  const { client } = createClient({ lookup: () => {}, allowPrivateNetwork: false, fetch: vi.fn() });
  const ended = failure(client.discover(ISSUER, { untrusted: true }), 'timeout');
  await vi.advanceTimersByTimeAsync(10_000);
  await ended;
  expect(vi.getTimerCount()).toBe(0);
});

test('close() during a backoff leaves no timer', async () => {
  const { client } = createClient({ fetch: async () => new Response(null, { status: 503 }), retries: 2 });
  const ended = failure(client.discover(ISSUER), 'network_error');
  await vi.advanceTimersByTimeAsync(1);
  expect(vi.getTimerCount()).toBe(2);
  await client.close();
  await ended;
  expect(vi.getTimerCount()).toBe(0);
});
