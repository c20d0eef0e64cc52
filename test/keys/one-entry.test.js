// A provider and its keys are one cache entry, which a resolver's options choose once.
import { keysFor, setDefaultClient } from 'oidc-discovery-client';
import { expect, onTestFinished, test } from 'vitest';
import { createClient, fakeFetch, setUp } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { A, B, setOf } from './support.js';

test('the top-level keysFor keeps its options as they were', async () => {
  onTestFinished(() => setDefaultClient());
  const { op, client } = await setUp();
  op.route('/a', setOf([A])).set('/b', setOf([B]));
  const options = { overrides: { jwks_uri: `${op.issuer}/a` } };
  const keys = keysFor(op.issuer, options);
  options.overrides.jwks_uri = `${op.issuer}/b`;
  options.metadataUrl = `${op.issuer}/elsewhere`;
  setDefaultClient(client);
  expect(await keys(A.header)).toEqual(A.jwk);
});

test('1,000 providers fit with their keys', async () => {
  const fetch = fakeFetch((url) =>
    url.endsWith('/jwks') ? setOf([A]).json : metadataFor(url.replace(WELL_KNOWN, '')),
  );
  const { client } = createClient({ fetch, onEvent: undefined });
  for (let token = 0; token < 2000; token++)
    await client.keysFor(`https://op.example/${token % 1000}`)(A.header);
  expect(fetch.urls).toHaveLength(2000);
});
