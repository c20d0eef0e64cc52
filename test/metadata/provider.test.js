import { createProvider } from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { ENDPOINT_MEMBERS, metadataFor } from '../support/documents.js';

const ISSUER = 'https://op.example';
const create = (members) => createProvider(metadataFor(ISSUER, members));

test.each(Object.entries(ENDPOINT_MEMBERS))('endpoints.%s is %s', (name, member) => {
  const provider = create({ [member]: `${ISSUER}/here?x=1` });
  expect(provider.endpoints[name]).toBe(`${ISSUER}/here?x=1`);
  expect(provider.requireEndpoint(name)).toEqual(new URL(`${ISSUER}/here?x=1`));
});

test('requireEndpoint gives a new URL each time', () => {
  const { requireEndpoint } = create();
  requireEndpoint('authorization').searchParams.set('state', 'secret');
  expect(requireEndpoint('authorization').href).toBe(`${ISSUER}/authorize`);
});

test('requireEndpoint says why an endpoint is missing', async () => {
  const provider = create({ userinfo_endpoint: 'http://op.example/me' });
  const why = async (name) =>
    (await failure(() => provider.requireEndpoint(name), 'endpoint_missing')).message;
  expect(await why('endSession')).toContain('publishes no end_session_endpoint');
  expect(await why('userinfo')).toMatch(/uses http instead of https.*dropped/);
  expect(await why('constructor')).toContain('Use one of: authorization, token');
});

test('an mTLS alias is preferred on request, but never for a page that the browser visits', () => {
  const { requireEndpoint } = create({
    mtls_endpoint_aliases: {
      token_endpoint: 'https://mtls.example/token',
      revocation_endpoint: 'https://mtls.example/revoke',
      authorization_endpoint: 'https://mtls.example/authorize',
    },
  });
  const withMtls = (name) => requireEndpoint(name, { mtls: true }).href;
  expect(requireEndpoint('token').href).toBe(`${ISSUER}/token`);
  expect(withMtls('token')).toBe('https://mtls.example/token');
  expect(withMtls('revocation')).toBe('https://mtls.example/revoke');
  expect(withMtls('jwks')).toBe(`${ISSUER}/jwks`);
  expect(withMtls('authorization')).toBe(`${ISSUER}/authorize`);
});

test.each([
  ['grant_types', 'authorization_code', true],
  ['grant_types', 'implicit', true],
  ['grant_types', 'refresh_token', false],
  ['response_modes', 'fragment', true],
  ['response_modes', 'form_post', false],
  ['token_endpoint_auth_methods', 'client_secret_basic', true],
  ['revocation_endpoint_auth_methods', 'client_secret_basic', true],
  ['introspection_endpoint_auth_methods', 'client_secret_basic', false],
  ['claim_types', 'normal', true],
  ['code_challenge_methods', 'S256', false],
  ['request_uri_parameter', undefined, true],
  ['request_parameter', undefined, false],
])('supports(%s, %s) is %s by default, which stays out of the metadata', (name, value, expected) => {
  const provider = create();
  expect(provider.supports(name, value)).toBe(expected);
  expect(provider.metadata).not.toHaveProperty(`${name}_supported`);
});

test('what is published replaces the default, an empty list too', () => {
  const { supports } = create({ grant_types_supported: [], request_uri_parameter_supported: false });
  expect(supports('grant_types', 'authorization_code')).toBe(false);
  expect(supports('request_uri_parameter')).toBe(false);
});

test('a response type is a set of words', () => {
  const { supports } = create({ response_types_supported: ['code id_token'] });
  expect(supports('response_types', 'id_token code')).toBe(true);
  expect(supports('response_types', 'code')).toBe(false);
});

test.each([['scope', 'openid'], ['scopes'], ['claims_parameter', 'yes']])(
  'supports(%s) is a wrong call',
  (...call) => {
    expect(() => create().supports(...call)).toThrow(TypeError);
  },
);

test('issuerFor fills in a GUID and nothing else', async () => {
  const guid = '72f988bf-86f1-41af-91ab-2d7cd011db47';
  const provider = create({ issuer: 'https://login.example/{tenantid}/v2.0' });
  expect(provider.issuerFor(guid)).toBe(`https://login.example/${guid}/v2.0`);
  expect(create().issuerFor(guid)).toBe(ISSUER);
  for (const tenant of ['common', '', `${guid}/..`, `${guid}\n`, '$&', undefined, [guid]]) {
    await failure(() => provider.issuerFor(tenant), 'invalid_issuer');
  }
});

test('a provider is deeply frozen', () => {
  const provider = create({ vendor: { list: [{}] }, scopes_supported: 'openid' });
  const { metadata, endpoints, warnings } = provider;
  const parts = [provider, metadata, endpoints, warnings, warnings[0], metadata.vendor.list[0]];
  expect([...parts, metadata.scopes_supported].filter((part) => !Object.isFrozen(part))).toEqual([]);
});

test('client_id_metadata_document is a flag', () => {
  const supports = (members) =>
    createProvider(metadataFor('https://op.example', members)).supports('client_id_metadata_document');
  expect([supports(), supports({ client_id_metadata_document_supported: true })]).toEqual([false, true]);
});
