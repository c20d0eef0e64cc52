// Providers that publish their metadata in unusual ways. Their host names cannot be on loopback, so a stand-in `fetch`
// answers for them.
import { generateKeyPairSync } from 'node:crypto';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { readShared, sharedCases } from '../support/shared.js';
import { codesOf, KEY, OTHER_KEY, textsOf } from './support.js';

const OP = 'https://id.example';
const GUID = '11111111-2222-4333-8444-555555555555';

/** `answerAt` gives a URL's JSON, a status, a Response or an Error. Usual endpoints answer, and the rest is a 404. */
function clientFor(answerAt, options) {
  async function fetch(url, { method }) {
    const usual = method === 'POST' ? 400 : /\/(jwks?|keys)(\?|$)/.test(url) ? { keys: [KEY] } : 404;
    const answer = (typeof answerAt === 'function' ? answerAt(url) : answerAt[url]) ?? usual;
    if (answer instanceof Error) throw answer;
    if (answer instanceof Response) return answer.clone();
    const headers = { date: new Date().toUTCString() };
    return typeof answer === 'number'
      ? new Response(null, { status: answer })
      : Response.json(answer, { headers });
  }
  return createClient({ fetch, ca: undefined, ...options }).client;
}
const check = (input, world, options) => checkConnection(input, { client: clientFor(world), ...options });

describe('a discovery URL at another path', () => {
  const url = `${OP}/.well-known/shop/openid-configuration`;
  const ofApp = (issuer) => metadataFor(OP, { issuer, jwks_uri: `${OP}/.well-known/shop/jwks` });

  test.each([OP, `${OP}/.well-known/shop`])("is saved with Casdoor's issuer %s", async (issuer) => {
    const world = { [url]: ofApp(issuer), [OP + WELL_KNOWN]: metadataFor(OP) };
    const { settings } = await check(url, world);
    expect(settings).toEqual({ issuer, metadataUrl: url });
    expect((await check(settings, world)).ok).toBe(true);
    expect((await checkConnection(url, { client: clientFor(world, { allowedIssuers: [issuer] }) })).ok).toBe(
      true,
    );
  });

  test.each(['/sso/config.json', '/oidc?tenant=a', '/index.php/.well-known/openid_configuration'])(
    'is saved for %s',
    async (end) => {
      const { settings } = await check(OP + end, { [OP + end]: metadataFor(OP) });
      expect(settings).toEqual({ issuer: OP, metadataUrl: OP + end });
    },
  );

  test("does not replace the issuer's own metadata if it may be an upload", async () => {
    const upload = `${OP}/files/config.json`;
    const world = {
      [OP + WELL_KNOWN]: metadataFor(OP),
      [upload]: metadataFor(OP, { jwks_uri: `${OP}/files/jwks` }),
      [`${OP}/files/jwks`]: { keys: [OTHER_KEY] },
    };
    expect(codesOf(await check(upload, world))).toEqual(['issuer_unverified']);
  });
});

describe("Entra's ?appid=", () => {
  const LOGIN = 'https://login.microsoftonline.com';
  const entra = (issuer) => (url) =>
    url.includes(WELL_KNOWN)
      ? metadataFor(`${LOGIN}/${GUID}`, { issuer, jwks_uri: `${LOGIN}/${GUID}/keys${new URL(url).search}` })
      : undefined;

  test('is kept for a directory that was given by its domain', async () => {
    const issuer = `${LOGIN}/${GUID}/v2.0`;
    const { settings, provider } = await check(
      `${LOGIN}/shop.example/v2.0${WELL_KNOWN}?appid=1`,
      entra(issuer),
    );
    expect([settings, provider.endpoints.jwks]).toEqual([
      { issuer, metadataUrl: `${issuer}${WELL_KNOWN}?appid=1` },
      `${LOGIN}/${GUID}/keys?appid=1`,
    ]);
  });

  test('fails for v1, whose issuer is on another host, unless that is allowed', async () => {
    const [issuer, metadataUrl] = [
      `https://sts.windows.net/${GUID}/`,
      `${LOGIN}/${GUID}${WELL_KNOWN}?appid=1`,
    ];
    expect(codesOf(await check(metadataUrl, entra(issuer)))).toEqual(['issuer_unverified']);
    const { settings } = await check(metadataUrl, entra(issuer), { allowUnverifiedIssuer: true });
    expect(settings).toEqual({ issuer, metadataUrl });
  });
});

