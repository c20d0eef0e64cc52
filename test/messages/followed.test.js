// Each hint that names an option, a call or a value is followed as it is printed, and the call then succeeds.
import { readdirSync, readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { createProvider } from 'oidc-discovery-client';
import { Agent } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createClient, toLoopback } from '../support/client.js';
import { jrdFor, metadataFor, OAUTH, RESOURCE, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { startProxy } from '../support/proxy.js';
import { authority, listen, startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';

const IDP = 'https://idp.example';
const API = 'https://api.example/mcp';
const API_DOCUMENT = `https://api.example${RESOURCE}/mcp`;
const GUID = '11111111-2222-4333-8444-555555555555';
const SIGNER = await createSigner();
const JWKS = { keys: [SIGNER.jwk] };

const CLIENT_OPTIONS =
  /^(allow\w+|ca|cache|dispatcher|headers|internalOrigins|lookup|max\w+|proxy|strict|timeoutMs)$/;

/** Client options that serve these documents, or functions of the request's headers, and open no socket. */
const site = (documents) => ({
  ca: undefined,
  async fetch(url, { headers }) {
    const found = documents[url] ?? documents[url.split('?')[0]];
    const answer = typeof found === 'function' ? await found(headers) : found;
    if (answer instanceof Response) return answer;
    return answer ? Response.json(answer) : new Response(null, { status: 404 });
  },
});
const provider = (issuer, members, url = issuer.replace(/\/$/, '') + WELL_KNOWN) => ({
  [url]: metadataFor(issuer, members),
  [`${issuer.replace(/\/$/, '')}/jwks`]: JWKS,
});
const resource = (members) => ({
  [API_DOCUMENT]: { resource: API, authorization_servers: [IDP], ...members },
});
const webfinger = (issuer) => ({ [`https://mail.example${WEBFINGER}`]: jrdFor(issuer) });
const status = (code) => new Response(null, { status: code });
const endpointsAt = (base) => {
  const { authorization_endpoint, token_endpoint, jwks_uri } = metadataFor(base);
  return { authorization_endpoint, token_endpoint, jwks_uri };
};
const noAddress = (name, _options, callback) =>
  callback(Object.assign(new Error(name), { code: 'ENOTFOUND' }));
const evaluate = (code) => new Function(`return ${code}`)();

/** What the hint prints for that name: a call's arguments, an option's value, or its example. */
function printed(hint, name) {
  const [, args, value, example] =
    new RegExp(`\`${name}(?:\\((.*?)\\)|: (.*?))?\`(?:, such as (\\{.*?\\}))?`).exec(hint) ??
    expect.unreachable(`The hint does not name ${name}: ${hint}`);
  return evaluate(args === undefined ? (value ?? example) : `[${args}]`);
}

/** `keys` stands for a token's look-up. Options go to the client or to the call, wherever they belong. */
async function make([method, subject, callOptions], clientOptions, changes = {}) {
  const part = (isClients) =>
    Object.fromEntries(Object.entries(changes).filter(([name]) => CLIENT_OPTIONS.test(name) === isClients));
  const { client } = createClient({ ...clientOptions, ...part(true) });
  const options = { ...callOptions, ...part(false) };
  return method === 'keys'
    ? client.keysFor(subject, options)(SIGNER.header)
    : client[method](subject, options);
}

const hintOf = (promise) =>
  promise.then(
    () => expect.unreachable('The first call must fail.'),
    ({ hint }) => hint,
  );

/** Follow the hint's own value. */
const AS_PRINTED = Symbol('as printed');

/** A name, the call that fails, the client's options, the options that the hint names, and any change of the call. */
const OPTIONS = [
  [
    'an http issuer',
    ['discover', 'http://idp.example'],
    site(provider('http://idp.example')),
    { allowInsecureHttp: true },
  ],
  [
    'an http JWKS',
    ['keys', 'a', { jwksUri: 'http://idp.example/jwks' }],
    site(provider('http://idp.example')),
    { allowInsecureHttp: true },
  ],
  [
    'http endpoints in development',
    ['discover', IDP],
    site(provider(IDP, endpointsAt('http://localhost:8080'))),
    { allowInsecureHttp: true },
  ],
  [
    "a container's name as the issuer",
    ['discover', 'http://kc:8080'],
    site(provider(IDP, {}, `http://kc:8080${WELL_KNOWN}`)),
    { internalOrigins: { [IDP]: 'http://kc:8080' } },
    ['discover', IDP],
  ],
  [
    'an http issuer whose document is elsewhere',
    ['discover', 'http://idp.example'],
    site(provider(IDP, {}, `${IDP}/doc`)),
    { metadataUrl: `${IDP}/doc` },
    ['discover', IDP],
  ],
  [
    'a public issuer under an internal name',
    ['discover', 'https://kc:8443'],
    site(provider(IDP, {}, `https://kc:8443${WELL_KNOWN}`)),
    { internalOrigins: AS_PRINTED },
    ['discover', IDP],
  ],
  [
    'a JWKS at a public name that cannot be reached',
    ['keys', IDP, { metadataUrl: `https://kc:8443${WELL_KNOWN}` }],
    site({
      ...provider(IDP, {}, `https://kc:8443${WELL_KNOWN}`),
      [`${IDP}/jwks`]: () => Promise.reject(new Error('refused')),
      'https://kc:8443/jwks': JWKS,
    }),
    { internalOrigins: AS_PRINTED },
    ['keys', IDP],
  ],
  [
    'a server that wants its public Host',
    ['discover', IDP, { metadataUrl: `https://kc:8443${WELL_KNOWN}` }],
    site({ [`https://kc:8443${WELL_KNOWN}`]: ({ host }) => host === 'idp.example' && metadataFor(IDP) }),
    { headers: AS_PRINTED },
  ],
  [
    'a 401',
    ['discover', IDP],
    site({ [IDP + WELL_KNOWN]: ({ authorization }) => (authorization ? metadataFor(IDP) : status(401)) }),
    { headers: { authorization: 'Bearer a' } },
  ],
  ...[{ overrides: { jwks_uri: `${IDP}/own` } }, { jwksUri: `${IDP}/own` }].map((changes) => [
    'a JWKS from which headers were withheld',
    ['keys', IDP],
    {
      headers: { authorization: 'Bearer a' },
      ...site({
        ...provider(IDP, { jwks_uri: 'https://node.example/jwks' }),
        'https://node.example/jwks': () => status(401),
        [`${IDP}/own`]: ({ authorization }) => authorization && JWKS,
      }),
    },
    changes,
  ]),
  [
    'a private issuer',
    ['discover', IDP, { untrusted: true }],
    { ...site(provider(IDP)), allowPrivateNetwork: false },
    { allowPrivateNetwork: ['idp.example'] },
  ],
  [
    'a private endpoint',
    ['discover', IDP, { untrusted: true }],
    {
      ...site(provider(IDP, { token_endpoint: 'https://localhost/token' })),
      allowPrivateNetwork: ['idp.example'],
    },
    { allowPrivateNetwork: ['idp.example', 'localhost'] },
  ],
  ...[{ lookup: toLoopback }, { allowPrivateNetwork: AS_PRINTED }].map((changes) => [
    'a guard that cannot resolve',
    ['discover', IDP, { untrusted: true }],
    { ...site(provider(IDP)), lookup: noAddress, allowPrivateNetwork: ['127.0.0.0/8'] },
    changes,
  ]),
  [
    'an issuer that is not allowed',
    ['discover', IDP, { untrusted: true }],
    { ...site(provider(IDP)), allowedIssuers: [`${IDP}/`] },
    { allowedIssuers: [IDP] },
  ],
  [
    'a large document',
    ['discover', IDP],
    { ...site(provider(IDP, { a: 'a'.repeat(3000) })), maxResponseBytes: 2000 },
    { maxResponseBytes: 4000 },
  ],
  [
    'a slow server',
    ['discover', IDP],
    {
      ...site({
        [IDP + WELL_KNOWN]: () => new Promise((resolve) => setTimeout(resolve, 200, metadataFor(IDP))),
      }),
      timeoutMs: 1,
    },
    { timeoutMs: 20_000 },
  ],

  [
    'a document elsewhere',
    ['discover', IDP],
    site(provider(IDP, {}, `${IDP}/doc`)),
    { metadataUrl: `${IDP}/doc` },
  ],
  [
    "Entra's template",
    ['discover', `${IDP}/{tenantid}/v2.0`],
    site(provider(IDP, { issuer: `${IDP}/{tenantid}/v2.0` }, `${IDP}/common/doc`)),
    { metadataUrl: `${IDP}/common/doc` },
  ],
  ['a provider that publishes nothing', ['discover', IDP], site({}), { metadata: endpointsAt(IDP) }],
  ['a plain OAuth server', ['discover', IDP], site(provider(IDP, {}, IDP + OAUTH)), { profile: AS_PRINTED }],
  [
    'an OAuth server without keys',
    ['discover', IDP],
    site(provider(IDP, { jwks_uri: undefined })),
    { profile: AS_PRINTED },
  ],
  [
    'an issuer without a login',
    ['discover', IDP],
    site({ [IDP + WELL_KNOWN]: { issuer: IDP, jwks_uri: `${IDP}/jwks` } }),
    { profile: AS_PRINTED },
  ],
  ['a final slash', ['discover', IDP], site(provider(`${IDP}/`)), { ignoreTrailingSlash: true }],
  [
    "a final slash in WebFinger's issuer",
    ['discoverByIdentifier', 'joe@mail.example'],
    site({ ...webfinger(IDP), ...provider(`${IDP}/`) }),
    { ignoreTrailingSlash: true },
  ],
  [
    'http endpoints',
    ['discover', IDP],
    site(provider(IDP, endpointsAt('http://idp.example'))),
    { overrides: AS_PRINTED },
  ],
  [
    "endpoints on a container's name",
    ['discover', IDP],
    site(provider(IDP, endpointsAt('http://idp:9011'))),
    { overrides: AS_PRINTED },
    ['keys', IDP],
  ],
  [
    "a jwks_uri on a container's name",
    ['keys', IDP],
    site(provider(IDP, endpointsAt('http://idp:9011'))),
    { overrides: AS_PRINTED },
  ],
  [
    'a missing endpoint',
    ['discover', IDP],
    site(provider(IDP, { token_endpoint: undefined })),
    { overrides: { token_endpoint: `${IDP}/token` } },
  ],
  [
    "http endpoints of WebFinger's issuer",
    ['discoverByIdentifier', 'joe@mail.example'],
    site({ ...webfinger(IDP), ...provider(IDP, endpointsAt('http://idp.example')) }),
    { overrides: AS_PRINTED, untrusted: AS_PRINTED },
    ['discover', IDP],
  ],
  [
    "the document of a resource's issuer elsewhere",
    ['discoverByResource', API],
    site({ ...resource(), ...provider(IDP, {}, `${IDP}/doc`) }),
    { metadataUrl: `${IDP}/doc`, untrusted: AS_PRINTED },
    ['discover', IDP],
  ],
  [
    "http endpoints of a resource's issuer",
    ['discoverByResource', API],
    site({ ...resource(), ...provider(IDP, endpointsAt('http://idp.example')) }),
    { overrides: AS_PRINTED },
  ],
  ...[{ strict: false }, { overrides: { scopes_supported: ['openid'] } }].map((changes) => [
    'a flaw under strict',
    ['discover', IDP],
    { ...site(provider(IDP, { scopes_supported: 'openid' })), strict: true },
    changes,
  ]),
  [
    "WebFinger's media type under strict",
    ['resolveIssuer', 'joe@mail.example'],
    {
      ...site({ [`https://mail.example${WEBFINGER}`]: () => new Response(JSON.stringify(jrdFor(IDP))) }),
      strict: true,
    },
    { strict: false },
  ],

  ['an issuer that is no URL', ['keys', 'my-service'], site(provider(IDP)), { jwksUri: `${IDP}/jwks` }],
  ['an issuer without metadata', ['keys', IDP], site({ [`${IDP}/jwks`]: JWKS }), { jwksUri: `${IDP}/jwks` }],
  [
    'a JWKS as the issuer',
    ['keys', `${IDP}/jwks`],
    site(provider(IDP)),
    { jwksUri: `${IDP}/jwks` },
    ['keys', IDP],
  ],
  [
    'a published issuer that is no URL',
    ['keys', IDP],
    site(provider(IDP, { issuer: 'idp' })),
    { jwksUri: `${IDP}/jwks` },
  ],
  [
    'metadata without jwks_uri',
    ['keys', IDP],
    site(provider(IDP, { jwks_uri: undefined })),
    { jwksUri: `${IDP}/jwks` },
  ],
  [
    'a jwks_uri that answers 404',
    ['keys', IDP],
    site(provider(IDP, { jwks_uri: `${IDP}/old` })),
    { overrides: { jwks_uri: `${IDP}/jwks` } },
  ],
  [
    'a jwks_uri that does not resolve',
    ['keys', IDP],
    site({
      ...provider(IDP, { jwks_uri: 'https://ip-1.internal/jwks' }),
      'https://ip-1.internal/jwks': () => Promise.reject(new Error('ENOTFOUND')),
    }),
    { jwksUri: `${IDP}/jwks` },
  ],
  ...[
    [{}, {}],
    [{}, { allowInsecureHttp: true }],
    [{ untrusted: true }, {}],
    [{ metadataUrl: `${IDP}/adfs${WELL_KNOWN}` }, { allowInsecureHttp: true }],
  ].map(([options, clientOptions]) => [
    "AD FS's access_token_issuer",
    ['keys', 'http://idp.example/adfs/services/trust', options],
    { ...site({ ...provider(`${IDP}/adfs`), [`${IDP}/adfs/discovery/keys`]: JWKS }), ...clientOptions },
    { jwksUri: AS_PRINTED },
  ]),

  [
    'an http resource',
    ['resolveResource', 'http://api.example'],
    site({ [`http://api.example${RESOURCE}`]: { resource: 'http://api.example' } }),
    { untrusted: AS_PRINTED, allowInsecureHttp: true },
  ],
  [
    "a resource's http issuer",
    ['discoverByResource', API],
    site({
      ...resource({ authorization_servers: ['http://idp.example'] }),
      ...provider('http://idp.example'),
    }),
    { untrusted: AS_PRINTED, allowInsecureHttp: true },
  ],
  [
    'a resource that only points to its document',
    ['resolveResource', API],
    site({ 'https://api.example/doc': { resource: API } }),
    { challenge: 'Bearer resource_metadata="https://api.example/doc"' },
  ],
  [
    'a server whose metadata names another issuer',
    ['discoverByResource', API],
    site({ ...resource(), ...provider('https://www.example', {}, IDP + OAUTH) }),
    { expectedIssuer: AS_PRINTED },
  ],
  [
    'an MCP server that lists no issuer',
    ['discoverByResource', API],
    site(resource({ authorization_servers: undefined })),
    { fallback: AS_PRINTED },
  ],
  ['an older MCP server', ['discoverByResource', API], site({}), { fallback: AS_PRINTED }],
  [
    'a resource without a document',
    ['discoverByResource', API],
    site(provider(IDP, {}, IDP + OAUTH)),
    { profile: AS_PRINTED },
    ['discover', IDP],
  ],
  [
    'a resource without a server',
    ['discoverByResource', API],
    site({ ...resource({ authorization_servers: [] }), ...provider(IDP, {}, IDP + OAUTH) }),
    { profile: AS_PRINTED },
    ['discover', IDP],
  ],
  [
    "Entra's identifier of a resource",
    ['resolveResource', API],
    site(resource({ resource: 'api://app' })),
    { expectedResource: AS_PRINTED },
  ],
  [
    'a near match under strict',
    ['resolveResource', API],
    { ...site(resource({ resource: `${API}/` })), strict: true },
    { strict: false },
  ],
  [
    "a resource's flaw under strict",
    ['resolveResource', API],
    { ...site(resource({ scopes_supported: 'a' })), strict: true },
    { strict: false },
  ],
];

async function follow(call, clientOptions, named, nextCall = call) {
  const hint = await hintOf(make(call, clientOptions));
  const changes = Object.entries(named).map(([name, value]) => {
    const shown = printed(hint, name);
    return [
      name,
      value === AS_PRINTED ? (shown ?? expect.unreachable(`No value for ${name}: ${hint}`)) : value,
    ];
  });
  await expect(make(nextCall, clientOptions, Object.fromEntries(changes)), hint).resolves.toBeTruthy();
}

test.each(OPTIONS)('the option for %s (%#)', (_name, ...row) => follow(...row));

/** A name, the call that fails, its documents, the function that the hint names, and its arguments if none are printed. */
const CALLS = [
  ['another issuer', ['discover', IDP], provider(`${IDP}/a`, {}, IDP + WELL_KNOWN), 'discover'],
  [
    'another issuer under the oauth profile',
    ['discover', IDP, { profile: 'oauth', untrusted: true }],
    provider(`${IDP}/`, { jwks_uri: undefined }, IDP + OAUTH),
    'discover',
  ],
  [
    'another issuer, with overrides',
    ['discover', IDP, { overrides: { token_endpoint: `${IDP}/token` } }],
    provider(`${IDP}/`, { token_endpoint: undefined }),
    'discover',
  ],
  [
    "Entra External ID's named host",
    ['discover', `https://shop.ciamlogin.com/${GUID}/v2.0`],
    provider(
      `https://${GUID}.ciamlogin.com/${GUID}/v2.0`,
      {},
      `https://shop.ciamlogin.com/${GUID}/v2.0${WELL_KNOWN}`,
    ),
    'discover',
  ],
  [
    "another issuer than WebFinger's",
    ['discoverByIdentifier', 'joe@mail.example'],
    { ...webfinger(IDP), ...provider(`${IDP}/a`, {}, IDP + WELL_KNOWN) },
    'discover',
  ],
  ['a query', ['discover', `${IDP}?p=1`], provider(IDP, {}, `${IDP}${WELL_KNOWN}?p=1`), 'discover'],
  [
    "a resource's document as the issuer",
    ['discover', API_DOCUMENT],
    { ...resource(), ...provider(IDP) },
    'discoverByResource',
  ],
  [
    "a resource's document as the resource",
    ['discoverByResource', API_DOCUMENT],
    { ...resource(), ...provider(IDP) },
    'discoverByResource',
  ],
  [
    'an API as the issuer',
    ['discover', API],
    { ...resource(), ...provider(IDP) },
    'discoverByResource',
    [API],
  ],
  [
    'an address as the issuer',
    ['discover', 'joe@mail.example'],
    { ...webfinger(IDP), ...provider(IDP) },
    'discoverByIdentifier',
    ['joe@mail.example'],
  ],
];

test.each(CALLS)('the call for %s', async (_name, call, documents, method, args) => {
  const hint = await hintOf(make(call, site(documents)));
  const kept = hint.includes('keep your `overrides`') ? { overrides: call[2].overrides } : {};
  const followed = make([method, ...(printed(hint, method) ?? args)], site(documents), kept);
  await expect(followed, hint).resolves.toBeTruthy();
});

test.each([
  [`${IDP}/${WELL_KNOWN}`, `${IDP}/`, /doubled slash/],
  [`${IDP}${WELL_KNOWN}/`, IDP, /stray slash/],
  [`${IDP}/${WELL_KNOWN}/?p=1`, IDP, /doubled slash.*stray slash.*\?p=1/],
  [`${IDP}//realms/a`, `${IDP}/realms/a`, /doubled slash/],
  [`${IDP}/realms/test 2`, `${IDP}/realms/test%202`, /%20/],
  [`${IDP}/realms/test 2${WELL_KNOWN}`, `${IDP}/realms/test%202`, /%20/],
  ['idp.example', IDP],
  ['shop.auth0.com', 'https://shop.auth0.com/'],
  ['https://shop.auth0.com/authorize', 'https://shop.auth0.com/'],
  ['eu-west-1_AbC123', 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbC123'],
  [`${IDP}/realms/a,`, `${IDP}/realms/a`],
  [`${IDP}/realms/a/realms/a`, `${IDP}/realms/a`],
  [`${IDP}/a${WELL_KNOWN}${WELL_KNOWN}`, `${IDP}/a`],
  [`${IDP}/auth/realms/a`, `${IDP}/realms/a`],
  [`${IDP}/realms/a`, `${IDP}/auth/realms/a`],
  [`${IDP}/realm/a`, `${IDP}/realms/a`],
  [`${IDP}/admin/master/console/#/a/clients`, `${IDP}/realms/a`],
  [`${IDP}/realms/a/protocol/openid-connect/auth?client_id=a`, `${IDP}/realms/a`],
  ['https://shop-admin.okta.com/admin/apps', 'https://shop.okta.com'],
  [`${IDP}/adfs/oauth2/authorize/`, `${IDP}/adfs`],
  ['http://idp.example/adfs/services/trust', `${IDP}/adfs`],
  ['https://appleid.apple.com/auth/authorize', 'https://appleid.apple.com'],
  ['https://github.com/login/oauth/authorize', 'https://github.com/login/oauth'],
  [
    `https://login.microsoftonline.com/${GUID}/oauth2/v2.0/token`,
    `https://login.microsoftonline.com/${GUID}/v2.0`,
  ],
  [`${IDP}/t/oauth/token`, `${IDP}/t`],
])('the URL that is offered for %s is the one of %s', async (typed, issuer, wording = /./) => {
  const options = site(provider(issuer));
  const hint = await hintOf(make(['discover', typed], options));
  expect(hint).toMatch(wording);
  expect((await make(['discover', /'(https:[^']+)'/.exec(hint)[1]], options)).issuer).toBe(issuer);
});

test.each([
  [`${IDP}/`, IDP + WELL_KNOWN],
  [`${IDP}/a`, IDP + WELL_KNOWN],
])('a key method is given the issuer %s, with any URL that it needs', async (issuer, url) => {
  const options = site(provider(issuer, {}, url));
  const hint = await hintOf(make(['keys', IDP], options));
  const metadataUrl = hint.includes('metadataUrl') ? printed(hint, 'metadataUrl') : undefined;
  expect(await make(['keys', /exactly '(.*?)'/.exec(hint)[1], { metadataUrl }], options)).toEqual(SIGNER.jwk);
});

test('an http issuer in a mismatch is given with the option that it needs', async () => {
  const options = site(provider('http://idp.example', {}, IDP + WELL_KNOWN));
  const hint = await hintOf(make(['discover', IDP], options));
  expect(hint).toContain('`allowInsecureHttp`');
  const followed = make(['discover', ...printed(hint, 'discover')], options, { allowInsecureHttp: true });
  expect((await followed).issuer).toBe('http://idp.example');
});

test('createProvider takes the corrected document', async () => {
  const document = metadataFor(IDP, { issuer: 'idp' });
  expect(await hintOf(make(['discover', IDP], site({ [IDP + WELL_KNOWN]: document })))).toContain(
    '`createProvider`',
  );
  expect(createProvider({ ...document, issuer: IDP }).issuer).toBe(IDP);
});

test('overrides supply a missing endpoint', async () => {
  const userinfo = async (overrides) =>
    (await make(['discover', IDP, { overrides }], site(provider(IDP)))).requireEndpoint('userinfo').href;
  const [, member] = /supply (\w+) with `overrides`/.exec(await hintOf(userinfo()));
  expect(await userinfo({ [member]: `${IDP}/me` })).toBe(`${IDP}/me`);
});

test('cache.minTtlMs reuses a response that forbids it', async () => {
  const answer = vi.fn(() => Response.json(metadataFor(IDP), { headers: { 'cache-control': 'no-store' } }));
  const options = site({ [IDP + WELL_KNOWN]: answer });
  expect((await make(['discover', IDP], options)).warnings[0].message).toContain('`cache.minTtlMs`');
  const { client } = createClient({ ...options, cache: { minTtlMs: 60_000 } });
  expect(await client.discover(IDP)).toBe(await client.discover(IDP));
  expect(answer).toHaveBeenCalledTimes(2);
});

test('maxPendingLookups admits more visitors', async () => {
  const visit = (maxPendingLookups) => {
    const { client } = createClient({ ...site(webfinger(IDP)), maxPendingLookups });
    return Promise.all(['a', 'b', 'c'].map((user) => client.resolveIssuer(`${user}@mail.example`)));
  };
  expect(await hintOf(visit(1))).toContain('`maxPendingLookups`');
  expect(await visit(100)).toEqual([IDP, IDP, IDP]);
});

describe.skipIf(process.env.BUILD === 'web')('on sockets', () => {
  const connect = { ca: authority.ca, lookup: toLoopback, autoSelectFamily: true };
  function agent(options) {
    const dispatcher = new Agent({ connect, ...options });
    onTestFinished(() => dispatcher.destroy());
    return dispatcher;
  }

  test('ca trusts a private authority', async () => {
    await follow(['discover', (await startServer()).issuer], { ca: undefined }, { ca: authority.ca });
  });

  test("proxy: 'env' reaches a name that only the proxy resolves", async () => {
    const [op, { url }] = [await startServer(), await startProxy()];
    for (const name of ['HTTPS_PROXY', 'https_proxy']) vi.stubEnv(name, url);
    for (const name of ['NO_PROXY', 'no_proxy']) vi.stubEnv(name, '');
    onTestFinished(() => vi.unstubAllEnvs());
    await follow(['discover', op.issuer], { lookup: noAddress }, { proxy: AS_PRINTED });
  });

  /** A dispatcher has its own roots, so `ca` moves into it. */
  async function followToDispatcher(issuer, wording, dispatcher) {
    expect(await hintOf(make(['discover', issuer]))).toMatch(wording);
    expect((await make(['discover', issuer], { ca: undefined, dispatcher })).issuer).toBe(issuer);
  }

  test('a dispatcher sends a client certificate', async () => {
    const op = await startServer({
      certificate: { ...authority.issue(), ca: authority.ca, requestCert: true },
    });
    const dispatcher = agent({ connect: { ...connect, ...authority.issue() } });
    await followToDispatcher(op.issuer, /client certificate: pass a `dispatcher`/, dispatcher);
  });

  test('a dispatcher speaks HTTP/2', async () => {
    const server = createSecureServer(authority.issue(), (_request, response) =>
      response.end(JSON.stringify(metadataFor(issuer))),
    );
    const issuer = `https://op.test:${await listen(server)}`;
    await followToDispatcher(issuer, /`dispatcher` with allowH2/, agent({ allowH2: true }));
  });
});

test('every option and function that a hint names is followed above', () => {
  const root = new URL('../../src/', import.meta.url);
  const files = readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const named = files.flatMap((name) =>
    [...readFileSync(new URL(name, root), 'utf8').matchAll(/\b(?:option|call)\('([\w.]+)'/g)].map(
      ([, one]) => one,
    ),
  );
  const followed = [
    ...OPTIONS.flatMap(([, , , changes]) => Object.keys(changes)),
    ...CALLS.map(([, , , method]) => method),
    ...['createProvider', 'cache.minTtlMs', 'maxPendingLookups', 'ca', 'proxy', 'dispatcher'],
    // Only a TypeError names it, as the limit of another option.
    'cache.maxTtlMs',
  ];
  expect(new Set(named)).toEqual(new Set(followed));
});
