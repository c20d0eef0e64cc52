// The discovery behaviours that the OpenID conformance suite asks of a Relying Party, played on our own
// server. Passing them is no certification.
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { failure, setUp } from '../support/client.js';
import { jrdFor, metadataFor, WEBFINGER, WELL_KNOWN } from '../support/documents.js';

const randomWord = () => randomBytes(5).toString('hex');

// The suite's issuers have a path that ends in a slash.
function publishAt(op, path, members) {
  const issuer = `${op.issuer}${path}/`;
  op.route(path + WELL_KNOWN, { json: metadataFor(issuer, members?.(issuer)) });
  return issuer;
}

test('openid-config: the slash leaves the URL and stays in the issuer', async () => {
  const { op, client } = await setUp();
  const issuer = publishAt(op, '/test/a/alias');
  expect((await client.discover(issuer)).issuer).toBe(issuer);
  expect(op.requests.map(({ url }) => url)).toEqual([`/test/a/alias${WELL_KNOWN}`]);
});

test('jwks-uri-keys: the published jwks_uri is the one that gets requested', async () => {
  const { op, client } = await setUp();
  const word = randomWord();
  const issuer = publishAt(op, '/a', (base) => ({ jwks_uri: `${base}jwks${word}` }));
  op.route(`/a/jwks${word}`, { json: { keys: [] } });
  const provider = await client.discover(issuer);
  const response = await client.fetchFor(issuer)(provider.requireEndpoint('jwks'));
  expect(await response.json()).toEqual({ keys: [] });
});

test.each([(issuer) => `${issuer}INVALID`, () => 'https://example.com'])(
  'issuer-mismatch %#',
  async (alter) => {
    const { op, client } = await setUp();
    const issuer = publishAt(op, '/a', (base) => ({ issuer: alter(base) }));
    await failure(client.discover(issuer), 'issuer_mismatch');
    expect(op.requests).toHaveLength(1);
  },
);

test.each([
  ['webfinger-acct', (host) => `acct:alias.webfinger-acct@${host}`],
  ['webfinger-url', (host) => `https://${host}/alias/webfinger-url`],
])('%s', async (_name, resourceAt) => {
  const { op, client } = await setUp();
  const resource = resourceAt(op.host);
  const issuer = publishAt(op, `/a/${randomWord()}`);
  op.route(WEBFINGER, ({ url }) =>
    new URL(url, op.issuer).searchParams.get('resource') === resource
      ? { json: jrdFor(issuer) }
      : { status: 400 },
  );
  expect(await client.discoverByIdentifier(resource)).toMatchObject({ issuer, warnings: [] });
});

test('webfinger-http-href', async () => {
  const { op, client } = await setUp();
  op.route(WEBFINGER, { json: jrdFor(`http://${op.host}`) });
  await failure(client.discoverByIdentifier(op.identifier), 'insecure_url');
  expect(op.requests).toHaveLength(1);
});

test('webfinger-unknown-member', async () => {
  const { op, client } = await setUp({ strict: true });
  op.route(WEBFINGER, { json: jrdFor(op.issuer, { dummy: 'foobar' }) });
  expect(await client.resolveIssuer(op.identifier)).toBe(op.issuer);
});
