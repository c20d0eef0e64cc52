import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { createLocalJWKSet, exportJWK, importJWK, jwtVerify } from 'jose';
import { describe, expect, test } from 'vitest';
import { createClient, failure, fakeFetch } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { propertyRuns } from '../support/model.js';
import { sharedCases } from '../support/shared.js';
import { createSigner } from '../support/tokens.js';

const ISSUER = 'https://op.example';
const ALGORITHMS = ['RS256', 'RS512', 'PS256', 'ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'];

const pair = (...spec) => generateKeyPairSync(...spec);
const publicJwk = (...spec) => pair(...spec).publicKey.export({ format: 'jwk' });
const [RSA, OTHER_RSA] = [0, 1].map(() => publicJwk('rsa', { modulusLength: 2048 }));
const [P256, OTHER_P256, P384] = ['P-256', 'P-256', 'P-384'].map((namedCurve) =>
  publicJwk('ec', { namedCurve }),
);
const POOL = [
  RSA,
  OTHER_RSA,
  P256,
  OTHER_P256,
  P384,
  publicJwk('ed25519'),
  publicJwk('x25519'),
  publicJwk('ed448'),
];
const material = ({ n, x }) => n ?? x;

function providerWith(set, headers, options) {
  const documents = fakeFetch((url) => (url.endsWith('/jwks') ? set : metadataFor(ISSUER)));
  const fetch = async (url) =>
    new Response((await documents(url)).body, url.endsWith('/jwks') ? { headers } : {});
  const { client, eventsOf } = createClient({ fetch, ...options });
  return { client, eventsOf, keys: client.keysFor(ISSUER), urls: documents.urls };
}

/** The distinct keys that jose finds for a header. */
async function josesChoice(set, header) {
  const found = [];
  try {
    found.push(await createLocalJWKSet(set)(header));
  } catch (error) {
    if (error.code === 'ERR_JWKS_MULTIPLE_MATCHING_KEYS') for await (const key of error) found.push(key);
  }
  return [...new Set((await Promise.all(found.map((key) => exportJWK(key)))).map(material))];
}

test("the choice of key is jose's, but that an empty kid is none", async () => {
  const kid = fc.constantFrom('a', 'b', 'A', '');
  const members = fc.record(
    {
      kid,
      alg: fc.constantFrom('RS256', 'ES256', 'EdDSA', 'PS256', 'RSA-OAEP'),
      use: fc.constantFrom('sig', 'sig', 'enc'),
      key_ops: fc.constantFrom(['verify'], ['verify'], [], ['encrypt'], ['verify', 'verify']),
    },
    { requiredKeys: [] },
  );
  const key = fc
    .tuple(fc.constantFrom(...POOL, { kty: 'new' }), members, fc.subarray(['alg', 'use', 'key_ops']))
    .map(([base, more, absent]) => ({
      ...base,
      ...Object.fromEntries(Object.entries(more).filter(([name]) => !absent.includes(name))),
    }));
  const header = fc.record({
    alg: fc.constantFrom(...ALGORITHMS, 'none', 'HS256'),
    kid: fc.option(kid, { nil: undefined, freq: 2 }),
  });
  const seen = [0, 0, 0];

  const property = fc.asyncProperty(
    fc.array(key, { minLength: 4, maxLength: 12 }),
    fc.array(header, { minLength: 8 }),
    async (list, headers) => {
      const { keys } = providerWith({ keys: list });
      for (const asked of headers) {
        const expected = await josesChoice({ keys: list }, { ...asked, kid: asked.kid || undefined });
        const ours = await keys(asked).then(material, ({ code }) => code);
        expect(ours).toBe(expected.length === 1 ? expected[0] : 'key_not_found');
        seen[Math.min(expected.length, 2)]++;
      }
    },
  );
  await fc.assert(property, { seed: 20_261_221, numRuns: propertyRuns(120) });
  expect(Math.min(...seen)).toBeGreaterThan(10);
});

const sets = sharedCases('keys/sets.json');

