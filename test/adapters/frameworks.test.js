import { createHmac, createPublicKey } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { setOf } from '../keys/support.js';
import { setUp } from '../support/client.js';
import { hang } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import { AUDIENCE, encode, FRAMEWORKS, madeUp, startApi } from './apis.js';

const [rsa, ec, next, forger] = await Promise.all([
  createSigner('RS256', 'rsa'),
  createSigner('ES256', 'ec'),
  createSigner('ES256', 'next'),
  createSigner('ES256', 'ec'),
]);
const offCurve = { jwk: { ...ec.jwk, kid: 'broken', x: ec.jwk.y } };

function signedWithPublicKey(claims) {
  const input = `${encode({ alg: 'HS256', kid: 'rsa' })}.${encode(claims)}`;
  const pem = createPublicKey({ key: rsa.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  return `${input}.${createHmac('sha256', pem).update(input).digest('base64url')}`;
}

const BAD_TOKENS = {
  junk: () => 'junk',
  'junk with dots': () => 'a.b.c',
  'a null header': (claims) => madeUp(null, claims),
  'a header that is a list': (claims) => madeUp([], claims),
  'null claims': () => madeUp({ ...ec.header, typ: 'JWT' }, null),
  'signed null claims': () => ec.signText('null'),
  none: (claims) => `${encode({ alg: 'none', kid: 'rsa' })}.${encode(claims)}.`,
  'no signature': (claims) => `${encode(rsa.header)}.${encode(claims)}.`,
  'HS256 with the public key': signedWithPublicKey,
  'an unknown kid': (claims) => madeUp({ alg: 'RS256', kid: 'unknown' }, claims),
  'a kid that is an object': (claims) => madeUp({ alg: 'RS256', kid: {} }, claims),
  'a key that cannot be imported': (claims) => madeUp({ alg: 'ES256', kid: 'broken' }, claims),
  'an algorithm that the app does not take': (claims) => madeUp({ alg: 'RS512', kid: 'rsa' }, claims),
  forged: (claims) => forger.sign(claims),
  expired: (claims) => rsa.sign({ ...claims, exp: 1000 }),
  'another audience': (claims) => rsa.sign({ ...claims, aud: 'https://other.example' }),
  'no audience': ({ iss }) => rsa.sign({ iss }),
  'another issuer': (claims) => rsa.sign({ ...claims, iss: 'https://other.example' }),
};

const OUTAGES = {
  'metadata 403': (op) => op.reply({ status: 403 }),
  'metadata 404': (op) => op.reply({ status: 404 }),
  'a maintenance page': (op) => op.reply({ body: '<html>', headers: { 'content-type': 'text/html' } }),
  'another issuer': (op) => op.publish({ issuer: 'https://other.example' }),
  'no jwks_uri': (op) => op.publish({ jwks_uri: undefined }),
  'keys 401': (op) => op.route('/jwks', { status: 401 }),
  'keys 500': (op) => op.route('/jwks', { status: 500 }),
  'keys that are no set': (op) => op.route('/jwks', { json: {} }),
  'no answer': (op) => op.reply(hang),
  'no server': (op) => op.stop(),
};

function expectAnswer(answer, status, name) {
  expect(answer.status, name).toBe(status);
  // Outside production, Express shows jsonwebtoken's own message, with the app's `issuer` option.
  const shown = JSON.stringify(answer).replace(/jwt issuer invalid\. expected: [^<]+/, '');
  expect(shown, name).not.toMatch(/op\.test|well-known|jwks_uri|Refuse the token|`/);
}

describe.each(FRAMEWORKS)('%s', (framework) => {
  async function start(options) {
    const { op, client, clock } = await setUp(options);
    op.route('/jwks', setOf([rsa, ec, offCurve]));
    const send = await startApi(framework, client.keysFor(op.issuer), op.issuer);
    return { op, client, clock, send, claims: { iss: op.issuer, aud: AUDIENCE } };
  }

  test('takes RS256 and ES256, follows a rotation, and lives through an outage', async () => {
    const { op, clock, send, claims } = await start();
    const statuses = async (...signers) => {
      const answers = [];
      for (const signer of signers) answers.push((await send(await signer.sign(claims))).status);
      return answers;
    };
    expect(await send(await rsa.sign(claims))).toMatchObject({ status: 200, body: op.issuer });
    expect([await statuses(rsa, ec), op.requests.length]).toEqual([[200, 200], 2]);
    op.route('/jwks', setOf([next, rsa]));
    expect(await statuses(next, ec)).toEqual([200, 401]);
    await op.stop();
    clock.advance(601);
    expect(await statuses(next, rsa, ec)).toEqual([200, 200, 503]);
  });

  test('answers each bad token with 401', async () => {
    const { send, claims } = await start();
    expectAnswer(await send({}), 401, 'no token');
    for (const [name, make] of Object.entries(BAD_TOKENS))
      expectAnswer(await send(await make(claims)), 401, name);
  });

  test('answers each outage with 503, and junk still with 401', async () => {
    const { op, client, send, claims } = await start({ timeoutMs: 400 });
    for (const [name, begin] of Object.entries(OUTAGES)) {
      client.clear();
      op.publish();
      await begin(op);
      const answer = await send(await rsa.sign(claims));
      expectAnswer(answer, 503, name);
      // Nest sends no header of an error's.
      if (framework !== 'Nest') expect(answer.headers['retry-after'], name).toBe('10');
      expectAnswer(await send('junk'), 401, name);
    }
  });

  test('answers arbitrary bearer strings with 401', async () => {
    const { op, client, claims } = await start();
    const keys = framework === 'jsonwebtoken' ? client.keysFor(op.issuer) : client.keysForAny([op.issuer]);
    const send = await startApi(framework, keys, op.issuer);
    const value = fc.jsonValue({ maxDepth: 2 });
    const or = (...likely) => fc.oneof({ arbitrary: fc.constantFrom(...likely), weight: 3 }, value);
    const header = fc.record(
      { alg: or('RS256', 'ES256', 'none'), kid: or('rsa', 'ec'), typ: or('JWT'), crit: value, x5t: value },
      { requiredKeys: ['alg', 'kid'] },
    );
    const payload = fc.record({ iss: or(claims.iss), aud: or(claims.aud), exp: value, payload: value });
    const text = fc.stringMatching(/^[!-~]{0,40}$/);
    const part = (shaped) => fc.oneof({ arbitrary: shaped.map(encode), weight: 6 }, value.map(encode), text);
    const parts = fc.tuple(
      part(header),
      part(payload),
      fc.oneof(text, fc.base64String({ maxLength: 90 }), value.map(encode)),
    );
    const bearer = fc.oneof({ arbitrary: parts.map((three) => three.join('.')), weight: 9 }, text);
    for (const token of fc.sample(bearer, { seed: 17, numRuns: 200 }))
      expectAnswer(await send(token), 401, token);
  });
});
