import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { advance, after, header, ISSUER, setUpFake, useFakeTimers } from './fake-provider.js';

useFakeTimers();

test('a Retry-After that is shorter than errorTtlMs holds a new key back only for its own time', async () => {
  const { op, ask } = setUpFake({ retries: 0, cache: { errorTtlMs: 30_000 } });
  await ask('a');
  await advance(11);
  op.keys = () => new Response(null, { status: 503, headers: { 'retry-after': '2' } });
  expect(await ask('a')).toBe('ok');
  op.keys = () => op.answerWith(['a', 'b']);
  expect(await ask('b')).toBe('http_error');
  await advance(2);
  expect(await ask('b')).toBe('ok');
});

test("a library's request for a JWKS that is long expired ends within twice timeoutMs", async () => {
  const { op, ask, client } = setUpFake({ timeoutMs: 1000, retries: 0 });
  const metadata = metadataFor(ISSUER);
  op.metadata = () => Response.json(metadata, { headers: { 'cache-control': 'max-age=86400' } });
  const getKeys = () => client.fetchFor(ISSUER)(metadata.jwks_uri);
  await ask('a');
  await advance(7200);
  // The JWKS has moved, which takes three slow requests to find out.
  op.keys = after(900, () => new Response(null, { status: 404 }));
  op.metadata = after(900, () => Response.json({ ...metadata, jwks_uri: `${metadata.jwks_uri}?new` }));
  expect(await ask(getKeys)).toBe('timeout');
  expect(op.waitedMs).toBeLessThanOrEqual(2000);
});

test('a token that names two issuers is told so', async () => {
  const keys = setUpFake().client.keysForAny([ISSUER]);
  const token = { iss: ISSUER, payload: { iss: 'https://other.example' } };
  expect((await failure(keys(header('a'), token), 'issuer_not_allowed')).message).toContain('two issuers');
});
