import { createProvider } from 'oidc-discovery-client';
import { describe, expect, test } from 'vitest';
import { createClient, failure, setUp } from '../support/client.js';
import { metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';
const create = (members, options) => createProvider(metadataFor(ISSUER, members), options);
const membersOf = (error) => error.issues.map(({ member }) => member).sort();

describe('a flaw is a warning, and an error under strict', () => {
  test.each([
    ['introspection_endpoint', null, undefined, 'member_dropped'],
    ['userinfo_endpoint', '', undefined, 'member_dropped'],
    ['scopes_supported', ['openid', 5], undefined, 'member_dropped'],
    ['claims_parameter_supported', 1, undefined, 'member_dropped'],
    ['mtls_endpoint_aliases', [], undefined, 'member_dropped'],
    ['jwks', { keys: 'none' }, undefined, 'member_dropped'],
    ['op_tos_uri', 'javascript:alert(1)', undefined, 'member_dropped'],
    ['claims_parameter_supported', 'false', false, 'member_repaired'],
    ['request_parameter_supported', 'true', true, 'member_repaired'],
    [
      'token_endpoint_auth_methods_supported',
      'client_secret_basic',
      ['client_secret_basic'],
      'member_repaired',
    ],
    ['subject_types_supported', undefined, undefined, 'member_missing'],
  ])('%s: %j', async (member, published, kept, code) => {
    const { metadata, warnings } = create({ [member]: published });
    expect(metadata[member]).toEqual(kept);
    expect(member in metadata).toBe(kept !== undefined);
    expect(warnings).toEqual([{ code, member, message: expect.stringContaining(member) }]);

    const error = await failure(() => create({ [member]: published }, { strict: true }), 'invalid_metadata');
    expect(membersOf(error)).toEqual([member]);
  });

  test('a wrong media type', async () => {
    const { op, client } = await setUp();
    op.publish({}, { 'content-type': 'application/x-www-form-urlencoded' });
    expect((await client.discover(op.issuer)).warnings).toMatchObject([{ code: 'wrong_media_type' }]);
    const strict = createClient({ strict: true }).client;
    await failure(strict.discover(op.issuer), 'invalid_metadata');
    op.publish({}, { 'content-type': 'Application/JSON; charset=UTF-8' });
    expect((await strict.refresh(op.issuer)).warnings).toEqual([]);
  });

  test('but no RS256 is a warning even then', () => {
    const { warnings } = create({ id_token_signing_alg_values_supported: ['ES256'] }, { strict: true });
    expect(warnings).toMatchObject([{ code: 'no_rs256' }]);
  });
});

test.each([
  '/relative',
  '//op.example/x',
  'http://op.example/x',
  'https:op.example/x',
  'https:///op.example',
  'https://user:pw@op.example/x',
  'https://@op.example/x',
  'https://op.example/x#',
  ' https://op.example/x',
  'https://op.example/a b',
  'https://op.example/x\n',
  'https://op.example\\@evil.example/',
  'https://op.example/\u202e',
  'https://op.example/\ufffd',
  'javascript:alert(1)',
  `https://${'a.'.repeat(150)}example/`,
])('%j is never an endpoint', async (url) => {
  const provider = create({ userinfo_endpoint: url, mtls_endpoint_aliases: { token_endpoint: url } });
  expect(provider.endpoints).not.toHaveProperty('userinfo');
  expect(provider.metadata).not.toHaveProperty('userinfo_endpoint');
  expect(provider.requireEndpoint('token', { mtls: true }).href).toBe(`${ISSUER}/token`);
  expect(membersOf(await failure(() => create({ jwks_uri: url }), 'invalid_metadata'))).toEqual(['jwks_uri']);
});

test('what is legal passes untouched', () => {
  const members = {
    token_endpoint: 'https://Other.example:443/token?tenant=1',
    scopes_supported: [],
    service_documentation: 'http://op.example/docs#top',
    access_token_issuer: 'http://adfs.example/adfs/services/trust',
    vendor: { nested: [null, ''] },
    tenant_region_scope: null,
  };
  const provider = create(members, { strict: true });
  expect(provider.metadata).toEqual(metadataFor(ISSUER, members));
  expect(provider.endpoints.token).toBe(members.token_endpoint);
  expect(provider.warnings).toEqual([]);
});

test('a member called __proto__ stays data', () => {
  const smuggled = JSON.parse('{ "__proto__": { "userinfo_endpoint": "javascript:1" } }');
  const provider = createProvider({ ...metadataFor(ISSUER), ...smuggled });
  expect(provider.metadata.userinfo_endpoint).toBeUndefined();
  expect(Object.getPrototypeOf(provider.metadata)).toBe(Object.prototype);
});

test('all problems are reported at once', async () => {
  const members = {
    authorization_endpoint: undefined,
    jwks_uri: 5,
    token_endpoint: null,
    scopes_supported: 1,
  };
  const fatal = ['authorization_endpoint', 'jwks_uri', 'token_endpoint'];
  const error = await failure(() => create(members), 'invalid_metadata');
  expect(membersOf(error)).toEqual(fatal);
  for (const member of fatal) expect(error.message).toContain(member);
  const strict = await failure(() => create(members, { strict: true }), 'invalid_metadata');
  expect(membersOf(strict)).toEqual([...fatal, 'scopes_supported'].sort());
});

test('http endpoints under an https issuer point at the forwarded headers', async () => {
  const members = { token_endpoint: 'http://op.example/token' };
  expect((await failure(() => create(members), 'invalid_metadata')).hint).toContain('X-Forwarded-Proto');
  expect(create(members, { allowInsecureHttp: true }).endpoints.token).toBe(members.token_endpoint);
});

describe('profiles', () => {
  test('oidc needs a token endpoint unless every response type is implicit', async () => {
    const without = (types) => () => create({ token_endpoint: undefined, response_types_supported: types });
    expect(without(['id_token', 'token id_token'])().endpoints.token).toBeUndefined();
    for (const types of [['id_token', 'code id_token'], [], undefined]) {
      await failure(without(types), 'invalid_metadata');
    }
  });

  test('a token issuer is pointed to workload, which needs only keys', async () => {
    const document = { issuer: ISSUER, jwks_uri: `${ISSUER}/keys` };
    const { hint } = await failure(() => createProvider(document), 'invalid_metadata');
    expect(hint).toMatch(/overrides|in the document/);
    expect(hint).toContain("profile: 'workload'");
    expect(createProvider(document, { profile: 'workload' }).endpoints).toEqual({ jwks: document.jwks_uri });
    await failure(() => createProvider({ issuer: ISSUER }, { profile: 'workload' }), 'invalid_metadata');
  });

  test.each(['authorization_endpoint', 'token_endpoint'])('oauth is content with %s', async (member) => {
    const document = { issuer: ISSUER, [member]: `${ISSUER}/x` };
    expect(Object.values(createProvider(document, { profile: 'oauth' }).endpoints)).toEqual([`${ISSUER}/x`]);
    expect((await failure(() => createProvider(document), 'invalid_metadata')).hint).toContain(
      "profile: 'oauth'",
    );
    await failure(() => createProvider({ issuer: ISSUER }, { profile: 'oauth' }), 'invalid_metadata');
  });
});

describe('overrides', () => {
  test('fill, correct and remove members, for that call only', async () => {
    const { op, client } = await setUp();
    op.publish({ id_token_signing_alg_values_supported: ['ES256'], userinfo_endpoint: `${op.issuer}/me` });
    const overrides = {
      id_token_signing_alg_values_supported: ['HS256', 'RS256'],
      end_session_endpoint: `${op.issuer}/logout`,
      userinfo_endpoint: null,
    };
    const corrected = await client.discover(op.issuer, { overrides });
    expect(corrected.supports('id_token_signing_alg_values', 'HS256')).toBe(true);
    expect(corrected.endpoints.endSession).toBe(`${op.issuer}/logout`);
    expect(corrected.endpoints.userinfo).toBeUndefined();
    expect(corrected.warnings).toEqual([]);
    expect(Object.isFrozen(overrides.id_token_signing_alg_values_supported)).toBe(false);
    expect((await client.discover(op.issuer)).endpoints.endSession).toBeUndefined();
  });

  test('share an entry whatever their order, and are read again at each call', async () => {
    const { op, client } = await setUp();
    const overrides = { a: 1, b: 2 };
    const first = await client.discover(op.issuer, { overrides });
    expect(await client.discover(op.issuer, { overrides: { b: 2, a: 1 } })).toBe(first);
    overrides.a = 3;
    expect((await client.discover(op.issuer, { overrides })).metadata.a).toBe(3);
  });

  test('are validated, and never name the issuer', async () => {
    const { op, client } = await setUp();
    await failure(client.discover(op.issuer, { overrides: { jwks_uri: 'keys' } }), 'invalid_metadata');
    for (const issuer of [op.issuer, null]) {
      await expect(client.discover(op.issuer, { overrides: { issuer } })).rejects.toThrow(
        /overrides.*issuer/,
      );
    }
  });
});

describe('createProvider', () => {
  test('copies its input', () => {
    const document = metadataFor(ISSUER);
    const provider = createProvider(document);
    document.response_types_supported.push('token');
    expect(provider.metadata.response_types_supported).toEqual(['code']);
  });

  const cyclic = metadataFor(ISSUER);
  cyclic.self = cyclic;
  test.each([
    ['null', null, 'invalid_metadata'],
    ['JSON text', JSON.stringify(metadataFor(ISSUER)), 'invalid_metadata'],
    ['a cycle', cyclic, 'invalid_metadata'],
    ['no issuer', metadataFor(ISSUER, { issuer: undefined }), 'invalid_metadata'],
    ['a number as issuer', metadataFor(ISSUER, { issuer: 5 }), 'invalid_metadata'],
    ['a bare host as issuer', metadataFor(ISSUER, { issuer: 'op.example' }), 'invalid_issuer'],
    ['an http issuer', metadataFor('http://op.example'), 'insecure_url'],
  ])('refuses %s', (_name, document, code) => failure(() => createProvider(document), code));
});
