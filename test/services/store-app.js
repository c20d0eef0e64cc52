// The app around a store's snippet. For each message, a cold client has a good token checked by the Express adapter.
import { expressjwt } from 'express-jwt';
import { expressJwtSecret } from 'oidc-discovery-client/adapters';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';

export async function serveWith(store) {
  const provider = await createTestProvider({ issuer: 'https://op.example', alg: 'ES256' });
  const headers = { authorization: `Bearer ${await provider.sign()}` };
  process.on('message', () => {
    const keys = createTestClient([provider], { cache: { store } }).keysFor(provider.issuer);
    expressjwt({ secret: expressJwtSecret(keys), algorithms: ['ES256'] })({ headers }, {}, (error) =>
      process.send({ status: error ? error.status : 200, requests: provider.requests.splice(0).length }),
    );
  });
  process.send('started');
}
