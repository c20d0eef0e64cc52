// A Keycloak realm with one client and one user, and what an administrator does to it through the admin API.
import { randomUUID } from 'node:crypto';

export const API = 'https://api.example';
export const CLIENT = { id: 'web-app', secret: 'secret-of-the-web-app' };
export const USER = { username: 'joe', password: 'password-of-joe', email: 'joe@acme.example' };

const KEY_PROVIDER = 'org.keycloak.keys.KeyProvider';
const AUDIENCE_MAPPER = {
  name: 'api',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-audience-mapper',
  config: { 'included.custom.audience': API, 'access.token.claim': 'true' },
};

/** `client` has further members of the client's representation, and the other options are members of the realm's. */
export async function createRealm(
  keycloak,
  { realm: name = `realm-${randomUUID()}`, client, ...members } = {},
) {
  await keycloak.admin('POST', '', {
    realm: name,
    enabled: true,
    accessTokenLifespan: 3600,
    clients: [
      {
        clientId: CLIENT.id,
        secret: CLIENT.secret,
        redirectUris: ['*'],
        serviceAccountsEnabled: true,
        directAccessGrantsEnabled: true,
        protocolMappers: [AUDIENCE_MAPPER],
        attributes: { 'post.logout.redirect.uris': '+' },
        ...client,
      },
    ],
    users: [
      {
        username: USER.username,
        email: USER.email,
        emailVerified: true,
        firstName: 'Joe',
        lastName: 'Example',
        enabled: true,
        // A user who is made in the admin console gets these roles too.
        realmRoles: [`default-roles-${name}`],
        credentials: [{ type: 'password', value: USER.password }],
      },
    ],
    ...members,
  });
  const admin = (method, path, json) => keycloak.admin(method, `/${name}${path}`, json);
  const issuer = `${keycloak.origin}/realms/${name}`;
  const { id: realmId } = await admin('GET', '');
  let priority = 100;

  const realm = {
    name,
    issuer,
    admin,
    update: (changes) => admin('PUT', '', changes),

    /** A new access token. By default it is the client's own, and `form` changes the token request. */
    async token(form) {
      const credentials = { client_id: CLIENT.id, client_secret: CLIENT.secret };
      const body = new URLSearchParams({ grant_type: 'client_credentials', ...credentials, ...form });
      const response = await keycloak.fetch(`${issuer}/protocol/openid-connect/token`, {
        method: 'POST',
        body,
      });
      const text = await response.text();
      if (!response.ok) throw new Error(`The token endpoint gave ${response.status}: ${text}`);
      return JSON.parse(text).access_token;
    },

    /** The ID of the key that signs new tokens. */
    activeKid: async () => (await admin('GET', '/keys')).active.RS256,

    /** Adds an RSA key with a higher priority than all others, so that it signs from now on. Gives its ID. */
    async rotate() {
      priority++;
      await admin('POST', '/components', {
        name: `rsa-${priority}`,
        providerId: 'rsa-generated',
        providerType: KEY_PROVIDER,
        parentId: realmId,
        config: { priority: [`${priority}`] },
      });
      return realm.activeKid();
    },

    /** Changes the settings of a key's provider, such as `{ active: false }`. */
    async configureKey(kid, changes) {
      const { providerId } = (await admin('GET', '/keys')).keys.find((key) => key.kid === kid);
      const component = await admin('GET', `/components/${providerId}`);
      for (const [setting, value] of Object.entries(changes)) component.config[setting] = [`${value}`];
      await admin('PUT', `/components/${providerId}`, component);
    },

    disableKey: (kid) => realm.configureKey(kid, { enabled: false }),
  };
  return realm;
}
