// For Bun and Deno: the behaviours, or with options as JSON, one discovery.
import { DiscoveryClient } from 'oidc-discovery-client';
import { playBehaviours } from './behaviours.js';

const [origin, client, call = '{}'] = globalThis.Deno?.args ?? process.argv.slice(2);
const once = () =>
  new DiscoveryClient(JSON.parse(client)).discover(origin, JSON.parse(call)).then(
    ({ issuer }) => ({ issuer }),
    ({ code, message }) => ({ code, message }),
  );
console.log(JSON.stringify(await (client ? once() : playBehaviours(origin))));
