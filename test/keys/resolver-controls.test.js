import { keysFor, keysForAny, setDefaultClient } from 'oidc-discovery-client';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failure, setUp } from '../support/client.js';
import { A, B, setOf } from './support.js';

describe("a resolver's controls", () => {
  const token = (iss) => ({ payload: { iss } });
  const bind = (keys, issuer) => ({
    key: (header) => keys(header, token(issuer)),
    ...Object.fromEntries(
      ['status', 'refresh', 'invalidate'].map((name) => [name, () => keys[name](issuer)]),
    ),
  });

  test.each([
    ['keysFor with jwksUri', (client, { issuer }) => client.keysFor(issuer, { jwksUri: `${issuer}/jwks` })],
    ['a list', (client, { issuer }) => client.keysForAny({ [issuer]: { profile: 'workload' } })],
    ['a predicate', (client) => client.keysForAny(async () => true)],
    ['the top-level keysFor', (_client, { issuer }) => keysFor(issuer, { untrusted: true })],
    ['the top-level keysForAny', () => keysForAny(() => true)],
  ])('reach the entry that checks the tokens: %s', async (_name, create) => {
    const { op, client } = await setUp();
    const keys = bind(create(client, op), op.issuer);
    setDefaultClient(client);
    onTestFinished(() => setDefaultClient());
    op.route('/jwks', setOf([A]));
    await keys.key(A.header);
    expect(keys.status().keys).toMatchObject({ state: 'fresh', ids: ['a'] });
    op.route('/jwks', setOf([B]));
    expect((await keys.refresh()).keys).toEqual([B.jwk]);
    await failure(keys.key(A.header), 'key_not_found');
    await keys.invalidate();
    expect(keys.status().keys.state).toBe('missing');
  });

  test('ask for no issuer that is not admitted', async () => {
    const { op, client } = await setUp();
    const [listed, admitted] = [client.keysForAny(['https://other.example']), client.keysForAny(() => false)];
    for (const keys of [listed, admitted]) await failure(keys.refresh(op.issuer), 'issuer_not_allowed');
    await failure(() => listed.status(op.issuer), 'issuer_not_allowed');
    await admitted.invalidate(op.issuer);
    expect([admitted.status(op.issuer).keys.state, op.connections]).toEqual(['missing', 0]);
  });
});
