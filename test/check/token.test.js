import fc from 'fast-check';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { checkProvider } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { propertyRuns } from '../support/model.js';
import { createSigner } from '../support/tokens.js';
import { KEY, OPEN, OTHER_KEY, OTHER_PAIR, PAIR, startHealthy } from './support.js';

async function tokenFindings(issuer, token, options) {
  const { findings } = await checkProvider(issuer, {
    client: createClient({ allowInsecureHttp: true }).client,
    token,
    ...options,
  });
  return findings.filter(({ check }) => check === 'token');
}

// TLS handshakes would take most of the time here.
const startPlain = () => startHealthy({ scheme: 'http' });

const GOOD = [expect.objectContaining({ level: 'note', message: expect.stringContaining('audience') })];
const failing = (code, wording) => [
  expect.objectContaining({ level: 'failure', code, message: expect.stringMatching(wording) }),
];
const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const OTHER = `${part({ alg: 'HS256' })}.e30.c2ln`;
const wrapped = (token, between) => token.match(/.{1,64}/g).join(between);

async function signerFor(alg, rsaPair) {
  const { publicKey, privateKey } = /^[RP]S/.test(alg) ? rsaPair : await generateKeyPair(alg);
  return {
    jwk: { ...(await exportJWK(publicKey)), kid: 'k' },
    sign: (claims) => new SignJWT(claims).setProtectedHeader({ alg, kid: 'k' }).sign(privateKey),
  };
}

test.each(['RS384', 'PS256', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA'])('%s is verified', async (alg) => {
  const [op, signer, impostor] = [
    await startPlain(),
    await signerFor(alg, PAIR),
    await signerFor(alg, OTHER_PAIR),
  ];
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  expect(await tokenFindings(op.issuer, await signer.sign({ iss: op.issuer }))).toEqual(GOOD);
  expect(await tokenFindings(op.issuer, await impostor.sign({ iss: op.issuer }))).toEqual(
    failing('bad_signature', /signature/),
  );
});

test.each([
  ['a header line', (token) => `Authorization: Bearer ${token}\r\nAccept: */*\r\n`],
  ['quotes', (token) => `"${token}",`],
  ['a curl command', (token) => `curl -H 'authorization: bearer ${token}' https://api.test`],
  ['a URL', (token) => `https://app.test/cb#id_token=${token}&state=1`],
  [
    'a token response',
    (token) => JSON.stringify({ refresh_token: 'eyJhbGciOiJIUzI1NiJ9.e30.a', access_token: token }),
  ],
  ['wrapped lines', (token) => wrapped(token, '\n  ')],
  ['continued lines', (token) => wrapped(token, '\\\n')],
  ['a sentence', (token) => `It is ${wrapped(token, ' ')}. Why is it refused?`],
  ['colours and marks', (token) => `\ufeff\x1b[0;32m${wrapped(token, '\u200b')}\x1b[0m`],
  [
    'a response with its headers',
    (token) => `HTTP/2 200\r\n\r\n{"id_token":"${OTHER}","access_token":"${token}"}%`,
  ],
  ['a form', (token) => `id_token=${OTHER}&access_token=${token}`],
  ['a URL whose state is JSON', (token) => `https://app.test/cb#state=${part({ to: '/' })}&jwt=${token}`],
  ['an escaped header', (token) => `Bearer%20${token}`],
  ['two tokens', (token) => `${token}\n${token}`],
])('a token is found in %s', async (_name, paste) => {
  const op = await startPlain();
  expect(await tokenFindings(op.issuer, paste(await op.sign()))).toEqual(GOOD);
});

test.each([
  [(issuer) => `${issuer}/`, /trailing slash/],
  [(issuer) => issuer.toUpperCase(), /letter case/],
  [(issuer) => issuer.slice(8), /no scheme/],
  [(issuer) => issuer.replace('https', 'http'), /: the scheme differs/],
  [() => 'https://keycloak:8443', /the host and the port differ/],
  [(issuer) => `${issuer}/realms/b`, /the path differs/],
  [() => 'joe\x1b[2J', /'joe\\u001b\[2J'.*not a URL/],
  [() => undefined, /no iss/],
])('a wrong iss is told apart: %#', async (iss, wording) => {
  const op = await startHealthy();
  const findings = await tokenFindings(op.issuer, await op.sign({ iss: iss(op.issuer) }));
  expect(findings).toEqual(failing('wrong_issuer', wording));
  expect(findings[0].message).toContain('did sign it');
});

