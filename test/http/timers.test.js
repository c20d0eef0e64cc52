// Deadlines and backoff on fake timers. The transport is a stand-in, since sockets need real ones.
import { describe, expect, test, vi } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { useFakeTimers } from '../support/timers.js';

const ISSUER = 'https://op.example';

useFakeTimers();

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

describe('an event loop that stalls', () => {
  /** One call during which no timer fires for `stallMs`. Timers that fell due meanwhile fire when that ends. */
  async function stall({ fromMs, stallMs, answerMs = Infinity, ...options }) {
    const setTimer = setTimeout;
    const stallEndsAt = performance.now() + fromMs + stallMs;
    const delayed = (ms) => {
      const beforeEndMs = stallEndsAt - (performance.now() + ms);
      return beforeEndMs > 0 && beforeEndMs <= stallMs ? ms + beforeEndMs : ms;
    };
    vi.stubGlobal('setTimeout', (callback, ms, ...args) => setTimer(callback, delayed(ms), ...args));
    // As in Node, timers run before a socket is read.
    const respond = () =>
      new Promise((resolve) => {
        if (answerMs < Infinity) setTimer(resolve, delayed(answerMs) + 1, Response.json(metadataFor(ISSUER)));
      });
    const { code, endedAt, times } = await play(respond, options);
    vi.unstubAllGlobals();
    return { code, endedAt, requests: times.length };
  }

  test.each([
    [1000, 0, 750],
    [1000, 240, 750],
    [1000, 490, 750],
    [1000, 990, 750],
    [2000, 0, 1400],
    [10_000, 2400, 4000],
  ])('is no freeze: timeoutMs %i, and from %i ms a stall of %i', async (timeoutMs, fromMs, stallMs) => {
    const { code, endedAt, requests } = await stall({ timeoutMs, fromMs, stallMs });
    expect([code, requests]).toEqual(['timeout', 1]);
    expect(endedAt).toBeLessThan(Math.max(timeoutMs, fromMs + stallMs) + 50);
  });

  test.each([750, 1500, 30_000])(
    'for %i ms, past the deadline, loses no response that came in time',
    async (stallMs) => {
      const outcome = await stall({ timeoutMs: 1000, fromMs: 490, stallMs, answerMs: 600 });
      expect(outcome).toMatchObject({ code: 'ok', requests: 1 });
    },
  );

  test.each([1500, 20_000])(
    'for %i ms on workerd loses no response, since waitUntil has kept its request alive',
    async (stallMs) => {
      vi.stubGlobal('navigator', { userAgent: 'Cloudflare-Workers' });
      const outcome = await stall({ timeoutMs: 300, fromMs: 100, stallMs, answerMs: 200, waitUntil() {} });
      expect(outcome).toMatchObject({ code: 'ok', requests: 1 });
    },
  );

  test.each([
    ['discover', (client) => client.discover(ISSUER)],
    ['refresh', (client) => client.refresh(ISSUER)],
  ])('again and again makes %s start over once at most', async (_name, call) => {
    let requests = 0;
    const fetch = () => {
      requests++;
      setTimeout(() => setTimeout.clock.jump(3000), 9000);
      return new Promise(() => {});
    };
    const ended = failure(call(createClient({ fetch }).client), 'timeout');
    await vi.runAllTimersAsync();
    await ended;
    expect(requests).toBe(2);
  });

  test.each([
    [300, 0, 750],
    [1000, 100, 1500],
    [10_000, 0, 9900],
    [10_000, 9000, 3000],
  ])('is a freeze, and the request is made again: timeoutMs %i, from %i ms for %i', async (...times) => {
    const [timeoutMs, fromMs, stallMs] = times;
    expect(await stall({ timeoutMs, fromMs, stallMs })).toMatchObject({ code: 'timeout', requests: 2 });
  });
});
