// Run by no-async-context-kept.test.js. Prints how many requests' AsyncLocalStorage contexts the client keeps alive.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { jrdFor, metadataFor, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';

async function fetch(url) {
  const { origin } = new URL(url);
  if (origin.includes('down')) return new Response(null, { status: 503 });
  if (url.includes(WEBFINGER)) return Response.json(jrdFor(origin));
  if (url.includes(RESOURCE)) return Response.json({ resource: origin, authorization_servers: [origin] });
  const keys = [{ kty: 'EC', crv: 'P-256', x: 'x', y: 'y', kid: 'a' }];
  return Response.json(url.includes(WELL_KNOWN) ? metadataFor(origin) : { keys });
}

const client = new DiscoveryClient({
  fetch,
  allowPrivateNetwork: true,
  retries: 0,
  cache: { store: new Map() },
});
const storage = new AsyncLocalStorage();
const contexts = [];

async function handle(issuer) {
  await client.discover(issuer);
  await client.discoverByIdentifier(issuer);
  await client.discoverByResource(issuer);
  for (const kid of ['a', 'a', 'unknown'])
    await client.keysFor(issuer, { untrusted: true })({ alg: 'ES256', kid });
}

// Node's Response loads at its first use, and keeps that context.
await Response.json({}).json();

function request(n) {
  const context = {};
  contexts.push(new WeakRef(context));
  return storage.run(context, () => handle(`https://${n % 4 ? 'op' : 'down'}-${n}.example`).catch(() => {}));
}
for (let n = 0; n < 200; n++) await request(n);
for (let pass = 0; pass < 3; pass++) await setTimeout(10).then(() => globalThis.gc());
console.log(
  contexts.filter((context) => context.deref()).length,
  client.status('https://op-1.example').metadata.state,
);