test("Entra's template, versions and Graph tokens are known", async () => {
  const [op, tid] = [await startHealthy(), '11111111-2222-3333-4444-555555555555'];
  const issuer = `${op.issuer}/{tenantid}/v2.0`;
  op.publish({ issuer }, OPEN);
  const ask = (token) => tokenFindings(issuer, token, { metadataUrl: op.metadataUrl });
  const iss = issuer.replace('{tenantid}', tid);
  expect(await ask(await op.sign({ iss, tid }))).toEqual(GOOD);
  expect(await ask(await op.sign({ iss: issuer }))).toEqual(failing('wrong_issuer', /template/));
  expect(await ask(await op.sign({ iss: `https://sts.windows.net/${tid}/`, tid }))).toEqual(
    failing('wrong_issuer', /v1/),
  );
  expect(JSON.stringify(await ask(await op.sign({ iss: op.issuer, tid })))).not.toContain(tid);
  const graph = (await op.sign({ iss, tid })).replace(/^[^.]+/, part({ alg: 'RS256', kid: 'a', nonce: 'n' }));
  expect(await ask(graph)).toMatchObject([{ code: 'bad_signature', fix: expect.stringContaining('Graph') }]);
});

test.each([
  ['no signature', (token) => token.replace(/\.[^.]+$/, ''), 'malformed', /cut off/],
  ['no header', (token) => token.replace(/^[^.]+\./, ''), 'malformed', /cut off/],
  ['a fourth part', (token) => `${token}.a`, 'malformed', /damaged/],
  ['a short signature', (token) => token.slice(0, -9), 'bad_signature', /signature/],
  ['an empty signature', (token) => token.replace(/[^.]+$/, ''), 'bad_signature', /signature/],
  ['alg none', (token) => token.replace(/^[^.]+/, part({ alg: 'none' })), 'unsigned', /none/],
  [
    'an alg that is a list',
    (token) => token.replace(/^[^.]+/, part({ alg: ['RS256'] })),
    'unsupported_alg',
    /alg/,
  ],
  ['crit', (token) => token.replace(/^[^.]+/, part({ alg: 'RS256', crit: ['x'] })), 'malformed', /crit/],
  ['dots but no JWT', () => 'ya29.a0Af.b', 'opaque', /opaque/],
  ['an ID token beside it', (token) => `access_token: abc123\nid_token: ${token}`, 'opaque', /opaque/],
  ["jq's null", () => 'null\n', 'malformed', /no token/],
  ['undefined', () => 'Bearer undefined', 'malformed', /no token/],
  ['an error response', () => '{"error":"invalid_client"}', 'malformed', /no token/],
  ['nothing', () => 'Bearer ', 'malformed', /no token/],
  ['too much', (token) => token.padEnd(65_537), 'malformed', /64 KiB/],
])('a token with %s fails', async (_name, spoil, code, wording) => {
  const op = await startPlain();
  expect(await tokenFindings(op.issuer, spoil(await op.sign()))).toEqual(failing(code, wording));
});

test.each([
  [{ exp: 0 }, 'expired', /days ago.*1970-01-01T00:00:00Z/],
  [{ nbf: 1e20 }, 'not_yet_valid', /nbf/],
  [{ exp: '4102444800' }, 'malformed', /exp is not a number/],
])('the times %j fail', async (claims, code, wording) => {
  const [op, signer] = [await startPlain(), await createSigner()];
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  const token = await signer.signText(JSON.stringify({ iss: op.issuer, ...claims }));
  expect(await tokenFindings(op.issuer, token)).toEqual(failing(code, wording));
});

test('a token that fits several keys fails as it does in an app, and says that one verifies it', async () => {
  const op = await startPlain();
  op.route('/jwks', { json: { keys: [OTHER_KEY, KEY] } });
  expect(await tokenFindings(op.issuer, await op.sign({}, { kid: undefined }))).toEqual(
    failing('key_not_found', /several keys.*One of them verifies/),
  );
});

test("keys that cannot be had are not the token's fault", async () => {
  const op = await startPlain();
  op.route('/jwks', { status: 503 });
  expect(await tokenFindings(op.issuer, await op.sign())).toEqual(failing('http_error', /503/));
});

test('whatever a token holds, it fails with a finding, and no finding holds it', async () => {
  const [op, { client }] = [await startPlain(), createClient({ allowInsecureHttp: true })];
  const members = (...names) =>
    fc.dictionary(fc.constantFrom(...names), fc.oneof(fc.jsonValue(), fc.constant('RS256')));
  await fc.assert(
    fc.asyncProperty(
      members('alg', 'kid', 'x5t', 'enc'),
      members('iss', 'tid', 'exp', 'nbf'),
      async (header, claims) => {
        const token = `${part({ alg: 'RS256', ...header })}.${part({ ...claims, sub: 'private' })}.c2lnbmF0dXJl`;
        const result = await checkProvider(op.issuer, { client, token });
        expect([result.ok, JSON.stringify(result)]).toEqual([
          false,
          expect.not.stringMatching(/private|c2lnbmF0dXJl/),
        ]);
      },
    ),
    { seed: 19, numRuns: propertyRuns(60) },
  );
});
