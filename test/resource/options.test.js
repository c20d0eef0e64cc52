import { describe, expect, test } from 'vitest';
import { createClient, failure } from '../support/client.js';
import { metadataFor, OAUTH, RESOURCE, WELL_KNOWN } from '../support/documents.js';
import { startServer } from '../support/server.js';
import { pointingTo, startResource } from './support.js';

const FALLBACK = { fallback: 'origin' };

describe("fallback: 'origin'", () => {
  async function startOldServer(options, reply = { status: 404 }) {
    const resource = await startResource(options);
    resource.op.route(`${RESOURCE}/mcp`, reply);
    return resource;
  }

  test.each([{ status: 404 }, { status: 401 }, { body: '<html>' }])(
    'is what the hint suggests after %j, and takes the origin as the server',
    async (reply) => {
      const { op, url, client } = await startOldServer({ strict: true }, reply);
      const { hint } = await failure(client.discoverByResource(url), 'resource_not_found');
      expect(hint).toContain("`fallback: 'origin'`");
      const found = await client.discoverByResource(url, FALLBACK);
      expect(found).toMatchObject({ published: false, warnings: [{ code: 'not_published' }], scopes: [] });
      expect(found.metadata).toEqual({ resource: url, authorization_servers: [op.issuer] });
      expect(found.provider.endpoints.jwks).toBe(`${op.issuer}/jwks`);
      expect((await client.resolveResource(url, FALLBACK)).published).toBe(false);
    },
  );

  describe.each([
    ['JSON', { json: { status: 'ok' } }],
    ['a large page', { headers: { 'content-type': 'text/html' }, body: `<html>${' '.repeat(5000)}` }],
  ])('behind a catch-all route that serves %s', (_name, reply) => {
    test('is what the hint suggests, and takes the default endpoints', async () => {
      const { op, url, client } = await startOldServer({ maxResponseBytes: 4000 }, reply);
      for (const path of [RESOURCE, OAUTH, WELL_KNOWN]) op.route(path, reply);
      await expect(client.discoverByResource(url)).rejects.toThrow("`fallback: 'origin'`");
      const { provider } = await client.discoverByResource(url, FALLBACK);
      expect(provider.endpoints.token).toBe(`${op.issuer}/token`);
    });

    test('yields to a document at the root', async () => {
      const { op, url, client, describeAs } = await startOldServer({ maxResponseBytes: 4000 }, reply);
      describeAs({ resource: op.issuer }, RESOURCE);
      expect((await client.resolveResource(url, FALLBACK)).published).toBe(true);
    });
  });

  test('has the default endpoints where the origin publishes nothing either', async () => {
    const { op, url, client } = await startOldServer();
    op.reply({ status: 404 });
    const { provider } = await client.discoverByResource(url, FALLBACK);
    expect(provider.endpoints).toEqual({
      authorization: `${op.issuer}/authorize`,
      token: `${op.issuer}/token`,
      registration: `${op.issuer}/register`,
    });
    expect(provider.supports('code_challenge_methods', 'S256')).toBe(true);
    expect(provider.metadata.response_types_supported).toEqual(['code']);
    await failure(client.discover(op.issuer, { profile: 'oauth', untrusted: true }), 'http_error');
  });

  test('changes nothing for a resource that publishes, nor for the server that it lists', async () => {
    const { op, url, client } = await startResource();
    expect((await client.resolveResource(url, FALLBACK)).published).toBe(true);
    op.reply({ status: 404 });
    await failure(client.discoverByResource(url, FALLBACK), 'http_error');
  });

  test.each([
    ['an outage', `${RESOURCE}/mcp`, { status: 503 }, 'http_error'],
    ['a mismatch', RESOURCE, { json: { resource: 'https://other.example' } }, 'resource_mismatch'],
    ['a broken document', RESOURCE, { body: '{"resource": "a",}' }, 'resource_not_found'],
    [
      'a document without its resource',
      RESOURCE,
      { json: { authorization_servers: [] } },
      'invalid_metadata',
    ],
    ['a large document', RESOURCE, { json: { padding: ' '.repeat(2 ** 21) } }, 'response_too_large'],
    ["a challenge's URL that is down", '/doc', { status: 503 }, 'resource_not_found'],
    ["the server's outage", OAUTH, { status: 503 }, 'http_error'],
    ["the server's mismatch", OAUTH, { json: metadataFor('https://other.example') }, 'issuer_mismatch'],
  ])('never follows %s', async (_name, path, reply, code) => {
    const { op, url, client } = await startOldServer();
    op.reply({ status: 404 });
    op.route(path, reply);
    await failure(client.discoverByResource(url, { ...FALLBACK, ...pointingTo(`${op.issuer}/doc`) }), code);
  });

  test('is under allowedIssuers', async () => {
    const { op, url, client } = await startOldServer({ allowedIssuers: ['https://other.example'] });
    op.reply({ status: 404 });
    await failure(client.discoverByResource(url, FALLBACK), 'issuer_not_allowed');
  });
});