// From UnitVectorY-Labs/jwks-observer (MIT).
describe.skipIf(sets.length === 0)('real key sets', () => {
  test('all 19 are read', () => expect(sets).toHaveLength(19));

  test.each(sets)('$name', async ({ name, set, headers }) => {
    const { client, keys } = providerWith(set, headers);
    const weakKeys = { intuit: 1, yahoo: 4 }[name] ?? 0;
    const warnings = Array(weakKeys).fill(expect.objectContaining({ code: 'key_weak' }));
    // One has an empty key_ops, and the other an alg from XML Signature, so jose finds no key either.
    if (['smartadserver', 'admixer-identity'].includes(name))
      warnings.push(expect.objectContaining({ code: 'no_signing_key' }));
    expect(await client.discoverKeys(ISSUER)).toEqual({ keys: set.keys, warnings });
    const local = createLocalJWKSet(set);
    for (const kid of [undefined, ...set.keys.map((key) => key.kid)]) {
      for (const alg of ALGORITHMS) {
        const expected = await local({ alg, kid }).catch(() => undefined);
        if (!expected) continue;
        const ours = await importJWK(await keys({ alg, kid }), alg, { extractable: true });
        expect(await exportJWK(ours)).toEqual(await exportJWK(expected));
      }
    }
  });
});

test('what is no public key is dropped with a warning, and spoils no neighbour', async () => {
  const secret = pair('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' });
  const bad = [
    null,
    'text',
    [],
    {},
    { kty: 'oct', k: 'hunter2' },
    secret,
    { kty: 'RSA', e: 'AQAB' },
    { ...RSA, kid: true },
  ];
  const reordered = Object.fromEntries(Object.entries(P256).reverse());
  const { client, keys, eventsOf } = providerWith({
    keys: [...bad, P256, reordered, { ...RSA, d: null }, { kty: 'new' }],
  });
  const set = await client.discoverKeys(ISSUER);
  expect(set.keys).toEqual([P256, RSA, { kty: 'new' }]);
  expect(set.warnings.map(({ code }) => code)).toEqual(bad.map(() => 'key_dropped'));
  expect(eventsOf('warning').filter(({ url }) => url === `${ISSUER}/jwks`)).toHaveLength(bad.length);
  expect(JSON.stringify(set)).not.toMatch(new RegExp(`hunter2|${secret.d}`));
  expect([set, set.keys, set.keys[0], set.warnings].every(Object.isFrozen)).toBe(true);
  expect(createPublicKey({ key: await keys({ alg: 'RS256' }), format: 'jwk' }).asymmetricKeyType).toBe('rsa');
});

test('thousands of bad entries give a few warnings', async () => {
  const { client } = providerWith({ keys: Array(5000).fill(0) });
  expect((await client.discoverKeys(ISSUER)).warnings).toHaveLength(16);
});

test.each([{}, { keys: {} }, { error: 'busy' }])('%j is no key set', (set) =>
  failure(providerWith(set).client.discoverKeys(ISSUER), 'invalid_response'),
);

test.each([
  undefined,
  null,
  'RS256',
  { alg: 'none' },
  { alg: 'HS256', kid: 'a' },
  { alg: 'constructor' },
  { alg: ['RS256'] },
  { alg: 'RS256', kid: { toString: null } },
  { alg: 'RS256', kid: false },
])('the header %j can match no key, and costs no request', async (header) => {
  const { keys, urls } = providerWith({ keys: [RSA, { kty: 'oct', kid: 'a', k: 'a' }] });
  await failure(keys(header), 'key_not_found');
  expect(urls).toEqual([]);
});

test("a header's own keys and URLs are ignored, and its text is escaped", async () => {
  const { keys, urls } = providerWith({ keys: [{ ...RSA, kid: 'a' }] });
  const extras = { jku: 'https://evil.example/jwks', x5u: 'https://evil.example/x', jwk: OTHER_RSA };
  expect((await keys({ alg: 'RS256', kid: 'a', ...extras })).n).toBe(RSA.n);
  for (const header of [{ alg: 'RS256', kid: `\u001b[2J\n${'x'.repeat(9000)}` }, { alg: '\u001b[2J' }]) {
    const { message } = await failure(keys({ ...header, ...extras }), 'key_not_found');
    expect(message).not.toMatch(/\p{C}|x{300}/u);
  }
  expect(urls.join()).not.toContain('evil');
});

test.each([
  ['sign', 'verify'],
  ['verify', 'encrypt', 'wrapKey'],
])('a key for %s and %s verifies', async (...key_ops) => {
  const signer = await createSigner('RS256');
  const { client, keys } = providerWith({ keys: [{ ...signer.jwk, key_ops }] });
  for (const resolver of [keys, createLocalJWKSet(await client.discoverKeys(ISSUER))])
    expect((await jwtVerify(await signer.sign({ sub: 'joe' }), resolver)).payload.sub).toBe('joe');
});

