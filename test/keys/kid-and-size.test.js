import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { failure, setUp } from '../support/client.js';
import { A, B, count, warm } from './support.js';

describe('a kid alone', () => {
  test('gives the one signing key with that ID, and sees a rotation', async () => {
    const { op, keys } = await warm();
    op.route('/jwks', {
      json: { keys: [{ ...A.jwk, kid: 'b', use: 'enc' }, { ...A.jwk, kid: 'b', alg: 'ECDH-ES' }, B.jwk] },
    });
    expect(await keys({ kid: 'b' })).toEqual(B.jwk);
  });

  test('that names two keys gives neither', async () => {
    const { op, keys } = await warm();
    op.route('/jwks', { json: { keys: [{ ...A.jwk, kid: 'b' }, B.jwk] } });
    expect((await failure(keys({ kid: 'b' }), 'key_not_found')).candidates).toHaveLength(2);
  });

  test.each([{}, { kid: '' }, { kid: 'a', alg: null }, { kid: 'a', alg: 'none' }])(
    'is not %j',
    async (header) => {
      const { op, keys } = await warm();
      await failure(keys(header), 'key_not_found');
      expect(count(op)).toBe(1);
    },
  );
});

const rsa = generateKeyPairSync('rsa', { modulusLength: 512 }).publicKey.export({ format: 'jwk' });
/** Only the length of the modulus matters here. */
const modulus = (...bytes) =>
  Buffer.from(bytes.flatMap(([byte, length]) => Array(length).fill(byte))).toString('base64url');

test.each([
  ['512', rsa.n, 'key_dropped', 'key_dropped'],
  ['1023', modulus([0x7f, 128]), 'key_dropped', 'key_dropped'],
  ['1024', modulus([0x80, 128]), 'key_weak', 'key_dropped'],
  ['1024, behind leading zeros', modulus([0, 128], [0x80, 128]), 'key_weak', 'key_dropped'],
  ['2047', modulus([0x7f, 256]), 'key_weak', 'key_dropped'],
  ['2048', modulus([0x80, 256]), undefined, undefined],
])('an RSA key of %s bits', async (_bits, n, lenient, underStrict) => {
  for (const [strict, code] of [
    [false, lenient],
    [true, underStrict],
  ]) {
    const { op, client } = await setUp({ strict });
    op.route('/jwks', { json: { keys: [{ ...rsa, n }, A.jwk] } });
    const { keys, warnings } = await client.discoverKeys(op.issuer);
    expect([keys.length, warnings[0]?.code]).toEqual([code === 'key_dropped' ? 1 : 2, code]);
  }
});