describe('revalidate', () => {
  test('sees a move at once, in one request for all callers', async () => {
    const [{ url, client, describeAs, paths }, next] = [await startResource(), await startServer()];
    await client.resolveResource(url);
    describeAs({ authorization_servers: [next.issuer] });
    const calls = Array.from({ length: 20 }, () => client.discoverByResource(url, { revalidate: true }));
    expect(new Set((await Promise.all(calls)).map(({ provider }) => provider.issuer))).toEqual(
      new Set([next.issuer]),
    );
    expect((await client.discoverByResource(url)).provider.issuer).toBe(next.issuer);
    expect(paths()).toHaveLength(2);
  });

  test('lets the copy stand in for an outage', async () => {
    const { op, url, client, clock } = await startResource();
    const good = await client.resolveResource(url);
    op.route(`${RESOURCE}/mcp`, { status: 503 });
    for (const seconds of [0, 700]) {
      clock.advance(seconds);
      expect(await client.resolveResource(url, { revalidate: true })).toBe(good);
    }
    await failure(createClient().client.resolveResource(url, { revalidate: true }), 'http_error');
  });

  test('does not hide that the document is gone', async () => {
    const { op, url, client } = await startResource();
    await client.resolveResource(url);
    op.route(`${RESOURCE}/mcp`, { status: 404 });
    await failure(client.resolveResource(url, { revalidate: true }), 'resource_not_found');
  });
});

test("expectedResource is what the hint suggests for Entra's identifier, and passes byte for byte", async () => {
  const { url, client, describeAs } = await startResource({ strict: true });
  describeAs({ resource: 'api://app' });
  const { hint } = await failure(client.resolveResource(url), 'resource_mismatch');
  const [, expectedResource] = /`expectedResource: '(.*)'`/.exec(hint);
  expect((await client.discoverByResource(url, { expectedResource })).resource).toBe('api://app');
  for (const other of ['api://APP', 'api://app/', undefined])
    await failure(client.resolveResource(url, { expectedResource: other }), 'resource_mismatch');
  describeAs();
  expect((await client.resolveResource(url, { expectedResource: 'api://b' })).resource).toBe(url);
});

test('overrides correct the provider for that call alone', async () => {
  const { url, client } = await startResource();
  const hasPkce = async (options) =>
    (await client.discoverByResource(url, options)).provider.supports('code_challenge_methods', 'S256');
  const overrides = { code_challenge_methods_supported: ['S256'] };
  expect([await hasPkce(), await hasPkce({ overrides }), await hasPkce()]).toEqual([false, true, false]);
});

test.each([{ fallback: true }, { revalidate: 1 }, { expectedResource: '' }, { overrides: { issuer: 'a' } }])(
  '%j is a TypeError',
  (options) =>
    expect(createClient().client.discoverByResource('https://op.test', options)).rejects.toThrow(TypeError),
);

describe('messages', () => {
  test('a trailing comma is named with its line', async () => {
    const { op, url, client } = await startResource();
    op.route(`${RESOURCE}/mcp`, { body: `{\n"resource": "${url}",\n}` });
    const { message } = await failure(client.resolveResource(url), 'resource_not_found');
    expect(message).toMatch(/not valid JSON at line [23].*trailing commas/);
  });

  test('a resource that names localhost is told of the forwarded headers', async () => {
    const { url, client, describeAs } = await startResource();
    describeAs({ resource: 'http://localhost:3000/mcp' });
    expect((await failure(client.resolveResource(url), 'resource_mismatch')).hint).toContain(
      'X-Forwarded-Host',
    );
  });

  test('a host in capitals passes under strict, and a path in capitals does not', async () => {
    const { op, url, client, describeAs } = await startResource({ strict: true });
    expect((await client.resolveResource(url.replace('op.test', 'OP.Test'))).resource).toBe(url);
    describeAs({}, `${RESOURCE}/MCP`);
    await failure(client.resolveResource(`${op.issuer}/MCP`), 'resource_mismatch');
  });
});
