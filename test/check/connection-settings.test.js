// Saved or typed settings as the input of checkConnection, and what shows that a provider owns its issuer.
import fc from 'fast-check';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { createClient, fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { modelRuns } from '../support/model.js';
import { redirectTo } from '../support/server.js';
import { codesOf, KEY, OTHER_KEY, startHealthy, textsOf } from './support.js';

const check = (input, options) => checkConnection(input, { client: createClient().client, ...options });
const ALLOW = { allowUnverifiedIssuer: true };
const typed = (base, members) => ({
  authorization_endpoint: `${base}/authorize`,
  token_endpoint: `${base}/token`,
  jwks_uri: `${base}/jwks`,
  ...members,
});

test('typed endpoints pass with no request for metadata, and the saved settings pass again', async () => {
  const op = await startHealthy();
  const settings = { issuer: op.issuer, metadata: typed(op.issuer) };
  const result = await check({ ...settings, issuer: ` ${op.issuer} `, metadataUrl: null });
  expect([result.settings, result.findings]).toStrictEqual([settings, []]);
  expect((await check(JSON.parse(JSON.stringify(result.settings)))).settings).toStrictEqual(settings);
  expect(op.requests.map(({ path }) => path)).not.toContain(WELL_KNOWN);
});

test('a check of typed endpoints updates the keys of the logins that use them', async () => {
  const [op, { client }] = [await startHealthy(), createClient({ untrusted: true })];
  const metadata = typed(op.issuer);
  await client.discoverKeys(op.issuer, { metadata });
  op.route('/jwks', { json: { keys: [OTHER_KEY] } });
  await checkConnection({ issuer: op.issuer, metadata }, { client });
  expect(client.status(op.issuer, { metadata }).keys.ids).toEqual([OTHER_KEY.kid]);
});

test.each([
  ['another origin', (_op, other) => other.issuer],
  ['a trailing slash', (op) => `${op.issuer}/`],
])('a saved issuer that has changed to %s is a failure, and is not followed', async (_name, changed) => {
  const [op, other] = [await startHealthy(), await startHealthy()];
  const issuer = changed(op, other);
  op.publish({ issuer });
  expect(await check({ issuer: op.issuer }, ALLOW)).toMatchObject({
    ok: false,
    findings: [{ code: 'issuer_mismatch', suggestedIssuer: issuer }],
  });
  expect([op.requests.length, other.connections]).toEqual([1, 0]);
});

describe('issuer_unverified', () => {
  const withOpenRedirect = (op, other) => {
    op.route('/out', redirectTo(`${other.issuer}/jwks`));
    return { jwks_uri: `${op.issuer}/out` };
  };
  const served = (host, path, op, members) => {
    host.route(path, { json: metadataFor(op.issuer, members) });
    return { metadataUrl: host.issuer + path };
  };

  test.each([
    [
      'a token endpoint elsewhere',
      (op, { issuer }) => ({ metadata: typed(op.issuer, { token_endpoint: `${issuer}/token` }) }),
    ],
    [
      'a JWKS elsewhere',
      (op, { issuer }) => ({ metadata: typed(op.issuer, { jwks_uri: `${issuer}/jwks` }) }),
    ],
    [
      'a typed JWKS that redirects elsewhere',
      (op, other) => ({ metadata: typed(op.issuer, withOpenRedirect(op, other)) }),
    ],
    ['a metadataUrl elsewhere', (op, other) => served(other, '/doc', op)],
    [
      'a metadataUrl whose JWKS redirects elsewhere',
      (op, other) => served(op, '/doc', op, withOpenRedirect(op, other)),
    ],
  ])('is a failure for %s, and a note where it is allowed', async (_name, optionsFor) => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    const options = optionsFor(op, other);
    const settings = { issuer: op.issuer, ...options };
    expect(await check(settings)).toEqual({
      ok: false,
      findings: [
        expect.objectContaining({
          code: 'issuer_unverified',
          message: expect.stringContaining(other.issuer),
        }),
      ],
    });
    expect(await check(settings, ALLOW)).toMatchObject({
      ok: true,
      settings,
      findings: [{ code: 'issuer_unverified', level: 'note' }],
    });
    const { client } = createClient();
    expect((await checkProvider(op.issuer, { client, ...options, untrusted: true })).ok).toBe(false);
    expect(await checkProvider(op.issuer, { client, ...options })).toMatchObject({ ok: true, settings });
  });

  test("is the failure for a neighbour's pasted document whose jwks_uri is an open redirect", async () => {
    const [op, other] = [await startHealthy(), await startHealthy()];
    served(op, `/evil${WELL_KNOWN}`, op, { issuer: `${op.issuer}/victim`, ...withOpenRedirect(op, other) });
    expect(await check(`${op.issuer}/evil`)).toMatchObject({
      ok: false,
      findings: [{ code: 'issuer_unverified' }],
    });
    expect(await checkProvider(`${op.issuer}/evil`, { client: createClient().client })).not.toHaveProperty(
      'settings',
    );
  });

  test('does not apply to an authorization endpoint on another host', async () => {
    const [op, login] = [await startHealthy(), await startHealthy()];
    const metadata = typed(op.issuer, { authorization_endpoint: `${login.issuer}/authorize` });
    expect(codesOf(await check({ issuer: op.issuer, metadata }))).toEqual([]);
  });
});

