// Prints whether the provider is trusted before and after the app removes the root of NODE_EXTRA_CA_CERTS.
import tls from 'node:tls';
import { DiscoveryClient } from 'oidc-discovery-client';

const [issuer, unrelatedRoot] = [process.argv[2], process.env.CA];
const create = () => [new DiscoveryClient({ ca: unrelatedRoot }), new DiscoveryClient()];

async function outcomeOf(client) {
  const { code = 'ok' } = await client.refresh(issuer).catch((error) => error);
  // The next request then needs a new handshake.
  await client.close();
  return code;
}

const older = create();
const before = await Promise.all(older.map(outcomeOf));
tls.setDefaultCACertificates(tls.getCACertificates('bundled'));
const after = await Promise.all([...older, ...create()].map(outcomeOf));
console.log(JSON.stringify({ before, after }));
