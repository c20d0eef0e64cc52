/** @jest-environment jsdom */
const sdk = require('oidc-discovery-client');
const mainJob = require('./main-job.cjs');

test('under jsdom, the Node build does the main job', async () => {
  expect(await mainJob(sdk, { proxy: 'env' })).toMatch(/\/jwks$/);
});

test('under jsdom, the app can supply the metadata', async () => {
  const metadata = {
    authorization_endpoint: 'https://op.example/authorize',
    token_endpoint: 'https://op.example/token',
    jwks_uri: 'https://op.example/jwks',
  };
  const provider = await sdk.discover('https://op.example', { metadata });
  expect(provider.endpoints.jwks).toBe(metadata.jwks_uri);
});
