// One short-lived member of a fleet: discovers the issuer, or verifies a token, through the Redis at the given URL.
import KeyvRedis from '@keyv/redis';
import { jwtVerify } from 'jose';
import Keyv from 'keyv';
import { DiscoveryClient } from 'oidc-discovery-client';

const [redisUrl, issuer, token] = process.argv.slice(2);
const store = new Keyv(new KeyvRedis(redisUrl));
await store.store.getClient();
const discovery = new DiscoveryClient({ cache: { store } });
if (token) console.log((await jwtVerify(token, discovery.keysFor(issuer))).payload.sub);
else console.log((await discovery.discover(issuer)).endpoints.jwks);
await store.disconnect();
