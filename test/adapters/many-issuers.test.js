// Two admitted issuers whose keys have the same ID. A signs tokens that claim to be B's.
import { describe, expect, test } from 'vitest';
import { setOf } from '../keys/support.js';
import { createClient } from '../support/client.js';
import { startServer } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { AUDIENCE, claimsOf, FOR_ONE_ISSUER, FRAMEWORKS, OLD_VERSIONS, startApi } from './apis.js';

const [ofA, ofB] = [await createSigner('ES256', 'k'), await createSigner('ES256', 'k')];

async function start(framework, swaps) {
  const [a, b] = [await startServer(), await startServer()];
  a.route('/jwks', setOf([ofA]));
  b.route('/jwks', setOf([ofB]));
  const issuers = [a.issuer, b.issuer];
  // Hono takes a pattern where the others take a list.
  const accepted = framework === 'Hono' ? /^https:/ : issuers;
  const send = await startApi(framework, createClient().client.keysForAny(issuers), accepted, swaps);
  const [asA, asB] = issuers.map(claimsOf);
  const shaped = { header: ofA.header, payload: asA, signature: 'x', input: 'x.y' };
  return {
    send,
    issuers,
    good: [await ofA.sign(asA), await ofB.sign(asB)],
    forged: await Promise.all([
      ofA.sign(asB),
      ofA.sign({ ...asB, ...shaped }),
      ofA.sign({ ...asB, payload: (await ofA.sign(asA)).split('.')[1] }),
      ofA.sign(shaped),
      ofA.sign({ ...asB, iss: issuers }),
      ofA.signText(`{"iss":"${a.issuer}","aud":"${AUDIENCE}","exp":${asB.exp},"iss":"${b.issuer}"}`),
      ofA.signText(JSON.stringify(JSON.stringify(asB))),
      ofA.signText(`\uFEFF${JSON.stringify(asB)}`),
    ]),
  };
}

const COMPLETE = { '  verify: {': '  decode: { complete: true }, verify: {' };
const OWN_HEADER = "extractToken: (request) => request.headers['x-token']";
const inOwnHeader = (token) => ({ 'x-token': token });

describe.each([
  ...[...FRAMEWORKS.map((name) => [name, 'as in the manual', {}]), ...OLD_VERSIONS].filter(
    ([name]) => !FOR_ONE_ISSUER.includes(name),
  ),
  ['Fastify', 'decode.complete', COMPLETE],
  ['Fastify', 'a namespace', { '  verify: {': "  namespace: 'n', verify: {", jwtVerify: 'nJwtVerify' }],
  ['Fastify', "the plugin's extractToken", { 'verify: {': `verify: { ${OWN_HEADER},` }, inOwnHeader],
  [
    'Fastify',
    "a call's extractToken",
    { ...COMPLETE, 'jwtVerify()': `jwtVerify({ ${OWN_HEADER} })` },
    inOwnHeader,
  ],
  [
    'Fastify',
    'app.jwt.verify',
    {
      'request.jwtVerify()':
        "app.jwt.verify(request.headers['x-token']).then((user) => { request.user = user; })",
    },
    inOwnHeader,
  ],
  [
    'Hono',
    'headerName',
    { 'alg:': "headerName: 'x-token', alg:" },
    (token) => inOwnHeader(`bearer\t${token}`),
  ],
  [
    'Hono',
    'a cookie',
    { 'alg:': "headerName: 'x-token', cookie: 'token', alg:" },
    (token) => ({ cookie: `a=b; token="${token.replaceAll('e', '%65')}"` }),
  ],
])('%s, %s', (framework, _name, swaps, place = (token) => ({ authorization: `Bearer ${token}` })) => {
  test("takes each issuer's own tokens, and no token of one as the other's", async () => {
    const { send, issuers, good, forged } = await start(framework, swaps);
    for (const [index, token] of good.entries())
      expect(await send(place(token))).toMatchObject({ status: 200, body: issuers[index] });

    const decoys = [
      {},
      { authorization: `Bearer ${good[0]}`, 'a-first': `Bearer ${good[0]}`, cookie: `first=${good[0]}` },
    ];
    for (const [index, token] of forged.entries()) {
      for (const decoy of decoys)
        expect((await send({ ...decoy, ...place(token) })).status, `${index}`).toBe(401);
    }
  });
});

test("Hono with one issuer is not put off by another issuer's cookie with the same kid", async () => {
  const op = await startServer();
  op.route('/jwks', setOf([ofA]));
  const send = await startApi('Hono', createClient().client.keysFor(op.issuer), op.issuer);
  const [own, other] = await Promise.all(
    [op.issuer, 'https://other.example'].map((iss) => ofA.sign(claimsOf(iss))),
  );
  expect((await send({ authorization: `Bearer ${own}`, cookie: `id=${other}` })).status).toBe(200);
});

test("Fastify with a call's extractToken and claims alone takes no key on a decoy's word", async () => {
  const { send, good, forged } = await start('Fastify', { 'jwtVerify()': `jwtVerify({ ${OWN_HEADER} })` });
  for (const token of forged)
    expect((await send({ authorization: `Bearer ${good[0]}`, ...inOwnHeader(token) })).status).toBe(401);
});

test('Hono takes a token beside a cookie of another issuer that has the same key under that kid', async () => {
  const [a, b] = [await startServer(), await startServer()];
  for (const op of [a, b]) op.route('/jwks', setOf([ofA]));
  const send = await startApi('Hono', createClient().client.keysForAny([a.issuer, b.issuer]), /^https:/);
  const [ofFirst, ofSecond] = await Promise.all([a, b].map(({ issuer }) => ofA.sign(claimsOf(issuer))));
  expect((await send({ authorization: `Bearer ${ofFirst}`, cookie: `id=${ofSecond}` })).body).toBe(a.issuer);
});

test.each([
  ['Token ', 'another scheme'],
  ['a.b.c ', 'a scheme with dots'],
  ['x\u00a0', 'a no-break space'],
])("Hono 4.10.2 takes no key on a cookie's word for a token after %j (%s)", async (scheme) => {
  const { send, good, forged } = await start('Hono', { "from 'hono": "from 'hono-oldest" });
  for (const token of forged)
    expect((await send({ authorization: scheme + token, cookie: `own=${good[0]}` })).status).toBe(401);
});
