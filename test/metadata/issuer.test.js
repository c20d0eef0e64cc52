import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch, followHint, setUp } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { redirectTo, startServer } from '../support/server.js';

const ENTRA = 'https://login.microsoftonline.com';
const GUID = '11111111-2222-4333-8444-555555555555';
const OAUTH = '/.well-known/oauth-authorization-server';

/** A client whose only reachable document is at the asked issuer's URL, and names `published`. */
function providerAt(asked, published, options) {
  const url = new URL(asked.replace(/\/$/, '') + WELL_KNOWN).href;
  const json = metadataFor('https://op.example', { issuer: published });
  const fetch = fakeFetch((requested) => (requested === url ? json : undefined));
  return { ...createClient({ fetch, ...options }), fetch };
}

describe('a mismatch', () => {
  test.each([
    ['https://op.example', 'https://op.example/', /trailing slash.*ignoreTrailingSlash/],
    ['https://op.example/o/', 'https://op.example/o', /trailing slash/],
    ['https://op.example/identity', 'https://op.example/Identity', /only the letter case/],
    ['https://OP.example', 'https://op.example', /only the letter case/],
    ['https://op.example', 'https://op.example:443', /the port differs/],
    ['https://op.example', 'https://op.example:8443', /the port differs/],
    ['https://op.example', 'https://id.example', /the host differs/],
    ['https://op.example', 'https://op.example.evil.example', /the host differs/],
    ['https://op.example/a', 'https://op.example/b', /the path differs/],
    ['https://op.example/a', 'https://id.example/b', /the host and the path differ/],
    ['https://op.example', `https://op.example${WELL_KNOWN}`, /the path differs/],
    ['https://bücher.example', 'https://xn--bcher-kva.example', /spell the same URL differently/],
    ['https://op.example/a', "https://op.example/');throw'", /the path differs/],
    [`${ENTRA}/common/v2.0`, `${ENTRA}/{tenantid}/v2.0`, /template.*every tenant.*metadataUrl/],
    [`${ENTRA}/contoso.com/v2.0`, `${ENTRA}/${GUID}/v2.0`, /GUID instead of its name/],
    ['https://c.b2clogin.com/c.com/b2c_1_in/v2.0', `https://c.b2clogin.com/${GUID}/v2.0/`, /GUID/],
    ['https://c.ciamlogin.com/c.com/v2.0', `https://${GUID}.ciamlogin.com/${GUID}/v2.0`, /GUID/],
    [`${ENTRA}/${GUID}`, `https://sts.windows.net/${GUID}/`, /v1 issuer, not its v2/],
    [`${ENTRA}/common`, 'https://sts.windows.net/{tenantid}/', /v1 issuer.*every tenant/],
  ])('of %s and %s is named, and the suggested call works', async (asked, published, wording) => {
    const { client } = providerAt(asked, published);
    const error = await failure(client.discover(asked), 'issuer_mismatch');
    expect(error).toMatchObject({ expectedIssuer: asked, actualIssuer: published, retryable: false });
    expect(error.message).toMatch(wording);
    expect(error.message).toContain(`'${asked}'`);
    expect((await followHint(client, error)).issuer).toBe(published);
  });

  test('with an http issuer points at the forwarded headers', async () => {
    const { client } = providerAt('https://op.example', 'http://op.example');
    const { message } = await failure(client.discover('https://op.example'), 'issuer_mismatch');
    expect(message).toMatch(/http instead of https.*X-Forwarded-Proto/);
  });

  test('with something that is no issuer suggests no call, and shows no control code', async () => {
    const { client } = providerAt('https://op.example', `\u001b[2J\u202e${'x'.repeat(5000)}`);
    const { message } = await failure(client.discover('https://op.example'), 'issuer_mismatch');
    expect(message).not.toMatch(/\p{C}|discover\(/u);
    expect(message.length).toBeLessThan(800);
  });

  test('is reported before other problems, and keeps the guard in its suggestion', async () => {
    const { op, client } = await setUp();
    op.reply({ json: { issuer: `${op.issuer}/x` } });
    const { hint } = await failure(client.discover(op.issuer, { untrusted: true }), 'issuer_mismatch');
    expect(hint).toContain('untrusted: true');
  });

  test('is judged by what was asked, not by where a redirect led', async () => {
    const { op, client } = await setUp();
    const other = await startServer();
    op.reply(redirectTo(other.metadataUrl));
    await failure(client.discover(op.issuer), 'issuer_mismatch');
  });

  test('is not hidden by a cached entry of the other spelling', async () => {
    const { op, client } = await setUp();
    await client.discover(op.issuer);
    await client.discover(`${op.issuer}/`, { ignoreTrailingSlash: true });
    await failure(client.discover(`${op.issuer}/`), 'issuer_mismatch');
  });

  test.each(['https://op.example//', 'https://OP.example/'])(
    'with %s outlasts ignoreTrailingSlash',
    async (published) => {
      const { client } = providerAt('https://op.example', published);
      await failure(client.discover('https://op.example', { ignoreTrailingSlash: true }), 'issuer_mismatch');
    },
  );
});

describe('the issuer as people give it', () => {
  test.each([
    ['op.example', 'https://op.example'],
    ['op.example:8443/realms/r', 'https://op.example:8443/realms/r'],
    ['https://op.example/.well-known', 'https://op.example'],
    ['https://op.example/.well-known/jwks.json', 'https://op.example'],
    ['https:/op.example', 'https://op.example'],
    ['"https://op.example"', 'https://op.example'],
    ['https://op.example?', 'https://op.example'],
    ['https://op.example#x', 'https://op.example'],
    ['https://me:hunter2@op.example', 'https://op.example'],
    ['ｈｔｔｐｓ：／／op.example', 'https://op.example'],
    ['https://op.example\u200b', 'https://op.example'],
  ])('%s is refused with the string to use', async (typed, meant) => {
    const { client, fetch } = providerAt(meant, meant);
    const { hint, message } = await failure(client.discover(typed), 'invalid_issuer');
    expect(hint).toBe(`Did you mean '${meant}'?`);
    expect(message).not.toContain('hunter2');
    expect(fetch.urls).toEqual([]);
  });

  test.each(['', 'ftp://op.example', 'javascript:1', undefined, 5, new URL('https://op.example')])(
    '%s is no issuer',
    (typed) => failure(providerAt('https://op.example').client.discover(typed), 'invalid_issuer'),
  );

  test('over 2,048 characters is refused', async () => {
    const long = 'https://op.example/'.padEnd(2049, 'a');
    await failure(providerAt(long, long).client.discover(long), 'invalid_issuer');
  });

  test('an address is pointed to discoverByIdentifier', async () => {
    const { client } = providerAt('https://op.example');
    expect((await failure(client.discover('joe@op.example'), 'invalid_issuer')).hint).toContain(
      'discoverByIdentifier',
    );
  });

  test('white space around it is trimmed', async () => {
    const { op, client } = await setUp();
    expect(await client.discover(` ${op.issuer}\r\n`)).toBe(await client.discover(op.issuer));
  });

  test.each(['', '/'])('a pasted well-known URL is fetched as it is (issuer ends in %j)', async (slash) => {
    const { op, client } = await setUp();
    op.publish({ issuer: op.issuer + slash });
    expect((await client.discover(`${op.metadataUrl}?p=b2c_1`)).issuer).toBe(op.issuer + slash);
    expect(op.requests[0].url).toBe(`${WELL_KNOWN}?p=b2c_1`);
  });

  test('a pasted well-known URL is still checked', async () => {
    const { op, client } = await setUp();
    op.publish({ issuer: 'https://other.example' });
    await failure(client.discover(op.metadataUrl), 'issuer_mismatch');
  });
});

describe('metadataUrl', () => {
  test('keeps its query, and so does jwks_uri', async () => {
    const { op, client } = await setUp();
    op.publish({ jwks_uri: `${op.issuer}/keys?appid=1` });
    const provider = await client.discover(op.issuer, { metadataUrl: `${op.metadataUrl}?appid=1` });
    expect(op.requests[0].url).toBe(`${WELL_KNOWN}?appid=1`);
    expect(provider.endpoints.jwks).toBe(`${op.issuer}/keys?appid=1`);
  });

  test('shows no secret from its query in a message', async () => {
    const { op, client } = await setUp();
    const metadataUrl = `${op.issuer}/gone?p=1&access_token=hunter2`;
    const { message } = await failure(client.discover(op.issuer, { metadataUrl }), 'http_error');
    expect(message).toContain('/gone?p=1&access_token=*** ');
  });

  test('reaches a container, and the errors on the way name what is needed', async () => {
    const container = await startServer({ scheme: 'http', name: 'keycloak' });
    const issuer = 'http://localhost:8080/realms/r';
    const metadataUrl = `${container.issuer}/realms/r${WELL_KNOWN}`;
    container.route(`/realms/r${WELL_KNOWN}`, { json: metadataFor(issuer) });

    const refused = await failure(
      createClient().client.discover(`${container.issuer}/realms/r`),
      'insecure_url',
    );
    expect(refused.hint).toMatch(/allowInsecureHttp.*metadataUrl/);
    const { client } = createClient({ allowInsecureHttp: true });
    const mismatch = await failure(client.discover(`${container.issuer}/realms/r`), 'issuer_mismatch');
    expect(mismatch.hint).toMatch(/allowInsecureHttp.*metadataUrl/);
    expect((await client.discover(issuer, { metadataUrl })).endpoints.token).toBe(`${issuer}/token`);
  });

  test.each([
    ['http://op.test/doc', 'insecure_url'],
    ['/doc', 'invalid_issuer'],
    ['https://op.example/'.padEnd(2049, 'a'), 'invalid_issuer'],
    ['file:///doc.json', 'invalid_issuer'],
  ])('is checked like an issuer: %#', async (metadataUrl, code) => {
    const { client } = providerAt('https://op.example');
    await failure(client.discover('https://op.example', { metadataUrl }), code);
  });
});

describe('the oauth profile', () => {
  const paths = (op) => op.requests.map(({ path }) => path);

  test('tries three URLs in order, and names them all when none answers', async () => {
    const { op, client } = await setUp();
    const { message } = await failure(client.discover(`${op.issuer}/t`, { profile: 'oauth' }), 'http_error');
    expect(paths(op)).toEqual([`${OAUTH}/t`, `${WELL_KNOWN}/t`, `/t${WELL_KNOWN}`]);
    for (const path of paths(op)) expect(message).toContain(op.issuer + path);
  });

  test('tries two for an issuer without a path', async () => {
    const { op, client } = await setUp();
    op.route(OAUTH, { status: 403 });
    await client.discover(op.issuer, { profile: 'oauth' });
    expect(paths(op)).toEqual([OAUTH, WELL_KNOWN]);
  });

  test.each([
    { body: '<html>' },
    { json: {} },
    { json: [] },
    { json: { issuer: 7 } },
    { status: 204 },
    { status: 502 },
    { status: 521 },
  ])('moves on after %j', async (reply) => {
    const { op, client } = await setUp();
    op.route(OAUTH, reply);
    expect((await client.discover(op.issuer, { profile: 'oauth' })).issuer).toBe(op.issuer);
    expect(paths(op)).toEqual([OAUTH, WELL_KNOWN]);
  });

  test.each([
    [{ status: 429 }, 'http_error'],
    [{ json: metadataFor('https://other.example') }, 'issuer_mismatch'],
  ])('does not move on after %j', async (reply, code) => {
    const { op, client } = await setUp();
    op.route(OAUTH, reply);
    await failure(client.discover(op.issuer, { profile: 'oauth' }), code);
    expect(paths(op)).toEqual([OAUTH]);
  });

  test.each([{ status: 404 }, { body: '<html>' }, { json: {} }])(
    'reports an outage on the way, when the last URL gives %j',
    async (last) => {
      const { op, client } = await setUp();
      op.route(OAUTH, { status: 502 });
      op.reply(last);
      const error = await failure(client.discover(op.issuer, { profile: 'oauth' }), 'http_error');
      expect(error).toMatchObject({ status: 502, retryable: true });
    },
  );

  test("prefers a copy to another URL's document while the copy's own URL is down", async () => {
    const { op, client, clock } = await setUp();
    op.route(OAUTH, { json: metadataFor(op.issuer, { scopes_supported: ['first'] }) });
    const scopes = async () =>
      (await client.discover(op.issuer, { profile: 'oauth' })).metadata.scopes_supported;
    await scopes();
    op.route(OAUTH, { status: 502 });
    clock.advance(601);
    expect([await scopes(), paths(op)]).toEqual([['first'], [OAUTH, OAUTH]]);
    clock.advance(3600);
    expect(await scopes()).toBe(undefined);
  });

  test('still refreshes a copy from the last URL while the first is always down', async () => {
    const { op, client, clock } = await setUp();
    op.route(OAUTH, { status: 502 });
    await client.discover(op.issuer, { profile: 'oauth' });
    op.publish({ scopes_supported: ['new'] });
    clock.advance(601);
    expect((await client.discover(op.issuer, { profile: 'oauth' })).supports('scopes', 'new')).toBe(true);
  });

  test('wants a token endpoint for the code response type', async () => {
    const { op, client } = await setUp();
    op.publish({ token_endpoint: undefined });
    const { warnings } = await client.discover(op.issuer, { profile: 'oauth' });
    expect(warnings).toMatchObject([{ code: 'member_missing', member: 'token_endpoint' }]);
    const strict = () => createClient({ strict: true }).client.discover(op.issuer, { profile: 'oauth' });
    await failure(strict, 'invalid_metadata');
    op.publish({ token_endpoint: undefined, response_types_supported: ['token'] });
    expect((await strict()).warnings).toEqual([]);
  });
});

test("a key set's URL as the issuer is sent to jwksUri, which works", async () => {
  const { op, client } = await setUp();
  const jwksUri = `${op.issuer}/protocol/openid-connect/certs`;
  op.route('/protocol/openid-connect/certs', { json: { keys: [] } });
  expect((await failure(client.discoverKeys(jwksUri), 'http_error')).hint).toMatch(
    /^If that is a key set.*`jwksUri`/,
  );
  expect((await client.discoverKeys(op.issuer, { jwksUri })).keys).toEqual([]);
});
