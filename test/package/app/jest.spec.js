const sdk = require('oidc-discovery-client');
const mainJob = require('./main-job.cjs');

test("the main job runs in Jest's sandbox", async () => {
  expect(await mainJob(sdk, { headers: { a: 'b' }, cache: {} })).toMatch(/\/jwks$/);
  expect(() => sdk.createProvider({})).toThrow(sdk.DiscoveryError);
});
