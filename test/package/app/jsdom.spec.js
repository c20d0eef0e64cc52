/** @jest-environment jsdom */
const sdk = require('oidc-discovery-client');
const mainJob = require('./main-job.cjs');

test('under jsdom, the Node build does the main job', async () => {
  expect(await mainJob(sdk, { proxy: 'env' })).toMatch(/\/jwks$/);
});
