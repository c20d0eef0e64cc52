// Keys that cannot be keys, keys that cannot verify, and a JWKS that has nothing else.
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { toHttpError } from 'oidc-discovery-client/adapters';
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { failure } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { offline } from './support.js';

const ISSUER = 'https://idp.example';
const HEADER = { alg: 'RS256', kid: 'a' };
const generate = (...spec) => ({
  ...generateKeyPairSync(...spec).publicKey.export({ format: 'jwk' }),
  kid: 'a',
});
const RSA = generate('rsa', { modulusLength: 2048 });
const [P256, P384] = ['P-256', 'P-384'].map((namedCurve) => generate('ec', { namedCurve }));
const [ED25519, ED448] = [generate('ed25519'), generate('ed448')];

const bytes = (text) => Buffer.from(text, 'base64url');
const encoded = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part))).toString('base64url');
const hex = (text) => bytes(text).toString('hex');
const decimal = (text) => `${BigInt(`0x${hex(text)}`)}`;
const exported = (format) => createPublicKey({ key: RSA, format: 'jwk' }).export({ type: 'spki', format });
const akp = (size) => ({ kty: 'AKP', alg: 'ML-DSA-44', kid: 'a', pub: encoded(Buffer.alloc(size, 200)) });
const serving = (keys) => offline((url) => (url.endsWith('/jwks') ? { keys } : metadataFor(ISSUER))).client;

test.each([
  [
    'n and e as encoded decimal digits',
    { ...RSA, n: encoded(decimal(RSA.n)), e: encoded('65537') },
    'n encodes text',
  ],
  ['n as encoded hex digits', { ...RSA, n: encoded(hex(RSA.n)) }, 'n encodes text'],
  ['n encoded twice', { ...RSA, n: encoded(RSA.n) }, 'n encodes text'],
  ['n in decimal', { ...RSA, n: decimal(RSA.n) }, 'n is not in base64url'],
  ['n in hex', { ...RSA, n: hex(RSA.n) }, 'n is not in base64url'],
  ['n as PEM', { ...RSA, n: exported('pem') }, 'n is PEM text'],
  ['n as DER', { ...RSA, n: encoded(exported('der')) }, 'DER'],
  ['n as a placeholder', { ...RSA, n: '<modulus>' }, 'n is not in base64url'],
  ['n and e swapped', { ...RSA, n: RSA.e, e: RSA.n }, 'no RSA exponent'],
  ['e as encoded digits', { ...RSA, e: encoded('65537') }, 'e encodes text'],
  ['e in decimal', { ...RSA, e: '65537' }, 'e is not in base64url'],
  ['e in hex', { ...RSA, e: '010001' }, 'e is not in base64url'],
  ['e encoded twice', { ...RSA, e: encoded(RSA.e) }, 'no RSA exponent'],
  ['e of 1', { ...RSA, e: 'AQ' }, 'no RSA exponent'],
  ['x in hex', { ...P256, x: hex(P256.x) }, 'x is not in base64url'],
  ['Ed25519 as EC', { ...P256, crv: 'Ed25519' }, "needs the kty 'OKP'"],
  ['P-256 as OKP', { ...P256, kty: 'OKP' }, "needs the kty 'EC'"],
  ['x as a placeholder', { ...ED25519, x: '<placeholder>' }, 'x is not in base64url'],
  ['x as a word', { ...ED25519, x: 'placeholder' }, '8 bytes instead of 32'],
  ['Ed448 as Ed25519', { ...ED448, crv: 'Ed25519' }, '57 bytes instead of 32'],
  ['pub of another size', akp(1952), '1952 bytes instead of 1312'],
])('a key with %s is dropped, and fails the check', async (_name, key, reason) => {
  const client = serving([key]);
  const { keys, warnings } = await client.discoverKeys(ISSUER);
  expect([keys, warnings.map(({ code }) => code)]).toEqual([[], ['key_dropped', 'no_signing_key']]);
  expect(warnings[0].message).toMatch(new RegExp(`^The key 'a' is no ${key.kty} key: .*${reason}`));
  const { ok, findings } = await checkProvider(ISSUER, { client });
  expect([ok, JSON.stringify(findings)]).toEqual([false, expect.stringContaining(reason)]);
});