describe('what an admin typed', () => {
  const ISSUER = 'https://op.test';
  const offline = () =>
    createClient({
      fetch: fakeFetch(() => ({ keys: [KEY] })),
      ca: undefined,
      allowPrivateNetwork: ['op.test'],
    }).client;

  test.each([
    ['token_endpoint', undefined],
    ['token_endpoint', ''],
    ['token_endpoint', 'http://op.test/token'],
    ['jwks_uri', 'op.test/jwks'],
    ['jwks_uri', 'https://localhost/jwks'],
    ['authorization_endpoint', 7],
    ['issuer', 'https://other.test'],
  ])('as %s, %j, is named in the failure', async (member, value) => {
    const settings = { issuer: ISSUER, metadata: typed(ISSUER, { [member]: value }) };
    const result = await checkConnection(settings, { client: offline() });
    expect(result).toMatchObject({ ok: false, findings: [{ message: expect.stringContaining(member) }] });
    expect(textsOf(result)).not.toMatch(/`|administrator/);
    await expect(
      offline().discover(ISSUER, { metadata: settings.metadata, untrusted: true }),
    ).rejects.toThrow(member);
  });

  test.each([
    [{ metadataUrl: `${ISSUER}/doc`, metadata: typed(ISSUER) }, 'invalid_settings'],
    [{ metadataUrl: ['a'] }, 'invalid_settings'],
    [{ overrides: { jwks_uri: 'https://other.test' } }, 'invalid_settings'],
    [{ untrusted: false }, 'invalid_settings'],
    [{ metadata: '{}' }, 'invalid_metadata'],
    [{ issuer: ' ' }, 'invalid_issuer'],
  ])('as the settings %j is the failure %s', async (members, code) => {
    const result = await checkConnection({ issuer: ISSUER, ...members }, { client: offline() });
    expect([result.ok, codesOf(result)]).toEqual([false, [code]]);
  });

  test('never makes a check reject', async () => {
    const client = offline();
    const urls = fc.constantFrom(
      ISSUER,
      `${ISSUER}/a?b`,
      ISSUER + WELL_KNOWN,
      'https://[',
      'https://a.test:0',
      '',
    );
    const value = fc.oneof({ weight: 4, arbitrary: urls }, fc.string({ unit: 'binary' }), fc.jsonValue());
    const lists = ['id_token_signing_alg_values_supported', 'token_endpoint_auth_methods_supported'];
    const members = [
      ...Object.keys(typed('')),
      ...lists,
      'issuer',
      'userinfo_endpoint',
      '__proto__',
      'toJSON',
    ];
    const changes = fc.dictionary(fc.constantFrom(...members), value, { maxKeys: 2 });
    const metadata = fc.oneof({ weight: 4, arbitrary: changes.map((some) => typed(ISSUER, some)) }, value);
    const issuer = fc.oneof(fc.constant(ISSUER), value);
    const settings = fc.oneof(
      { weight: 3, arbitrary: fc.record({ issuer, metadata }) },
      fc.record({ issuer, metadata, metadataUrl: value }, { requiredKeys: [] }),
    );
    const seen = new Set();
    const property = fc.asyncProperty(settings, fc.boolean(), async (input, allowUnverifiedIssuer) => {
      const result = await checkConnection(input, { client, allowUnverifiedIssuer });
      expect(result.ok).toBe(result.findings.every(({ level }) => level === 'note'));
      expect(codesOf(result)).not.toContain(undefined);
      seen.add(result.ok);
    });
    await fc.assert(property, { seed: 38, numRuns: 2 * modelRuns(30) });
    expect(seen.size).toBe(2);
  });
});
