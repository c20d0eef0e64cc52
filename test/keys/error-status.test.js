import { expect, test } from 'vitest';
import { failure, setUp, until } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { A, warm } from './support.js';

test.each([
  ['a maintenance page for the metadata', WELL_KNOWN, { body: '<html>' }, 'invalid_response'],
  [
    "another issuer's metadata",
    WELL_KNOWN,
    { json: metadataFor('https://other.example') },
    'issuer_mismatch',
  ],
  ['a maintenance page for the keys', '/jwks', { body: '<html>' }, 'invalid_response'],
  ['JSON that is no key set', '/jwks', { json: {} }, 'invalid_response'],
  ['a 204', '/jwks', { status: 204 }, 'http_error'],
  ['a redirect to nowhere', '/jwks', { status: 302 }, 'http_error'],
])('after %s, a key look-up has no status that passes for a yes', async (_name, path, reply, code) => {
  const { op, client } = await setUp({ allowedIssuers: () => true });
  op.route(path, reply);
  for (const options of [{}, { untrusted: true, ignoreTrailingSlash: true }]) {
    for (const call of [
      () => client.keysFor(op.issuer, options)(A.header),
      () => client.discoverKeys(op.issuer, options),
    ])
      expect((await failure(call, code)).status ?? 500).toBeGreaterThanOrEqual(400);
  }
  if (path === WELL_KNOWN) expect((await failure(client.discover(op.issuer), code)).status).toBe(200);
});

test.each([60, 600])(
  'a failed refresh of the metadata behind keys that live %i s is one error event',
  async (seconds) => {
    const { op, client, clock, eventsOf } = await warm(`max-age=${seconds + 600}`, {
      cache: { graceMs: 3_600_000 },
    });
    op.reply({ status: 503 });
    clock.advance(700);
    await client.discoverKeys(op.issuer);
    await until(() => eventsOf('fetch').length === (seconds === 60 ? 4 : 3) && eventsOf('error').length > 0);
    expect(eventsOf('error')).toMatchObject([{ source: 'background', error: { status: 503 } }]);
  },
);
