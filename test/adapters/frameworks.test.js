import { createHmac, createPublicKey } from 'node:crypto';
import fc from 'fast-check';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';
import { describe, expect, test } from 'vitest';
import { setOf } from '../keys/support.js';
import { setUp } from '../support/client.js';
import { propertyRuns } from '../support/model.js';
import { hang } from '../support/server.js';
import { createSigner } from '../support/tokens.js';
import {
  AUDIENCE,
  claimsOf,
  encode,
  FOR_ONE_ISSUER,
  FRAMEWORKS,
  madeUp,
  OLD_VERSIONS,
  startApi,
} from './apis.js';

const [rsa, ec, next, forger] = await Promise.all([
  createSigner('RS256', 'rsa'),
  createSigner('ES256', 'ec'),
  createSigner('ES256', 'next'),
  createSigner('ES256', 'ec'),
]);
const provider = await createTestProvider({ issuer: 'https://op.example' });
const offCurve = { jwk: { ...ec.jwk, kid: 'broken', x: ec.jwk.y } };

function signedWithPublicKey(claims) {
  const input = `${encode({ alg: 'HS256', kid: 'rsa' })}.${encode(claims)}`;
  const pem = createPublicKey({ key: rsa.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  return `${input}.${createHmac('sha256', pem).update(input).digest('base64url')}`;
}

const BAD_TOKENS = {
  junk: () => 'junk',
  'an opaque token': () => 'opaque-secret-of-another-service',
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
  'no audience': (claims) => rsa.sign({ ...claims, aud: undefined }),
  'another issuer': (claims) => rsa.sign({ ...claims, iss: 'https://other.example' }),
  'no issuer': (claims) => rsa.sign({ ...claims, iss: undefined }),
  'a longer audience': (claims) => rsa.sign({ ...claims, aud: `${claims.aud}.test` }),
  'a longer issuer': (claims) => rsa.sign({ ...claims, iss: `${claims.iss}/other` }),
  'not yet valid': (claims) => rsa.sign({ ...claims, nbf: 4_000_000_000 }),
  'no alg': (claims) => madeUp({ kid: 'rsa' }, claims),
  'a header that is a number': (claims) => madeUp(1, claims),
  'a header that is shaped like a token': (claims) => madeUp({ header: rsa.header, payload: claims }, claims),
  'a header that is shaped like a request': (claims) =>
    madeUp({ ...rsa.header, on: 1, raw: {}, req: { raw: { headers: { forEach: 1 } } } }, claims),
};

/** What the owner's log must say, in any library's words. */
const REASONS = {
  forged: /signature/i,
  expired: /expired|"exp"/i,
  'another audience': /audience|\baud\b/i,
  'another issuer': /issuer|\biss\b/i,
  'not yet valid': /before|not active|nbf|active at/i,
  'an unknown kid': /has no key/,
  'metadata 403': /HTTP 403/,
  'metadata of another issuer': /other\.example/,
  'keys 500': /HTTP 500/,
  // The client may still hold a connection that the server has just cut.
  'no server': /ECONNREFUSED|ECONNRESET|EPIPE|other side closed/,
};

const HEADERS = {
  401: { 'www-authenticate': 'Bearer error="invalid_token"' },
  503: { 'retry-after': '10' },
};

const OUTAGES = {
  'metadata 403': (op) => op.reply({ status: 403 }),
  'metadata 404': (op) => op.reply({ status: 404 }),
  'a maintenance page': (op) => op.reply({ body: '<html>', headers: { 'content-type': 'text/html' } }),
  'metadata of another issuer': (op) => op.publish({ issuer: 'https://other.example' }),
  'no jwks_uri': (op) => op.publish({ jwks_uri: undefined }),
  'keys 401': (op) => op.route('/jwks', { status: 401 }),
  'keys 500': (op) => op.route('/jwks', { status: 500 }),
  'keys that are no set': (op) => op.route('/jwks', { json: {} }),
  'an empty JWKS': (op) => op.route('/jwks', setOf([])),
  'only a key for encryption': (op) => op.route('/jwks', setOf([{ jwk: { ...rsa.jwk, use: 'enc' } }])),
  'no server': (op) => op.stop(),
};

function expectAnswer({ log, ...answer }, status, name, headers = HEADERS[status]) {
  expect(answer, name).toMatchObject({ status, headers });
  expect(JSON.stringify(answer), name).not.toMatch(
    /op\.test|\.example|well-known|jwks_uri|Refuse the token|`/,
  );
  expect(log, name).toMatch(Object.hasOwn(REASONS, name) ? REASONS[name] : '');
}

describe.each([...FRAMEWORKS.map((name) => [name, 'newest', {}]), ...OLD_VERSIONS])(
  '%s, %s',
  (framework, version, swaps) => {
    // That snippet leaves the check of the issuer to keysForAny.
    const keysOf = (client, issuer) =>
      framework === 'Hono with jose' ? client.keysForAny([issuer]) : client.keysFor(issuer);

    async function start(options) {
      const { op, client, clock } = await setUp(options);
      op.route('/jwks', setOf([rsa, ec, offCurve]));
      const send = await startApi(framework, keysOf(client, op.issuer), op.issuer, swaps);
      return { op, client, clock, send, claims: claimsOf(op.issuer) };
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

    test('answers with 503 once the JWKS has become empty, until it has keys again', async () => {
      const { op, client, clock, send, claims } = await start();
      const token = await rsa.sign(claims);
      expect((await send(token)).status).toBe(200);
      op.route('/jwks', setOf([]));
      await client.keysFor(op.issuer).refresh();
      expectAnswer(await send(token), 503, 'empty');
      op.route('/jwks', setOf([rsa]));
      clock.advance(11);
      expect((await send(token)).status).toBe(200);
    });

    test('answers each bad token with 401, and logs none', async () => {
      const { send, claims } = await start();
      expectAnswer(await send({}), 401, 'no token', { 'www-authenticate': 'Bearer' });
      for (const [name, make] of Object.entries(BAD_TOKENS)) {
        const token = await make(claims);
        const answer = await send(token);
        expectAnswer(answer, 401, name);
        if (token.length > 20) expect(answer.log, name).not.toContain(token.slice(-20));
      }
    });

    test("refuses all of the test kit's invalid tokens", async () => {
      const { issuer } = provider;
      const send = await startApi(framework, keysOf(createTestClient([provider]), issuer), issuer, swaps);
      expect((await send(await provider.sign({ aud: AUDIENCE }))).status).toBe(200);
      for (const [name, token] of Object.entries(await provider.invalidTokens({ aud: AUDIENCE })))
        expectAnswer(await send(token), 401, name);
    });

    test('refuses a token without exp', async () => {
      const { send, claims } = await start();
      expectAnswer(await send(await rsa.sign({ ...claims, exp: undefined })), 401, 'no exp');
    });

    test('answers each outage with 503, and junk still with 401', async () => {
      const { op, client, send, claims } = await start();
      for (const [name, begin] of Object.entries(OUTAGES)) {
        client.clear();
        op.publish();
        await begin(op);
        expectAnswer(await send(await rsa.sign(claims)), 503, name);
        expectAnswer(await send('junk'), 401, `junk, with ${name}`);
      }
    });

    test("answers a provider that hangs, and the app's own signal, with 503", async () => {
      const { op, client, send, claims } = await start({ timeoutMs: 20 });
      op.reply(hang);
      const token = await rsa.sign(claims);
      expectAnswer(await send(token), 503, 'no answer');
      const keys = client.keysFor(op.issuer, { signal: AbortSignal.abort() });
      expectAnswer(await (await startApi(framework, keys, op.issuer, swaps))(token), 503, 'aborted');
    });

    test('answers arbitrary bearer strings with 401', async () => {
      const { op, client, claims } = await start();
      const keys = FOR_ONE_ISSUER.includes(framework)
        ? client.keysFor(op.issuer)
        : client.keysForAny([op.issuer]);
      const send = await startApi(framework, keys, op.issuer, swaps);
      const value = fc.jsonValue({ maxDepth: 2 });
      const or = (...likely) => fc.oneof({ arbitrary: fc.constantFrom(...likely), weight: 3 }, value);
      const header = fc.record(
        { alg: or('RS256', 'ES256', 'none'), kid: or('rsa', 'ec'), typ: or('JWT'), crit: value, x5t: value },
        { requiredKeys: ['alg', 'kid'] },
      );
      const payload = fc.record({ iss: or(claims.iss), aud: or(claims.aud), exp: value, payload: value });
      const text = fc.stringMatching(/^[!-~]{0,40}$/);
      const part = (shaped) =>
        fc.oneof({ arbitrary: shaped.map(encode), weight: 6 }, value.map(encode), text);
      const parts = fc.tuple(
        part(header),
        part(payload),
        fc.oneof(text, fc.base64String({ maxLength: 90 }), value.map(encode)),
      );
      const bearer = fc.oneof({ arbitrary: parts.map((three) => three.join('.')), weight: 9 }, text);
      for (const token of fc.sample(bearer, {
        seed: 17,
        numRuns: propertyRuns(version === 'newest' ? 200 : 50),
      }))
        expectAnswer(await send(token), 401, token, { 'www-authenticate': expect.stringMatching(/^Bearer/) });
    });
  },
);
