// One short-lived member of a fleet: discovers the issuer through the Redis at the given URL.
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { DiscoveryClient } from 'oidc-discovery-client';

const [redisUrl, issuer] = process.argv.slice(2);
const store = new Keyv(new KeyvRedis(redisUrl));
await store.store.getClient();
const { endpoints } = await new DiscoveryClient({ cache: { store } }).discover(issuer);
console.log(endpoints.jwks);
await store.disconnect();