test.each([GUID, 'shop.onmicrosoft.com'])(
  "Entra External ID's authorize URL under %s gives its issuer",
  async (name) => {
    const issuer = `https://${GUID}.ciamlogin.com/${GUID}/v2.0`;
    const world = (url) =>
      url.endsWith(`/v2.0${WELL_KNOWN}`) && !url.includes('/oauth2/')
        ? metadataFor(`${new URL(url).origin}/${GUID}/oauth2/v2.0`, { issuer })
        : undefined;
    for (const allowUnverifiedIssuer of [false, true]) {
      const pasted = `https://shop.ciamlogin.com/${name}/oauth2/v2.0/authorize?client_id=a`;
      expect((await check(pasted, world, { allowUnverifiedIssuer })).settings).toEqual({ issuer });
    }
  },
);

test("UAA's issuer, below which all answers are 401, is paired with the pasted URL", async () => {
  const [issuer, metadataUrl] = [`${OP}/uaa/oauth/token`, `${OP}/uaa${WELL_KNOWN}`];
  const world = { [metadataUrl]: metadataFor(`${OP}/uaa`, { issuer }), [issuer + WELL_KNOWN]: 401 };
  expect((await check(`${OP}/uaa`, world)).settings).toEqual({ issuer, metadataUrl });
  expect((await checkProvider(`${OP}/uaa`, { client: clientFor(world) })).settings).toEqual({
    issuer,
    metadataUrl,
  });
});

describe("Oracle's shared issuer", () => {
  const [issuer, host] = ['https://identity.oraclecloud.com/', 'https://idcs-aaa.identity.oraclecloud.com'];
  const ownUrl = `https://identity.oraclecloud.com${WELL_KNOWN}`;
  const tenant = { [host + WELL_KNOWN]: metadataFor(host, { issuer }) };
  const settings = { issuer, metadataUrl: host + WELL_KNOWN };

  test.each([
    [host, 404],
    [host + WELL_KNOWN, new TypeError('fetch failed')],
    [`${host}/authorize?client_id=a`, 403],
  ])('is unverified from %s, and saved where that is allowed', async (pasted, own) => {
    const world = { ...tenant, [ownUrl]: own };
    const refused = await check(pasted, world);
    expect([codesOf(refused), textsOf(refused)]).toEqual([
      ['issuer_unverified'],
      expect.stringContaining('Oracle'),
    ]);
    const allowed = await check(pasted, world, { allowUnverifiedIssuer: true });
    expect([allowed.settings, codesOf(allowed)]).toEqual([settings, ['issuer_unverified']]);
  });

  test("does not lead to that issuer's own keys in place of the tenant's, where it is allowed", async () => {
    const world = { ...tenant, [ownUrl]: metadataFor(issuer), [`${issuer}jwks`]: { keys: [OTHER_KEY] } };
    expect((await check(host, world, { allowUnverifiedIssuer: true })).settings).toEqual(settings);
  });
});

test.skipIf(sharedCases('providers/index.json').length === 0)(
  "FusionAuth's issuer names the setting",
  async () => {
    const document = JSON.parse(readShared('providers/documents/fusionauth-equativ.json'));
    expect(textsOf(await check(OP, { [OP + WELL_KNOWN]: document }))).toMatch(
      /FusionAuth.*Issuer to 'https:\/\/id.example'/,
    );
  },
);

test.each([
  [`${OP}/app/abc/sso/saml/metadata`, /SAML/],
  [
    `https://login.microsoftonline.com/${GUID}/federationmetadata/2007-06/federationmetadata.xml?appid=1`,
    /SAML/,
  ],
  ['https://entra.microsoft.com/#view/Microsoft_AAD_RegisteredApps/ApplicationMenuBlade', /Endpoints/],
])('%s is told apart from an issuer', async (pasted, words) => {
  const result = await check(pasted, {});
  expect([result.ok, textsOf(result)]).toEqual([false, expect.stringMatching(words)]);
});

test("an endpoint whose own issuer is down does not lead to the root's, on a host that answers any path", async () => {
  const world = (url) =>
    url === `${OP}/t1${WELL_KNOWN}` ? 503 : url.endsWith(WELL_KNOWN) ? metadataFor(OP) : undefined;
  const result = await check(`${OP}/t1/authorize`, world);
  expect([result.ok, textsOf(result)]).toEqual([false, expect.stringContaining('503')]);
});

