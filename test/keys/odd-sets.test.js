import { expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { A, count, warm } from './support.js';

async function afterChanges(...sets) {
  const setup = await warm();
  const results = [];
  for (const keys of sets) {
    setup.op.route('/jwks', { json: { keys } });
    results.push(await setup.client.refreshKeys(setup.op.issuer));
  }
  return { ...setup, results };
}

test.each([
  [{ ...A.jwk, ext: 'yes' }, A.header, /has the ext 'yes'/],
  [{ kty: 'AKP', kid: 'a', pub: 'AA' }, { alg: 'ML-DSA-44', kid: 'a' }, /has the alg null/],
  [{ ...A.jwk, key_ops: 'verify' }, A.header, /no usable key_ops/],
])('a key that no library would import is the nearest miss: %#', async (key, header, wording) => {
  const { keys } = await afterChanges([key]);
  expect((await failure(keys(header), 'key_not_found')).message).toMatch(wording);
});

test('a key of an unknown type counts as changed by any member', async () => {
  const odd = (value) => [A.jwk, { kty: 'NEW', kid: 'n', value }];
  const { eventsOf } = await afterChanges(odd(1), odd(2));
  expect(eventsOf('keys_changed').at(-1)).toMatchObject({ added: ['n'], removed: ['n'] });
});

test('a dropped entry changes the warnings once, and is no change of keys', async () => {
  const { results, eventsOf } = await afterChanges([A.jwk, {}], [{}, A.jwk]);
  expect(results[1]).toBe(results[0]);
  expect([results[0].warnings.length, eventsOf('keys_changed')]).toEqual([1, []]);
});

test("a resolver's signal ends its look-ups, warm ones too", async () => {
  const [{ op, client }, controller] = [await warm(), new AbortController()];
  const keys = client.keysFor(op.issuer, { signal: controller.signal });
  expect(await keys(A.header)).toEqual(A.jwk);
  controller.abort('stop');
  await expect(keys(A.header)).rejects.toBe('stop');
  expect(count(op)).toBe(1);
});
