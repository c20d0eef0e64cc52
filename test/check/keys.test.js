// A provider whose only signing key is of no use fails, and the findings say which key and why.
import { generateKeyPairSync } from 'node:crypto';
import { Readable } from 'node:stream';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { cli, runHere, trustingCa, unwrapped } from '../cli/support.js';
import { createClient } from '../support/client.js';
import { sharedCases } from '../support/shared.js';
import { KEY, OPEN, startHealthy } from './support.js';

const publicJwk = (...kind) => ({
  ...generateKeyPairSync(...kind).publicKey.export({ format: 'jwk' }),
  kid: 'a',
});
const [EC, ED] = [publicJwk('ec', { namedCurve: 'P-256' }), publicJwk('ed25519')];
const encoded = (text) => Buffer.from(text).toString('base64url');
const decimal = (number) => BigInt(`0x${Buffer.from(number, 'base64url').toString('hex')}`).toString();
const IN_DIGITS = { ...KEY, n: encoded(decimal(KEY.n)), e: encoded('65537') };

const textsOf = (findings) => findings.map(({ message, fix }) => `${message} ${fix}`).join('\n');
const failuresOf = ({ findings }) => textsOf(findings.filter(({ level }) => level === 'failure'));
const check = (op, options) => checkProvider(op.issuer, { client: createClient().client, ...options });

async function startWith(json, members) {
  const op = await startHealthy({ name: '127.0.0.1' });
  op.publish(members, OPEN);
  op.route('/jwks', { json, headers: OPEN });
  return op;
}

describe.each([[['RS256', 'ES256', 'EdDSA']], [undefined]])('with the algorithms %j', (algorithms) => {
  test.each([
    ['n and e in digits', IN_DIGITS, /'a'.* its n /],
    ['n in decimal', { ...KEY, n: decimal(KEY.n) }, /'a'.* its n /],
    ['n and e swapped', { ...KEY, n: KEY.e, e: KEY.n }, /'a'/],
    ['a placeholder', { ...ED, x: '<placeholder>' }, /'a'.* its x /],
    ['no point on the curve', { ...EC, x: EC.y }, /'a'.*P-256/],
    [
      'a zero byte after n',
      { ...KEY, n: encoded(Buffer.concat([Buffer.from(KEY.n, 'base64url'), Buffer.of(0)])) },
      /'a'.*divisible by 2/,
    ],
    ['an x of zeros', { ...ED, x: encoded(Buffer.alloc(32)) }, /'a'.*point on Ed25519/],
    [
      'an x off the curve',
      { ...ED, x: encoded(Buffer.concat([Buffer.of(2), Buffer.alloc(31)])) },
      /'a'.*point on Ed25519/,
    ],
    ['no n', { ...KEY, n: undefined }, /'a' has no usable n/],
    ['a misspelled kty', { ...KEY, kty: 'rsa' }, /'a' has the kty 'rsa'/],
    ['a misspelled crv', { ...EC, crv: 'P256' }, /'a' has the crv 'P256'/],
    [
      "Java's name for the alg",
      { ...KEY, use: 'sig', alg: 'SHA256withRSA' },
      /'a' has the alg 'SHA256withRSA'/,
    ],
    ["SPIFFE's use", { ...KEY, use: 'jwt-svid' }, /'a' has the use 'jwt-svid'/],
    ['key_ops without verify', { ...KEY, key_ops: ['sign'] }, /'a' has the key_ops/],
  ])('a key with %s fails', async (_name, key, reason) => {
    const op = await startWith({ keys: [key] }, { id_token_signing_alg_values_supported: algorithms });
    for (const result of [
      await check(op),
      await checkConnection(op.issuer, { client: createClient().client }),
    ]) {
      expect(failuresOf(result)).toMatch(reason);
      expect(failuresOf(result)).not.toContain('is empty');
    }
  });
});

test('a key for RS256 at a provider that lists only PS256 is named', async () => {
  const op = await startWith(
    { keys: [{ ...KEY, alg: 'RS256' }] },
    { id_token_signing_alg_values_supported: ['PS256'] },
  );
  expect(failuresOf(await check(op))).toMatch(/'a' has the alg 'RS256'.*correct that key's alg/);
});

test.each([
  ['numbers in digits', IN_DIGITS, {}, /correct or replace that key/],
  ["Java's name for the alg", { ...KEY, alg: 'SHA256withRSA' }, {}, /correct that key's alg/],
  ["SPIFFE's use", { ...KEY, use: 'jwt-svid' }, {}, /correct that key's use/],
  ['RS256 for a token of PS256', { ...KEY, alg: 'RS256' }, { alg: 'PS256' }, /correct that key's alg/],
])('a good token is not blamed for a key with %s', async (_name, key, header, fix) => {
  const op = await startWith({ keys: [key] });
  const { findings } = await check(op, { token: await op.sign({}, header) });
  const text = textsOf(findings.filter(({ check }) => check === 'token'));
  expect(text).toMatch(fix);
  expect(text).not.toMatch(/altered|new token/);
});

test('fresh keys of each curve pass', async () => {
  const kinds = [['ed25519'], ['ed448'], ['ec', { namedCurve: 'P-521' }]];
  const keys = kinds.flatMap((kind) =>
    Array.from({ length: 20 }, (_, at) => ({ ...publicJwk(...kind), kid: kind[0] + at })),
  );
  expect((await check(await startWith({ keys: [KEY, ...keys] }))).findings).toEqual([]);
});

const realSets = sharedCases('keys/sets.json');
test.skipIf(realSets.length === 0)("no real provider's key is called broken", async () => {
  for (const { set } of realSets) {
    const { findings } = await check(
      await startWith({ keys: [...set.keys, { ...EC, kid: 'marker', x: EC.y }] }),
    );
    const broken = findings.filter(({ message }) => /cannot be (a key|imported)/.test(message));
    expect(broken).toMatchObject([{ message: expect.stringContaining("'marker'") }]);
  }
});

test('--check says that the only key was dropped', async () => {
  const { status, stdout } = await cli('--check', (await startWith({ keys: [IN_DIGITS] })).issuer);
  expect([status, unwrapped(stdout)]).toEqual([
    1,
    expect.stringMatching(/failure keys The key 'a'.*dropped/),
  ]);
  expect(stdout).not.toContain('is empty');
});

test("Authentik's {} asks for a signing key, in the command and of a customer", async () => {
  const op = await startWith({});
  const texts = [
    unwrapped((await cli('--check', op.issuer)).stdout),
    failuresOf(await check(op, { untrusted: true })),
  ];
  for (const text of texts) expect(text).toMatch(/give it an RSA or EC signing key/);
});

test("the access token of AD FS leads to the JWKS's URL, with which it passes", async () => {
  const [op, iss] = [await startWith({ keys: [KEY] }), 'http://adfs.example/adfs/services/trust'];
  const token = await op.sign({ iss });
  expect(failuresOf(await check(op, { token }))).toContain("'https://adfs.example/adfs/discovery/keys'");
  const args = [...trustingCa(), '--token', '--jwks-uri', `${op.issuer}/jwks`, iss];
  expect((await runHere(args, { stdin: Readable.from([Buffer.from(token)]) })).status).toBe(0);
});