test("endpoints that lack the issuer's port are said to", async () => {
  const issuer = `${OP}:8443`;
  const world = (url) =>
    url.startsWith(issuer) ? metadataFor(OP, { issuer }) : new TypeError('fetch failed');
  const { findings } = await check(issuer, world);
  expect(findings.map(({ fix }) => fix)).toEqual(
    Array(2).fill(expect.stringContaining('port 8443, which that URL lacks')),
  );
});

test('an internal name that exists gets the same findings as one that does not', async () => {
  const lookups = [
    (_name, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]),
    (_name, _options, callback) =>
      callback(Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' })),
  ];
  const issuer = 'https://wiki.corp.test';
  for (const input of [issuer, `${issuer}/authorize?a=1`, { issuer, metadata: metadataFor(issuer) }]) {
    const [exists, absent] = await Promise.all(
      lookups.map((lookup) =>
        checkConnection(input, { client: createClient({ lookup, allowPrivateNetwork: false }).client }),
      ),
    );
    expect([exists.ok, exists]).toEqual([false, absent]);
  }
});

describe('what a code login needs', () => {
  const page = (status) => new Response('<html><title>Sign in to the VPN</title>', { status });
  const oauth = (status, error_description) =>
    Response.json({ error: 'access_denied', error_description }, { status });
  const outcomesOf = ({ findings }) => findings.map(({ level, code }) => `${level} ${code}`);

  test.each([
    [
      'a redirect',
      new Response(null, { status: 302, headers: { location: '/login' } }),
      'failure token_endpoint_blocked',
      /302/,
    ],
    ['405', 405, 'failure token_endpoint_blocked', /405/],
    ['a page with 200', page(200), 'failure token_endpoint_blocked', /VPN/],
    ['a page with 403', page(403), 'failure token_endpoint_blocked', /VPN/],
    ['a page with 400', page(400), 'note token_endpoint_unusual', /VPN/],
    ['a page with 401', page(401), 'note token_endpoint_unusual', /VPN/],
    [
      'an OAuth error with 403',
      oauth(403, 'No client'),
      'note token_endpoint_unusual',
      /^(?!.*proxy).*No client/,
    ],
    [
      'a disabled realm',
      oauth(403, 'Realm not enabled'),
      'failure token_endpoint_refuses',
      /Realm not enabled/,
    ],
  ])('a token endpoint that answers %s', async (_name, answer, outcome, words) => {
    const result = await check(OP, { [OP + WELL_KNOWN]: metadataFor(OP), [`${OP}/token`]: answer });
    expect([outcomesOf(result), textsOf(result)]).toEqual([[outcome], expect.stringMatching(words)]);
  });

  const par = {
    require_pushed_authorization_requests: true,
    pushed_authorization_request_endpoint: `${OP}/par`,
  };
  const ecKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });
  const k1Key = generateKeyPairSync('ec', { namedCurve: 'secp256k1' }).publicKey.export({ format: 'jwk' });

  test.each(
    [
      [par, ['note par_required']],
      [par, ['note par_required', 'note par_endpoint_unusable'], { [`${OP}/par`]: 404 }],
      [{ require_pushed_authorization_requests: true }, ['note par_required', 'note par_endpoint_unusable']],
      [{ require_signed_request_object: true }, ['note request_object_required']],
      [{ token_endpoint_auth_methods_supported: ['client_secret_jwt'] }, ['note no_client_secret']],
      [{ code_challenge_methods_supported: ['plain'] }, ['note no_pkce']],
      [{ id_token_signing_alg_values_supported: ['HS256', 'none'] }, ['failure no_public_key_signing']],
      [
        { id_token_signing_alg_values_supported: undefined },
        ['note algorithm_unlisted'],
        { [`${OP}/jwks`]: { keys: [ecKey] } },
      ],
      [
        { id_token_signing_alg_values_supported: ['ES256K'] },
        ['note uncommon_signing_alg'],
        { [`${OP}/jwks`]: { keys: [k1Key] } },
      ],
    ].map(([members, outcomes, world = {}]) => [members, outcomes, world]),
  )('metadata with %j gives %j', async (members, outcomes, world) => {
    expect(outcomesOf(await check(OP, { [OP + WELL_KNOWN]: metadataFor(OP, members), ...world }))).toEqual(
      outcomes,
    );
  });
});
