import { DiscoveryClient } from 'oidc-discovery-client';
import { playBehaviours } from './behaviours.js';

// One client for all requests, with no option that helps it.
let skipped = 0;
const discovery = new DiscoveryClient({ now: () => Date.now() + skipped });

export default {
  async fetch(request) {
    const { pathname, searchParams } = new URL(request.url);
    const issuer = searchParams.get('issuer');
    skipped += Number(searchParams.get('skip'));
    if (pathname === '/behaviours') return Response.json(await playBehaviours(issuer));

    const patienceMs = Number(searchParams.get('patience'));
    const signal = pathname === '/abort' ? AbortSignal.timeout(patienceMs) : undefined;
    const call = discovery.discover(issuer, { signal, untrusted: true }).then(
      ({ metadata }) => metadata.version,
      ({ name }) => name,
    );
    return Response.json(pathname === '/leave' ? 'left' : await call);
  },
};