test.each([
  ['padding and the standard alphabet', { ...RSA, n: bytes(RSA.n).toString('base64'), e: 'AQAB=' }],
  ['line breaks', { ...RSA, n: `${RSA.n.replace(/.{64}/g, '$&\r\n')}\n` }],
  ['leading zeros', { ...RSA, n: encoded([0], bytes(RSA.n)), e: 'AAEAAQ' }],
  ['the exponent 3', { ...RSA, e: 'Aw' }],
  ["Java's sign byte", { ...P256, x: encoded([0], bytes(P256.x)) }],
  ['a curve that is unknown here', { ...P256, crv: 'BP-256' }],
  ['the right size of pub', akp(1312)],
])('a key with %s is kept', async (_name, key) => {
  expect((await serving([key]).discoverKeys(ISSUER)).keys).toEqual([key]);
});

test('real keys of every curve are kept', async () => {
  const specs = [
    ...['P-256', 'P-384', 'P-521', 'secp256k1'].map((namedCurve) => ['ec', { namedCurve }]),
    ...['ed25519', 'ed448', 'x25519', 'x448'].map((type) => [type]),
  ];
  const keys = specs.flatMap((spec) => Array.from({ length: 25 }, () => generate(...spec)));
  expect(await serving(keys).discoverKeys(ISSUER)).toEqual({ keys, warnings: [] });
});

test.each([
  ['x and y swapped', { ...P256, x: P256.y, y: P256.x }],
  ['x cut off', { ...P256, x: P256.x.slice(0, 40) }],
  ['the point of another curve', { ...P384, crv: 'P-256' }],
])('a key with %s, which only an import shows, fails the check by name', async (_name, key) => {
  const { findings } = await checkProvider(ISSUER, { client: serving([key]) });
  expect(findings).toContainEqual(
    expect.objectContaining({ level: 'failure', message: expect.stringContaining("key 'a'") }),
  );
});

test.each([
  [{ alg: 'SHA256withRSA', use: 'sig' }, 'RS256', 'alg'],
  [{ alg: 'RS256' }, 'PS256', 'alg'],
  [{ use: 'jwt-svid' }, 'RS256', 'use'],
  [{ kty: 'rsa' }, 'RS256', 'kty'],
])('a key with %j, for %s, is for the provider to correct', async (members, alg, member) => {
  const keys = serving([
    { ...RSA, ...members },
    { ...P256, kid: 'b' },
  ]).keysFor(ISSUER);
  const { hint, retryable } = await failure(keys({ alg, kid: 'a' }), 'key_not_found');
  expect([hint, retryable]).toEqual([expect.stringContaining(`must correct that key's ${member}`), false]);
});

test('two keys with one kid lead to the candidates', async () => {
  const keys = serving([P256, generate('ec', { namedCurve: 'P-256' })]).keysFor(ISSUER);
  expect((await failure(keys({ alg: 'ES256', kid: 'a' }), 'key_not_found')).hint).toContain(
    '`error.candidates`',
  );
});

describe.each([
  ['no key', [], /no usable signing key\.$/],
  ['a key for encryption', [{ ...RSA, use: 'enc' }], /'a' has the use 'enc'/],
  [
    'a misspelt use',
    [
      { ...RSA, kid: 'b', use: 'enc' },
      { ...RSA, use: 'jwt-svid' },
    ],
    /'a' has the use 'jwt-svid'/,
  ],
  ['a misspelt curve', [{ ...P256, crv: 'secp256r1' }], /'a' has the crv 'secp256r1'/],
  ['a key for key agreement', [generate('x25519')], /'a' has the crv 'X25519'/],
  ['a secret', [{ kty: 'oct', k: 'AA' }], /no usable signing key\.$/],
])('a JWKS with only %s', (_name, keys, wording) => {
  test("is the provider's fault, and has a warning", async () => {
    const client = serving(keys);
    const error = await failure(client.keysFor(ISSUER)(HEADER), 'key_not_found');
    expect([error.retryable, toHttpError(error).status]).toEqual([true, 503]);
    expect(error.hint).toMatch(/^The provider has no usable signing key/);
    expect((await client.discoverKeys(ISSUER)).warnings.at(-1)).toMatchObject({
      code: 'no_signing_key',
      message: expect.stringMatching(wording),
    });
  });

  test.each(['none', 'HS256'])('still refuses the alg %s for good', async (alg) => {
    const error = await failure(serving(keys).keysFor(ISSUER)({ alg, kid: 'a' }), 'key_not_found');
    expect([error.retryable, toHttpError(error).status]).toEqual([false, 401]);
  });
});
