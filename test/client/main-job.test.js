import { DiscoveryClient } from 'oidc-discovery-client';
import { expect, onTestFinished, test } from 'vitest';
import { WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startOidcProvider } from '../support/oidc-provider.js';
import { runNode } from '../support/run.js';
import { authority } from '../support/server.js';

test('from an identifier to the endpoints of oidc-provider, and then from the cache', async () => {
  const op = await startOidcProvider(authority.issue());
  onTestFinished(op.close);
  const client = new DiscoveryClient({ ca: authority.ca, allowPrivateNetwork: ['localhost'], strict: true });

  const provider = await client.discoverByIdentifier(op.identifier);
  expect(provider).toMatchObject({
    issuer: op.issuer,
    warnings: [],
    endpoints: { authorization: `${op.issuer}/auth`, token: `${op.issuer}/token`, jwks: `${op.issuer}/jwks` },
  });
  expect(provider.supports('code_challenge_methods', 'S256')).toBe(true);
  expect(await client.discoverByIdentifier(op.identifier)).toBe(provider);
  expect(op.requests).toEqual([WEBFINGER, WELL_KNOWN]);
});

test('the demo shows the same, and exits', async () => {
  const { status, stdout } = await runNode(['test/demo.js']);
  expect(stdout).toMatch(/First call.*: 2 requests.*authorization +https:.*Second call.*: 0 requests/s);
  expect(status).toBe(0);
});
