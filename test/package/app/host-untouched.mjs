import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import * as sdk from 'oidc-discovery-client';
import mainJob from './main-job.cjs';

const require = createRequire(import.meta.url);
const required = require('oidc-discovery-client');
const isUndiciLoaded = () => Object.keys(require.cache).some((path) => path.includes('/undici/'));
new sdk.DiscoveryClient();
assert.equal(isUndiciLoaded(), false);

const jwks = await mainJob(sdk);
assert.equal(isUndiciLoaded(), true);
// This request fails on Node 20 and 22 if undici 7 has installed its global dispatcher.
const response = await fetch(jwks, { method: 'POST', body: 'abc', headers: { 'content-length': '3' } });
assert.equal(await response.text(), 'abc');

// The two copies share the default client, and either can replace it.
const { ISSUER } = process.env;
const provider = await sdk.discover(ISSUER);
assert.equal(await required.discover(ISSUER), provider);
required.setDefaultClient();
assert.notEqual(await sdk.discover(ISSUER), provider);

assert.throws(() => required.normalizeIdentifier(''), sdk.DiscoveryError);
console.log(jwks);
