// `npm run demo`: from an address to a verified token, against a real provider on loopback.
import { jwtVerify } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { createAuthority } from './support/certificates.js';
import { ISSUES_JWTS, requestToken, startOidcProvider } from './support/oidc-provider.js';

const authority = createAuthority();
const op = await startOidcProvider(authority.issue(), ISSUES_JWTS);
console.log(`\noidc-provider is running at ${op.issuer}\n`);

const discovery = new DiscoveryClient({ ca: authority.ca, allowPrivateNetwork: ['localhost'] });

async function lookUp(label) {
  const before = op.requests.length;
  const provider = await discovery.discoverByIdentifier(op.identifier);
  const requests = op.requests.slice(before);
  console.log(`${label} call for ${op.identifier}: ${requests.length} requests`);
  for (const path of requests) console.log(`  GET ${path}`);
  return provider;
}

const first = await lookUp('First');
console.log(`\nIssuer ${first.issuer}`);
for (const [name, url] of Object.entries(first.endpoints)) console.log(`  ${name.padEnd(28)}${url}`);
console.log(`  ${'PKCE with S256'.padEnd(28)}${first.supports('code_challenge_methods', 'S256')}\n`);

const second = await lookUp('Second');
console.log(`  the same object, from the cache: ${second === first}`);

const { issuer, endpoints } = first;
const audience = 'https://api.example';
const token = await requestToken(discovery.fetchFor(issuer, { untrusted: true }), endpoints.token, audience);
const keys = discovery.keysFor(issuer, { untrusted: true });
const { payload, protectedHeader } = await jwtVerify(token, keys, {
  issuer,
  audience,
  algorithms: ['RS256'],
});
console.log(`\nVerified a token of ${payload.sub} for ${payload.aud}, with the key ${protectedHeader.kid}`);
op.close();
