// Run by budget.test.js under a heap cap: strangers who fill the parts that they control. Prints the heap that stays.
import { setTimeout } from 'node:timers/promises';
import { DiscoveryClient } from 'oidc-discovery-client';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';

const [part, issuers, cache] = [process.argv[2], Number(process.argv[3]), JSON.parse(process.argv[4])];
let [serial, visits, keyRequests] = [0, 0, 0];
/** Text that no other issuer shares. */
const filler = (length, character = 'x') => Buffer.from(`${serial++}`.padEnd(length, character)).toString();
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const key = (members) => ({ kty: 'EC', crv: 'P-256', x: 'x', y: 'y', kid: 'a', ...members });
const NULLS = ['userinfo', 'registration', 'revocation', 'introspection', 'end_session'].map(
  (name) => `${name}_endpoint`,
);

const PARTS = {
  'large key sets': { keys: () => [key({ x5c: [filler(200_000)] })] },
  'many keys': { keys: () => many(60, (kid) => key({ kid: `${kid}`, [filler(1)]: null })) },
  'two-byte text': { members: () => ({ note: `${filler(20_000)}\u20ac` }) },
  'tiny values': { members: () => ({ padding: many(150, () => ({ [filler(1)]: {} })) }) },
  warnings: {
    keys: () => many(16, () => ({ kid: filler(250) })),
    members: () => Object.fromEntries(NULLS.map((name) => [name, filler(250)])),
  },
  headers: { headers: () => ({ etag: filler(7000), vary: filler(7000) }), redirects: 2 },
  URLs: {
    path: () => filler(1900, '\u20ac'),
    members: () => ({ jwks_uri: `https://op.example/${filler(16_000)}/jwks` }),
  },
  'short URLs': { path: () => filler(400) },
  'short URLs that need escaping': { path: () => filler(400, '\u20ac') },
  errors: { members: () => ({ issuer: filler(100_000) }) },
  'errors with long headers': {
    status: 500,
    headers: () => ({ 'content-type': `${filler(200)};${filler(15_000)}` }),
  },
  'errors beside a copy': {
    keys: () => (keyRequests++ % 2 === 0 ? [key()] : [key({ x5c: [filler(300_000)] })]),
  },
  everything: {
    path: () => filler(1000),
    keys: () => [key({ x5c: [filler(10_000)] }), ...many(16, () => ({ kid: filler(250) }))],
    members: () => (visits % 5 ? { note: `${filler(2000)}\u20ac` } : { issuer: filler(50_000) }),
    headers: () => ({ etag: filler(4000), vary: filler(4000) }),
  },
  nothing: {},
};

const { keys = () => [key()], members, headers, status, redirects = 0, path = () => '' } = PARTS[part];
let issuer;
async function fetch(url) {
  const hops = url.split('?').length - 1;
  if (hops < redirects)
    return new Response(null, { status: 302, headers: { ...headers(), location: `${url}?` } });
  const json = url.includes(WELL_KNOWN) ? metadataFor(issuer, members?.()) : { keys: keys() };
  return Response.json(json, { status, headers: headers?.() });
}

async function heapUsed() {
  for (let pass = 0; pass < 3; pass++) await setTimeout(10).then(() => globalThis.gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const client = new DiscoveryClient({ fetch, allowPrivateNetwork: true, retries: 0, cache });
async function visit(count) {
  for (visits = 0; visits < count; visits++) {
    issuer = `https://op.example/${serial++}${path()}`;
    const resolve = client.keysFor(issuer, { untrusted: true });
    for (const kid of ['a', 'unknown'])
      await resolve({ alg: 'ES256', kid }).catch((error) => error.code || Promise.reject(error));
  }
}

// The first visits compile the code.
await visit(50);
client.clear();
const before = await heapUsed();
await visit(issuers);
console.log((await heapUsed()) - before);
client.clear();
