// A warm look-up of a key, alone and inside jwtVerify.
import { createPublicKey } from 'node:crypto';
import { createRemoteJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import jwksRsa from 'jwks-rsa';
import { keysFor } from 'oidc-discovery-client';
import { heading, ISSUER, interleave, microsPerCall, row, times } from './measure.js';

const token = await (await fetch(`${ISSUER}/token`)).text();
const header = decodeProtectedHeader(token);
const jwksUri = `${ISSUER}/jwks`;
const rsaClient = jwksRsa({ jwksUri });
// jwks-rsa gives PEM text. Its import is kept, as a careful app would keep it.
const imported = new WeakMap();
async function viaJwksRsa({ kid }) {
  const key = await rsaClient.getSigningKey(kid);
  return imported.get(key) ?? imported.set(key, createPublicKey(key.getPublicKey())).get(key);
}

const [OURS, JOSE] = ['keysFor', "jose's createRemoteJWKSet"];
const resolvers = Object.entries({
  [OURS]: keysFor(ISSUER),
  [JOSE]: createRemoteJWKSet(new URL(jwksUri)),
  'jwks-rsa': viaJwksRsa,
});
const measure = (calls, use) =>
  interleave(
    Object.fromEntries(resolvers.map(([name, keys]) => [name, microsPerCall(calls, () => use(keys))])),
    { rounds: 21, warmUp: 5 },
  );

const lookUp = await measure(10_000, (keys) => keys(header));
heading('A warm look-up among three RSA keys');
for (const [name] of resolvers)
  row(name, lookUp(name), 'µs', name === OURS ? times(lookUp(OURS) / lookUp(JOSE)) : '');

const verify = await measure(300, (keys) => jwtVerify(token, keys));
heading('jwtVerify of an RS256 token, one at a time');
for (const [name] of resolvers) row(name, 1e6 / verify(name), '/s');
