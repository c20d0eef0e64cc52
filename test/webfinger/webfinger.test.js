import { expect, test } from 'vitest';
import { createClient, failure, fakeFetch, setUp } from '../support/client.js';
import { ISSUER_REL, jrdFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';
import { redirectTo, startServer } from '../support/server.js';

const REL = 'rel=http%3A%2F%2Fopenid.net%2Fspecs%2Fconnect%2F1.0%2Fissuer';

test.each([
  ['joe@example.com', 'example.com', 'acct%3Ajoe%40example.com'],
  ['https://example.com/joe', 'example.com', 'https%3A%2F%2Fexample.com%2Fjoe'],
  ['example.com:8080', 'example.com:8080', 'https%3A%2F%2Fexample.com%3A8080%2F'],
  ['juliet@capulet.example@shop.example', 'shop.example', 'acct%3Ajuliet%2540capulet.example%40shop.example'],
  ['a+b&rel=c@example.com', 'example.com', 'acct%3Aa%2Bb%26rel%3Dc%40example.com'],
  ['http://joe@example.com/', 'example.com', 'http%3A%2F%2Fjoe%40example.com%2F'],
  ['user@bücher.example', 'xn--bcher-kva.example', 'acct%3Auser%40xn--bcher-kva.example'],
])('the query for %s', async (identifier, host, resource) => {
  const fetch = fakeFetch(() => jrdFor('https://op.example'));
  await createClient({ fetch }).client.resolveIssuer(identifier);
  expect(fetch.urls).toEqual([`https://${host}${WEBFINGER}?resource=${resource}&${REL}`]);
});

test('resolveIssuer asks WebFinger only, keeps the port, and sends no credentials', async () => {
  const op = await startServer({ name: 'localhost' });
  const { client } = createClient({ allowPrivateNetwork: ['localhost'] });
  expect(await client.resolveIssuer(`acct:me@localhost:${op.port}`)).toBe(op.issuer);
  expect(await client.resolveIssuer(`https://me@localhost:${op.port}`)).toBe(op.issuer);
  expect(op.requests.map(({ path }) => path)).toEqual([WEBFINGER, WEBFINGER]);
  expect(op.requests[0].headers.accept).toContain('application/jrd+json');
  expect(op.requests[1].headers).not.toHaveProperty('authorization');
});

test('spellings of one address share a lookup, and another user has their own', async () => {
  const { op, client } = await setUp();
  for (const typed of [`acct:joe@${op.host}`, ` acct:joe@OP.TEST:${op.port}\n`, `acct:ｊｏｅ＠${op.host}`]) {
    await client.resolveIssuer(typed);
  }
  expect(op.requests).toHaveLength(1);
  await client.resolveIssuer(`acct:Joe@${op.host}`);
  expect(op.requests).toHaveLength(2);
});

test('a static JRD about someone else may name an issuer on another domain', async () => {
  const { op, client, eventsOf } = await setUp();
  const other = await startServer({ name: 'other.op.test' });
  const json = jrdFor(other.issuer, { subject: 'acct:someone@else.example' });
  op.route(WEBFINGER, { json, headers: { 'content-type': 'application/octet-stream' } });
  expect((await client.discoverByIdentifier(op.identifier)).issuer).toBe(other.issuer);
  expect(eventsOf('warning')).toMatchObject([{ warning: { code: 'wrong_media_type' } }]);
  await failure(createClient({ strict: true }).client.resolveIssuer(op.identifier), 'invalid_response');
});

test('the first issuer link with an href counts, whatever else is listed', async () => {
  const { op, client } = await setUp();
  const links = [
    null,
    'text',
    { rel: 'self', href: 'https://profile.example' },
    { rel: ISSUER_REL.replace('http', 'https'), href: 'https://wrong-rel.example' },
    { rel: ISSUER_REL },
    { rel: ISSUER_REL, href: 'https://First.example:443/', titles: 7 },
    { rel: ISSUER_REL, href: 'https://second.example' },
  ];
  op.route(WEBFINGER, { json: { subject: 1, links } });
  expect(await client.resolveIssuer(op.identifier)).toBe('https://First.example:443/');
});

test('a redirect to a hosted WebFinger service is followed as given', async () => {
  const { op, client } = await setUp();
  const service = await startServer({ name: 'wf.op.test' });
  service.route('/tenant/wf', { json: jrdFor(op.issuer) });
  op.route(WEBFINGER, redirectTo(`${service.issuer}/tenant/wf?resource=x`, 307));
  expect(await client.resolveIssuer(op.identifier)).toBe(op.issuer);
  expect(service.requests[0].url).toBe('/tenant/wf?resource=x');
});

test.each([
  ['a 404', { status: 404 }, 'issuer_not_found'],
  ['no links', { json: {} }, 'issuer_not_found'],
  ['no issuer link', { json: { links: [{ rel: 'self', href: 'https://a.example' }] } }, 'issuer_not_found'],
  ['a 400', { status: 400 }, 'http_error'],
  ['links that are no list', { json: { links: {} } }, 'invalid_response'],
  ['XRD', { body: '<?xml version="1.0"?><XRD/>' }, 'invalid_response'],
  ['an href with a query', { json: jrdFor('https://op.example?x=1') }, 'invalid_issuer'],
  ['an href with a fragment', { json: jrdFor('https://op.example#x') }, 'invalid_issuer'],
  ['an href with credentials', { json: jrdFor('https://a:b@op.example') }, 'invalid_issuer'],
  ['an href with white space', { json: jrdFor(' https://op.example') }, 'invalid_issuer'],
  ['a relative href', { json: jrdFor('/op') }, 'invalid_issuer'],
  ['a number as href', { json: jrdFor(5) }, 'invalid_issuer'],
  ['an http href', { json: jrdFor('http://op.example') }, 'insecure_url'],
])('%s gives its code', async (_name, reply, code) => {
  const { op, client } = await setUp({ allowInsecureHttp: true });
  op.route(WEBFINGER, reply);
  const error = await failure(client.resolveIssuer(op.identifier), code);
  expect(error.url).toContain(`${op.issuer}${WEBFINGER}?`);
});

test('an href that is a well-known URL gets no help', async () => {
  const { op, client } = await setUp();
  op.route(WEBFINGER, { json: jrdFor(op.metadataUrl) });
  await failure(client.discoverByIdentifier(op.identifier), 'http_error');
  expect(op.requests.at(-1).path).toBe(WELL_KNOWN + WELL_KNOWN);
});

test('the href must equal the published issuer', async () => {
  const { op, client } = await setUp();
  op.route(WEBFINGER, { json: jrdFor(`${op.issuer}/`) });
  const { hint } = await failure(client.discoverByIdentifier(op.identifier), 'issuer_mismatch');
  expect(hint).toContain('WebFinger');
});

test('answers are cached, revalidated and served through an outage like metadata', async () => {
  const { op, client, clock } = await setUp();
  op.route(WEBFINGER, { json: jrdFor(op.issuer), headers: { 'cache-control': 'max-age=60', etag: '"1"' } });
  await client.resolveIssuer(op.identifier);
  clock.advance(59);
  await client.resolveIssuer(op.identifier);
  expect(op.requests).toHaveLength(1);

  for (const status of [304, 503]) {
    clock.advance(60);
    op.route(WEBFINGER, { status });
    expect(await client.resolveIssuer(op.identifier)).toBe(op.issuer);
    expect(op.requests.at(-1).headers['if-none-match']).toBe('"1"');
  }
  expect(op.requests).toHaveLength(3);
});

test.each([{ status: 404 }, { json: { links: [] } }])(
  'a removed account is not served stale',
  async (reply) => {
    const { op, client, clock } = await setUp();
    await client.resolveIssuer(op.identifier);
    clock.advance(600);
    op.route(WEBFINGER, reply);
    await failure(client.resolveIssuer(op.identifier), 'issuer_not_found');
  },
);
