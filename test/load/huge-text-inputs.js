// Each place where a stranger or a provider chooses a text. An input is [usual length, length far past the limit, call].
import { jwtVerify } from 'jose';
import { DiscoveryClient } from 'oidc-discovery-client';
import { fastifyJwtSecret, honoJwkKeys, passportJwtSecret } from 'oidc-discovery-client/adapters';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { ISSUER_REL, jrdFor, metadataFor, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { createSigner } from '../support/tokens.js';

const ISSUER = 'https://op.example';
const API = 'https://op.example/api';
const HUGE = 10_000_000;
/** Eight times what Node accepts, and the most that Cloudflare passes on. */
const HUGE_HEADER = 128 * 1024;
const { jwk, header } = await createSigner('ES256', 'a');

/** A new client of a provider that is healthy, except for the answers given here by path. */
function clientOf(answers = {}) {
  const healthy = {
    [WELL_KNOWN]: { json: metadataFor(ISSUER) },
    [WEBFINGER]: { json: jrdFor(ISSUER) },
    [`${RESOURCE}/api`]: { json: { resource: API, authorization_servers: [ISSUER] } },
    '/jwks': { json: { keys: [jwk] } },
    '/token': { status: 401, json: { error: 'invalid_client' } },
  };
  async function fetch(url) {
    const { pathname } = new URL(url);
    const { json, body, ...init } = {
      status: 200,
      ...(healthy[pathname] ?? { status: 404 }),
      ...answers[pathname],
    };
    const headers = { 'content-type': 'application/json', ...init.headers };
    return new Response(body ?? JSON.stringify(json), { ...init, headers });
  }
  // With a listener, the log lines are made too.
  return new DiscoveryClient({ fetch, allowPrivateNetwork: true, retries: 0, onEvent: () => {} });
}

const encoded = (text) => Buffer.from(text).toString('base64url');
const tokenOf = (members, claims) =>
  `${encoded(JSON.stringify({ ...header, ...members }))}.${encoded(JSON.stringify({ iss: ISSUER, ...claims }))}.AAAA`;
const asHeader = (text) => text.replace(/[^ -~\xa0-\xff]/g, '?');
const listed = () => clientOf().keysForAny([ISSUER]);
const byPredicate = () => clientOf().keysForAny((issuer) => issuer === ISSUER);

const viaPassport = (token) =>
  new Promise((resolve, reject) =>
    passportJwtSecret(listed())({}, token, (error, key) => (error ? reject(error) : resolve(key))),
  );
const viaFastify = (headers) => fastifyJwtSecret(listed())({ headers, raw: { headers } }, { iss: ISSUER });
const viaHono = (headers) => honoJwkKeys(listed())({ req: { raw: { headers: new Headers(headers) } } });

/** `prepare` makes the input, and `use` gives it to the package, so that only the second is timed. */
const token = (prepare, use) => [100, HUGE, prepare, use];
const typed = (prepare, use) => [100, HUGE, prepare, (text) => use(clientOf(), text)];
const served = (path, answerWith, use, huge = HUGE) => [
  100,
  huge,
  (text) => {
    const { json, ...answer } = answerWith(text);
    return clientOf({ [path]: { ...(json && { body: JSON.stringify(json) }), ...answer } });
  },
  use,
];

const discover = (client) => client.discover(ISSUER);
const unknownKid = (client) => client.keysFor(ISSUER)({ alg: 'ES256', kid: 'unknown' });
const connect = (client) => checkConnection(ISSUER, { client });
const inMetadata = (members, use = discover) =>
  served(WELL_KNOWN, (text) => ({ json: metadataFor(ISSUER, members(text)) }), use);
const inKey = (members, use = unknownKid) =>
  served('/jwks', (text) => ({ json: { keys: [{ ...jwk, ...members(text) }] } }), use);
const inJrd = (members) =>
  served(
    WEBFINGER,
    (text) => ({ json: jrdFor(ISSUER, members(text)) }),
    (client) => client.discoverByIdentifier('joe@op.example'),
  );
const inResource = (members) =>
  served(
    `${RESOURCE}/api`,
    (text) => ({ json: { resource: API, authorization_servers: [ISSUER], ...members(text) } }),
    (client) => client.discoverByResource(API),
  );
const inHeader = (name, status, start = '') =>
  served(
    WELL_KNOWN,
    (text) => ({ status, headers: { [name]: start + asHeader(text) } }),
    discover,
    HUGE_HEADER,
  );
const inSettings = (settingsWith) =>
  typed(settingsWith, (client, settings) => checkConnection(settings, { client }));
const supplied = (members) =>
  typed(
    (text) => metadataFor(ISSUER, members(text)),
    (client, metadata) => client.discover(ISSUER, { metadata, untrusted: true }),
  );

/** A login library's request through `fetchFor`, and then its request for the keys. */
const relayed = (path, method) => async (client) => {
  const fetch = client.fetchFor(ISSUER, { untrusted: true });
  await fetch(ISSUER + WELL_KNOWN);
  await fetch(ISSUER + path, { method });
  return fetch(`${ISSUER}/jwks`);
};
const exchangeCode = relayed('/token', 'POST');
const OAUTH_WELL_KNOWN = '/.well-known/oauth-authorization-server';

export const INPUTS = {
  "a token's iss, with a list": token(
    (iss) => tokenOf({}, { iss }),
    (text) => jwtVerify(text, listed()),
  ),
  "a token's iss, with a predicate": token(
    (text) => tokenOf({}, { iss: `${ISSUER}/${text}` }),
    (text) => jwtVerify(text, byPredicate()),
  ),
  'an iss that a library has parsed': token(
    (iss) => ({ payload: { iss } }),
    (parsed) => listed()(header, parsed),
  ),
  "a token's payload, as JSON": token(
    (text) => `${encoded(JSON.stringify(header))}.${encoded(`{"a":[${text}`)}.AAAA`,
    (text) => jwtVerify(text, listed()),
  ),
  "a token's payload, not encoded": token(
    (payload) => ({ payload }),
    (parts) => listed()(header, parts),
  ),
  ...Object.fromEntries(
    ['kid', 'alg', 'x5t'].map((name) => [
      `a token's ${name}`,
      token(
        (text) => ({ alg: 'ES256', [name]: text }),
        (members) => clientOf().keysFor(ISSUER)(members),
      ),
    ]),
  ),
  'a token for Passport': token((iss) => tokenOf({}, { iss }), viaPassport),
  'a request for Fastify': [
    1000,
    HUGE_HEADER,
    (text) => ({ authorization: `Bearer ${text}`, cookie: text }),
    viaFastify,
  ],
  'a request for Hono': [
    1000,
    HUGE_HEADER,
    (text) => ({ authorization: `Bearer ${tokenOf()}`, cookie: asHeader(text) }),
    viaHono,
  ],

  'an identifier': typed(
    (text) => text,
    (client, text) => client.discoverByIdentifier(text),
  ),
  "an address's local part": typed(
    (text) => `${text}@op.example`,
    (client, text) => client.discoverByIdentifier(text),
  ),
  "an issuer's host": typed(
    (text) => `https://${text}`,
    (client, text) => client.discover(text, { untrusted: true }),
  ),
  "an issuer's path": typed(
    (text) => `${ISSUER}/${text}${WELL_KNOWN}`,
    (client, text) => client.discover(text, { untrusted: true }),
  ),
  'a metadataUrl': typed(
    (text) => `${ISSUER}/${text}`,
    (client, metadataUrl) => client.discover(ISSUER, { metadataUrl }),
  ),
  'a jwksUri': typed(
    (text) => `${ISSUER}/${text}`,
    (client, jwksUri) => client.discoverKeys(ISSUER, { jwksUri }),
  ),
  "a resource's URL": typed(
    (text) => `${API}/${text}`,
    (client, text) => client.discoverByResource(text),
  ),
  'a challenge': [
    100,
    HUGE_HEADER,
    (text) => `Bearer resource_metadata=${asHeader(text)}`,
    (challenge) => clientOf().discoverByResource(API, { challenge }),
  ],
  'a URL to check': typed(
    (text) => `${ISSUER}/${text}`,
    (client, text) => checkConnection(text, { client }),
  ),
  'any text to check': typed(
    (text) => text,
    (client, text) => checkConnection(text, { client }),
  ),
  'the issuer in settings to check': inSettings((text) => ({ issuer: `${ISSUER}/${text}` })),
  'the metadataUrl in settings to check': inSettings((text) => ({
    issuer: ISSUER,
    metadataUrl: `${ISSUER}/?${text}`,
  })),
  'a typed endpoint in settings to check': inSettings((text) => ({
    issuer: ISSUER,
    metadata: metadataFor(ISSUER, { token_endpoint: `${ISSUER}/${text}` }),
  })),
  'the issuer in supplied metadata': supplied((text) => ({ issuer: `https://${text}` })),
  'an endpoint in supplied metadata': supplied((text) => ({ jwks_uri: `https://${text}` })),
  "a member's name in supplied metadata": supplied((text) => ({ [`${text}_endpoint`]: 1 })),
  'a token to check': typed(
    (iss) => tokenOf({}, { iss }),
    (client, token) => checkProvider(ISSUER, { client, token }),
  ),
  'any text as a token to check': typed(
    (text) => text,
    (client, token) => checkProvider(ISSUER, { client, token }),
  ),

  'a body': served(WELL_KNOWN, (body) => ({ body }), discover),
  'a body that begins as JSON': served(WELL_KNOWN, (text) => ({ body: `{"a":[${text}` }), discover),
  "an error's reason": served(WELL_KNOWN, (text) => ({ status: 400, json: { error: text } }), discover),
  'the published issuer': inMetadata((text) => ({ issuer: `https://${text}` })),
  "the published issuer's path": inMetadata((text) => ({ issuer: `${ISSUER}/${text}` }), connect),
  'an endpoint': inMetadata((text) => ({ token_endpoint: text })),
  "an endpoint's path": inMetadata((text) => ({ jwks_uri: `${ISSUER}/${text}` }), unknownKid),
  "a list's item": inMetadata((text) => ({ id_token_signing_alg_values_supported: [text] }), connect),
  "a member's name": inMetadata((text) => ({ [`${text}_endpoint`]: 1 })),
  ...Object.fromEntries(
    ['kid', 'alg', 'kty', 'use', 'x'].map((name) => [`a key's ${name}`, inKey((text) => ({ [name]: text }))]),
  ),
  "a key's modulus, in a check": inKey((n) => ({ kty: 'RSA', n, e: 'AQAB' }), connect),
  "a key's key_ops": inKey((text) => ({ key_ops: [text] })),
  "a key's crv": inKey((crv) => ({ crv })),
  "WebFinger's link": inJrd((href) => ({ links: [{ rel: ISSUER_REL, href }] })),
  "WebFinger's subject": inJrd((subject) => ({ subject })),
  "a resource's name for itself": inResource((text) => ({ resource: `${API}/${text}` })),
  "a resource's server": inResource((text) => ({ authorization_servers: [`https://${text}`] })),
  "a resource's scope": inResource((text) => ({ scopes_supported: [text] })),
  "the token endpoint's answer to a library": served('/token', (body) => ({ body }), exchangeCode),
  'an ID token for a library': served(
    '/token',
    (kid) => ({ status: 200, json: { id_token: tokenOf({ kid }) } }),
    exchangeCode,
  ),
  'the issuer in a document that a library asks for': served(
    OAUTH_WELL_KNOWN,
    (text) => ({ status: 200, json: { issuer: `https://${text}` } }),
    relayed(OAUTH_WELL_KNOWN, 'GET'),
  ),
  "the token endpoint's answer": served('/token', (body) => ({ body }), connect),
  "the token endpoint's reason": served(
    '/token',
    (text) => ({ status: 403, json: { error: 'access_denied', error_description: text } }),
    connect,
  ),
  ...Object.fromEntries(
    [
      'age',
      'cache-control',
      'content-encoding',
      'content-type',
      'date',
      'etag',
      'expires',
      'last-modified',
      'vary',
    ].map((name) => [`the header ${name}`, inHeader(name, 200)]),
  ),
  "an error's content-type": inHeader('content-type', 500),
  'the header retry-after': inHeader('retry-after', 503),
  "a redirect's host": inHeader('location', 302, 'https://'),
  "a redirect's path": inHeader('location', 302, '/'),
};
