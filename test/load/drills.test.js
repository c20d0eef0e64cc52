// The benchmark's drills, with default options on a fake clock. The provider is a `fetch`, since sockets need real time.
import { DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import { expect, test, vi } from 'vitest';
import { STEADY_DRILLS, TENANT_DRILLS } from '../drills/drills.js';
import { beginLogin, createProvider, play, playRuns, timer } from '../drills/play.js';
import { useFakeTimers } from '../support/timers.js';
import { createSigner } from '../support/tokens.js';

const ORIGINS = Array.from({ length: 301 }, (_, host) => `https://host${host}.test`);
const LATENCY_MS = 5;
const JWKS = {};
for (const kid of ['A', 'B', 'C']) JWKS[kid] = (await createSigner('ES256', kid)).jwk;

useFakeTimers();

function fetchFrom(provider, { down: [from, to] = [] }) {
  const socketFault = (code) =>
    new TypeError('fetch failed', { cause: Object.assign(new Error(code), { code }) });
  return async (href) => {
    const url = new URL(href);
    if (provider.now() >= from && provider.now() < to) throw socketFault('ECONNREFUSED');
    const response = provider.respond(ORIGINS.indexOf(url.origin), url);
    await (response === 'hang' ? new Promise(() => {}) : timer(LATENCY_MS));
    if (response === 'reset') throw socketFault('ECONNRESET');
    return new Response(response.body, response);
  };
}

async function playRun(drill, seed) {
  const provider = createProvider(drill, JWKS, seed);
  // The names do not resolve, so the SSRF guard must not look them up.
  const client = new DiscoveryClient({ fetch: fetchFrom(provider, drill), allowPrivateNetwork: true });
  const keys = TENANT_DRILLS.includes(drill)
    ? client.keysForAny(() => true)
    : client.keysFor(`${ORIGINS[0]}/realms/0`);
  async function logIn(issuer, kid) {
    const fetch = client.fetchFor(issuer, { untrusted: TENANT_DRILLS.includes(drill) });
    const header = Buffer.from(JSON.stringify({ alg: 'ES256', kid })).toString('base64url');
    const { jwks_uri } = await beginLogin(fetch, issuer, `${header}.e30.c2ln`);
    return (await (await fetch(jwks_uri)).json()).keys.some((key) => key.kid === kid);
  }
  const refused = (error) => (error instanceof DiscoveryError ? false : Promise.reject(error));
  function prepare({ issuer, kid, isLogin }) {
    if (isLogin) return () => logIn(issuer, kid).catch(refused);
    const payload = Buffer.from(JSON.stringify({ iss: issuer })).toString('base64url');
    return () =>
      keys({ alg: 'ES256', kid }, { payload }).then(
        // Any key for a made-up ID counts as a pass.
        (key) => !JWKS[kid] || key.x === JWKS[kid].x,
        refused,
      );
  }
  try {
    return await play(drill, { provider, origins: ORIGINS, prepare, client });
  } finally {
    await client.close();
  }
}

async function scoreOf(drill) {
  let isOver = false;
  const score = playRuns(drill, (seed) => playRun(drill, seed)).finally(() => (isOver = true));
  score.catch(() => {});
  while (!isOver) await vi.advanceTimersByTimeAsync(100);
  return score;
}

test.each([...STEADY_DRILLS, ...TENANT_DRILLS].map((drill) => [drill.name, drill]))(
  '%s',
  async (_name, drill) => {
    const score = await scoreOf(drill);
    expect(score.good).toBeGreaterThan(0);
    expect(score.madeUpPassed).toBe(0);
    if (STEADY_DRILLS.includes(drill)) {
      // The stated bound: in ten seconds, eight refetches and one load at expiry. Each may ask for the metadata too.
      const loads = (drill.runs ?? 1) * (1 + (9 * drill.seconds) / 10);
      expect(score.jwksRequests).toBeLessThanOrEqual(loads);
      // Keycloak's metadata forbids caching, so each login asks for it.
      expect(score.requests - score.jwksRequests - score.logins).toBeLessThanOrEqual(loads);
    }
    for (const [name, limit] of Object.entries(drill.right))
      expect.soft(score[name], name).toBeLessThanOrEqual(limit);
  },
);
