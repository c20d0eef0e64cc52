import { DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import { expect, onTestFinished, vi } from 'vitest';
import { authority, startServer } from './server.js';

export const toLoopback = (_name, _options, callback) =>
  callback(null, [{ address: '127.0.0.1', family: 4 }]);

let agent;

// The web build has no `ca`.
async function fetchOnLoopback(url, init) {
  const { Agent, fetch } = await import('undici');
  agent ??= new Agent({ connect: { ca: authority.ca, lookup: toLoopback, autoSelectFamily: true } });
  return fetch(url, { ...init, dispatcher: agent });
}

/** A client that trusts the test CA, finds every name on loopback, and runs on a fake clock. */
export function createClient(options = {}, clock = createClock()) {
  const events = [];
  const client = new DiscoveryClient({
    ...(process.env.BUILD === 'web' ? { fetch: fetchOnLoopback } : { ca: authority.ca }),
    lookup: toLoopback,
    allowPrivateNetwork: true,
    retries: 0,
    now: clock.now,
    onEvent: (event) => events.push(event),
    ...options,
  });
  onTestFinished(() => client.close());
  const eventsOf = (type) => events.filter((event) => event.type === type);
  return { client, clock, events, eventsOf };
}

export function createClock() {
  let ms = Date.UTC(2030, 0, 1);
  return {
    now: () => ms,
    advance(seconds) {
      ms += seconds * 1000;
    },
  };
}

export async function setUp(options) {
  return { op: await startServer(), ...createClient(options) };
}

/** The DiscoveryError that a promise rejects with, or that a function throws. */
export async function failure(work, code) {
  const error = await Promise.resolve()
    .then(typeof work === 'function' ? work : () => work)
    .then(
      () => expect.unreachable(`expected ${code}, but the call succeeded`),
      (reason) => reason,
    );
  expect(error).toBeInstanceOf(DiscoveryError);
  expect(error.code, error.message).toBe(code);
  expect(error.hint, 'every error says what to do next').toBeTruthy();
  expect(error.message).toContain(error.hint);
  return error;
}

/** Waits for work that goes on behind the caller. */
export const until = (condition) => vi.waitUntil(condition, { interval: 1, timeout: 10_000 });

/** A `fetch` for hosts that cannot be on loopback. `documentAt` gives a URL's JSON, or nothing for a 404. */
export function fakeFetch(documentAt) {
  const fetch = async (url) => {
    fetch.urls.push(url);
    const json = documentAt(url);
    return json === undefined ? new Response(null, { status: 404 }) : Response.json(json);
  };
  fetch.urls = [];
  return fetch;
}

/** Makes the call that a mismatch's hint suggests, as a reader who pastes it would. */
export function followHint(client, { hint }) {
  const [, call] = /`(discover\(.*\))`/.exec(hint);
  return new Function('discover', `return ${call}`)(client.discover.bind(client));
}

/** Moves `performance.now()` on and fires no timer, as a process finds it after a sleep or a long block. */
export function skipMonotonicTime(ms) {
  const read = performance.now.bind(performance);
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => read() + ms);
  onTestFinished(() => spy.mockRestore());
}
