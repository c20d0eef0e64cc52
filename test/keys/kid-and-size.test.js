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
/** The least number of that size that has no small factor, as a modulus has none. */
function modulus(bits, leadingZeros = 0) {
  let n = 2n ** BigInt(bits - 1) + 1n;
  while (Array.from({ length: 1000 }, (_, index) => BigInt(index + 2)).some((factor) => n % factor === 0n))
    n += 2n;
  return Buffer.from('00'.repeat(leadingZeros) + n.toString(16), 'hex').toString('base64url');
}

test.each([
  ['512', rsa.n, 'key_dropped', 'key_dropped'],
  ['1023', modulus(1023), 'key_dropped', 'key_dropped'],
  ['1024', modulus(1024), 'key_weak', 'key_dropped'],
  ['1024, behind leading zeros', modulus(1024, 128), 'key_weak', 'key_dropped'],
  ['2047', modulus(2047), 'key_weak', 'key_dropped'],
  ['2048', modulus(2048), undefined, undefined],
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