test.each([
  [{ kid: 1 }, [{ kid: 2 }, { kid: 1 }]],
  [{ kid: '1' }, [{ kid: 2 }, { kid: 1 }]],
  [{ kid: 0 }, [{}, { kid: '0' }]],
  [{ kid: null }, [{ use: 'enc' }, { kid: 'a' }]],
  [{ kid: '' }, [{ use: 'enc' }, { kid: 'a' }]],
  [{ x5t: 'b' }, [{ x5t: 'a' }, { x5t: 'b' }]],
  [{ x5t: 'b' }, [{}, { x5t: 'b=' }]],
  [{ x5t: 'b' }, [{ x5t: 'a' }, {}]],
  [{ kid: null, x5t: 'a', 'x5t#S256': 'b' }, [{ 'x5t#S256': 'a' }, { 'x5t#S256': 'b' }]],
  [{ kid: 'b', x5t: 'a' }, [{ x5t: 'a' }, { kid: 'b', x5t: 'b' }]],
])('the header %j chooses the second of %j, each time', async (header, [first, second]) => {
  const { keys } = providerWith({
    keys: [
      { ...RSA, ...first },
      { ...OTHER_RSA, ...second },
    ],
  });
  for (const _call of [1, 2]) expect((await keys({ alg: 'RS256', ...header })).n).toBe(OTHER_RSA.n);
});

test('a thumbprint that no key has finds none, even after a header without one found the only key', async () => {
  const { keys } = providerWith({ keys: [{ ...RSA, x5t: 'a' }] });
  await keys({ alg: 'RS256' });
  expect((await failure(keys({ alg: 'RS256', x5t: 'b' }), 'key_not_found')).message).toContain("x5t 'b'");
});

test('several keys that suit are in the error, each once', async () => {
  const { keys } = providerWith({ keys: [RSA, P256, { ...RSA, use: 'sig' }, OTHER_RSA] });
  const { candidates } = await failure(keys({ alg: 'RS256' }), 'key_not_found');
  expect(candidates.map(material).sort()).toEqual([RSA.n, OTHER_RSA.n].sort());
  expect(await failure(keys({ alg: 'ES384' }), 'key_not_found')).not.toHaveProperty('candidates');
});

test.each([
  [/has the use 'enc'/, [{ ...RSA, kid: 'a', use: 'enc' }]],
  [/has the alg 'PS256'/, [{ ...RSA, kid: 'a', alg: 'PS256' }]],
  [/has the kty 'EC'/, [{ ...P256, kid: 'a' }]],
  [/has the key_ops \['encrypt'\]/, [{ ...RSA, kid: 'a', key_ops: ['encrypt'] }]],
  [/'a' has no usable n; it was dropped/, [P256, { kty: 'RSA', kid: 'a' }]],
  [/The set is empty/, []],
  [/IDs are 'b', 'c', 'd', 'e', 'f' and more/, [...'bcdefg'].map((kid) => ({ ...RSA, kid }))],
  [/no IDs/, [RSA]],
  [/no secret is published, and HS256 has no public key/, [{ alg: 'HS256', kty: 'oct', use: 'sig' }]],
])('a miss names its cause, %s, and the URL of the set', async (cause, list) => {
  const { message } = await failure(
    providerWith({ keys: list }).keys({ alg: 'RS256', kid: 'a' }),
    'key_not_found',
  );
  expect(message).toMatch(cause);
  expect(message).toContain(`${ISSUER}/jwks`);
});

test.each([
  [/key ID to PEM certificate/, JSON.stringify({ a1: '-----BEGIN CERTIFICATE-----\nAA' })],
  [/a single JWK/, JSON.stringify(RSA)],
  [/provider's metadata/, JSON.stringify(metadataFor(ISSUER))],
  [/Keycloak realm/, '{"realm":"r","public_key":"AA"}'],
  [/a list, not an object/, JSON.stringify([RSA])],
  [/PEM text/, '-----BEGIN PUBLIC KEY-----\nAA'],
  [/a JWT/, 'eyJhbGciOiJub25lIn0.e30.'],
  [/XML/, '<?xml version="1.0"?><EntityDescriptor/>'],
])('another format at the key URL is named, %s, and the override gets further', async (format, body) => {
  const fetch = async (url) =>
    url.endsWith('/jwks')
      ? new Response(body)
      : Response.json(url.endsWith('/real') ? { keys: [RSA] } : metadataFor(ISSUER));
  const { client } = createClient({ fetch });
  const { message, hint } = await failure(client.discoverKeys(ISSUER), 'invalid_response');
  expect([message, hint]).toEqual([
    expect.stringMatching(format),
    expect.stringMatching(/JWK Set.*`overrides`/),
  ]);
  expect((await client.discoverKeys(ISSUER, { overrides: { jwks_uri: `${ISSUER}/real` } })).keys).toEqual([
    RSA,
  ]);
});
