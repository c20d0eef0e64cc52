// A look-up goes on to the JWKS while the metadata is being stored. It ends only when both writes have, since a
// serverless instance may freeze after the call.
import { DiscoveryClient } from 'oidc-discovery-client';
import { expect, test, vi } from 'vitest';
import { fakeFetch } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { createStore } from '../support/fleet.js';
import { header, ISSUER, jwk, useFakeTimers } from './fake-provider.js';

const JWKS_URI = `${ISSUER}/jwks`;
const JWKS = { [JWKS_URI]: { keys: [jwk('a')] } };
const LOGIN_METADATA = { [ISSUER + WELL_KNOWN]: metadataFor(ISSUER) };
const KEYS_ONLY = { issuer: ISSUER, jwks_uri: JWKS_URI };

useFakeTimers();

/** A cold look-up, with a store whose writes end when the test says so. */
async function startLookUp(documents) {
  const [store, writes] = [createStore(), []];
  const set = (...args) => new Promise((resolve) => writes.push(() => resolve(store.set(...args))));
  const fetch = fakeFetch((url) => documents[url]);
  const client = new DiscoveryClient({ fetch, cache: { store: { ...store, set } } });
  const ended = vi.fn();
  client
    .keysFor(ISSUER)(header('a'))
    .then(
      ({ kid }) => ended(kid),
      ({ code }) => ended(code),
    );
  await vi.advanceTimersByTimeAsync(10);
  const endWrite = (index) => {
    writes[index]();
    return vi.advanceTimersByTimeAsync(10);
  };
  return { client, store, writes, endWrite, ended };
}

test.each([
  ['metadata for logins', [0, 1], LOGIN_METADATA],
  ['metadata for logins', [1, 0], LOGIN_METADATA],
  ['metadata for keys only', [1, 0], { [ISSUER + WELL_KNOWN]: KEYS_ONLY }],
  ["metadata at RFC 8414's URL", [1, 0], { [`${ISSUER}/.well-known/oauth-authorization-server`]: KEYS_ONLY }],
])('with %s, it waits for both writes when they end in the order %j', async (_name, order, metadata) => {
  const { store, writes, endWrite, ended } = await startLookUp({ ...metadata, ...JWKS });
  expect(writes).toHaveLength(2);
  await endWrite(order[0]);
  expect(ended).not.toHaveBeenCalled();
  await endWrite(order[1]);
  expect([ended.mock.calls, store.values.size]).toEqual([[['a']], 2]);
});

test("it waits for the metadata's write even if the JWKS fails", async () => {
  const { endWrite, ended } = await startLookUp(LOGIN_METADATA);
  expect(ended).not.toHaveBeenCalled();
  await endWrite(0);
  expect(ended.mock.calls).toEqual([['http_error']]);
});

test('it waits half a second in all for writes that hang', async () => {
  const { ended } = await startLookUp({ ...LOGIN_METADATA, ...JWKS });
  await vi.advanceTimersByTimeAsync(500);
  expect(ended.mock.calls).toEqual([['a']]);
});

test('close() ends the wait, and leaves no timer', async () => {
  const { client, endWrite, ended } = await startLookUp({ ...LOGIN_METADATA, ...JWKS });
  await endWrite(1);
  await client.close();
  await vi.advanceTimersByTimeAsync(0);
  expect([ended.mock.calls, vi.getTimerCount()]).toEqual([[['network_error']], 0]);
});
