// The command, given the URL of an endpoint.
import { expect, test } from 'vitest';
import { startHealthy } from '../check/support.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { cli, unwrapped } from './support.js';

async function startWithPath() {
  const op = await startHealthy({ name: '127.0.0.1' });
  const issuer = `${op.issuer}/sso`;
  op.route(`/sso${WELL_KNOWN}`, { json: metadataFor(`${issuer}/api/v7`, { issuer }) });
  return { op, issuer };
}

test.each([
  ['its token endpoint', (issuer) => `${issuer}/api/v7/token`],
  ['a login request', (issuer) => `${issuer}/api/v7/authorize?client_id=a&login_hint=joe@a.test`],
  ['one without https://', (issuer) => `${issuer.slice(8)}/api/v7/authorize?redirect_uri=https://app.test/`],
])('for %s, it fails with verified settings and a command that passes', async (_name, paste) => {
  const { issuer } = await startWithPath();
  const { status, stdout } = await cli('--json', paste(issuer));
  expect([status, JSON.parse(stdout).settings]).toEqual([1, { issuer }]);

  const { stderr } = await cli(paste(issuer));
  expect(unwrapped(stderr)).toContain(`Settings that work issuer ${issuer}`);
  const [, command] = /^ {2}oidc-discover (.*)/m.exec(stderr);
  expect((await cli(...command.split(' '))).status).toBe(0);
});

test('it suggests nothing for a URL that no document lists', async () => {
  const { issuer } = await startWithPath();
  expect(JSON.parse((await cli('--json', `${issuer}/api/v6/token`)).stdout)).not.toHaveProperty('settings');
});

test("it prints no settings for a pasted URL whose keys are not on the issuer's origin", async () => {
  const { op } = await startWithPath();
  op.publish({ jwks_uri: 'https://keys.invalid/jwks' });
  const { status, stdout } = await cli('--json', `${op.metadataUrl}?v=1`);
  expect([status, JSON.parse(stdout).settings]).toEqual([0, undefined]);
});
