// Filters for fail2ban ban an address for Keycloak's LOGIN_ERROR lines, and a customer chooses what the app checks.
// This test has a server of its own, so no other test's events are in the log.
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { expect, onTestFinished, test } from 'vitest';
import { createClient } from '../support/client.js';
import { WELL_KNOWN } from '../support/documents.js';
import { authority } from '../support/server.js';
import { hasKeycloak, START_TIMEOUT_MS, startKeycloak } from './keycloak.js';

test.runIf(hasKeycloak())(
  "a hundred checks, with every kind of input, add no event to Keycloak's log",
  { timeout: START_TIMEOUT_MS },
  async () => {
    const keycloak = await startKeycloak({ ca: authority.ca, certificate: authority.issue() });
    onTestFinished(() => keycloak.close());
    const { issuer, token } = await keycloak.createRealm();
    const { client, clock } = createClient();
    const base = `${issuer}/protocol/openid-connect`;
    const metadata = {
      authorization_endpoint: `${base}/auth`,
      token_endpoint: `${base}/token`,
      jwks_uri: `${base}/certs`,
    };
    const inputs = [
      issuer,
      issuer + WELL_KNOWN,
      `${base}/auth`,
      `${base}/auth?client_id=web-app&response_type=code`,
      `${base}/token`,
      `${base}/logout`,
      `${base}/userinfo`,
      { issuer },
      { issuer, metadata },
    ];

    for (let round = 0; round < 10; round++, clock.advance(300)) {
      for (const input of inputs)
        expect(await checkConnection(input, { client }), JSON.stringify(input)).toMatchObject({
          ok: true,
          settings: { issuer },
        });
      expect(await checkProvider(issuer, { client })).toMatchObject({ ok: true });
    }

    // This request does log an event, which shows that the test can see one.
    await expect(token({ client_secret: 'wrong' })).rejects.toThrow('401');
    // Once the server has stopped, its whole log has come through the pipe.
    await keycloak.stop();
    const events = [...keycloak.log.matchAll(/ type="(\w+)"/g)].map(([, type]) => type);
    expect(events).toEqual(['CLIENT_LOGIN_ERROR']);
  },
);
