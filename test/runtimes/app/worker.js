import { Hono } from 'hono';
import { jwk } from 'hono/jwk';
import { DiscoveryClient } from 'oidc-discovery-client';
import { honoJwkKeys } from 'oidc-discovery-client/adapters';
import { playBehaviours } from './behaviours.js';

// One client for all requests, with no option that helps it.
let skipped = 0;
const discovery = new DiscoveryClient({ now: () => Date.now() + skipped });

function honoApi(issuer) {
  const guard = jwk({
    keys: honoJwkKeys(discovery.keysFor(issuer)),
    alg: ['RS256', 'ES256'],
    verification: { iss: issuer },
  });
  return new Hono().use(guard).get('*', (context) => context.text('in'));
}

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url);
    const issuer = searchParams.get('issuer');
    skipped += Number(searchParams.get('skip'));
    if (pathname === '/behaviours') return Response.json(await playBehaviours(issuer));

    if (pathname === '/hono') return Response.json((await honoApi(issuer).fetch(request)).status);

    const patienceMs = Number(searchParams.get('patience'));
    const signal = pathname === '/abort' ? AbortSignal.timeout(patienceMs) : undefined;
    const call = discovery.discover(issuer, { signal, untrusted: true }).then(
      ({ metadata }) => metadata.version,
      ({ name }) => name,
    );
    return Response.json(pathname === '/leave' ? 'left' : await call);
  },
};
