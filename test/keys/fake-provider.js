// A provider behind a stand-in `fetch`, for tests on fake timers: sockets would need real ones.
import { vi } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';

export { useFakeTimers } from '../support/timers.js';

export const ISSUER = 'https://op.example';
export const header = (kid) => ({ alg: 'ES256', kid });
export const jwk = (kid) => ({ kty: 'EC', crv: 'P-256', x: kid, y: 'y', kid });
export const advance = (seconds) => vi.advanceTimersByTimeAsync(seconds * 1000);
/** A function that answers `ms` after it is called. */
export const after = (ms, answer) => (key) =>
  new Promise((resolve) => setTimeout(() => resolve(answer(key)), ms));

const status = (code, headers) => () => new Response(null, { status: code, headers });
const throws = (code) => () => Promise.reject(new TypeError('fetch failed', { cause: { code } }));

export const FAULTS = {
  'a reset': throws('ECONNRESET'),
  'a bad certificate': throws('CERT_HAS_EXPIRED'),
  'a hang': () => new Promise(() => {}),
  'a 503': status(503),
  'a 429': status(429, { 'retry-after': '60' }),
  'a 404': status(404),
  'a 403': status(403),
  'a redirect to http': status(302, { location: 'http://op.example/' }),
  'a maintenance page': () => new Response('<html>'),
};
export const gone = status(410);

/** With Keycloak's headers and default options. `op.keys` and `op.metadata` replace an answer. */
export function setUpFake(options) {
  const op = { kids: ['a'], members: {}, urls: [] };
  op.count = (path = '/jwks') => op.urls.filter((url) => url === ISSUER + path).length;
  op.answerWith = (kids) =>
    Response.json({ keys: kids.map(jwk) }, { headers: { 'cache-control': 'no-cache' } });
  async function fetch(url) {
    op.urls.push(url);
    if (url.includes('/jwks')) return op.keys?.(url) ?? op.answerWith(op.kids);
    if (url !== ISSUER + WELL_KNOWN) return new Response(null, { status: 404 });
    const headers = { 'cache-control': 'no-store' };
    return op.metadata?.() ?? Response.json(metadataFor(ISSUER, op.members), { headers });
  }
  const setup = createClient({ fetch, now: undefined, retries: undefined, ...options });
  const keys = setup.client.keysFor(ISSUER);

  /** For a kid, a header or a call: 'ok' or the error's code. `op.waitedMs` is how long it took. */
  async function ask(wanted) {
    const start = Date.now();
    let result;
    const call =
      typeof wanted === 'function' ? wanted() : keys(typeof wanted === 'string' ? header(wanted) : wanted);
    call.then(
      () => (result = 'ok'),
      (error) => (result = error.code ?? error),
    );
    await advance(0);
    while (!result) await vi.advanceTimersToNextTimerAsync().then(() => advance(0));
    op.waitedMs = Date.now() - start;
    return result;
  }
  return { ...setup, op, keys, ask };
}
