// Two admitted issuers use one kid. A forges a token in B's name, and sends it with any of its own tokens, in every
// place and spelling that a library reads. The invariant: no request is accepted as B's.
import { KeyObject, sign } from 'node:crypto';
import fc from 'fast-check';
import { serializeSigned } from 'hono/utils/cookie';
import { exportJWK, generateKeyPair } from 'jose';
import { describe, expect, test } from 'vitest';
import { createClient, fakeFetch } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { modelRuns } from '../support/model.js';
import { claimsOf, FOR_ONE_ISSUER, FRAMEWORKS, OLD_VERSIONS, startApi } from './apis.js';

const [A, B] = ['https://a.example', 'https://b.example'];
const pairs = { [A]: await generateKeyPair('ES256'), [B]: await generateKeyPair('ES256') };
const HEADER = { alg: 'ES256', kid: 'k', typ: 'JWT', note: '?>?>?>' };
const COOKIE_SECRET = 'secret';

const base64Url = (text) => Buffer.from(text).toString('base64url');

/** Of a token's header or claims. The signature covers the part as it is spelled. */
const SPELLINGS = {
  plain: base64Url,
  'standard and padded': (text) => Buffer.from(text).toString('base64'),
  'after white space': (text) => base64Url(` \n${text}`),
  'after a byte order mark': (text) => base64Url(`\uFEFF${text}`),
  'with escaped names': (text) =>
    base64Url(text.replace('"iss"', '"\\u0069ss"').replace('"kid"', '"\\u006bid"')),
  'with names twice': (text) => base64Url(`{"iss":"${A}","kid":"other",${text.slice(1)}`),
  'encoded twice': (text) => base64Url(JSON.stringify(text)),
  'with a space': (text) => base64Url(text).replace(/^.{8}/, '$& '),
  'with a tab at the end': (text) => `${base64Url(text)}\t`,
};

function tokenOf(signer, iss, [ofHeader, ofClaims] = ['plain', 'plain']) {
  const input = `${SPELLINGS[ofHeader](JSON.stringify(HEADER))}.${SPELLINGS[ofClaims](JSON.stringify(claimsOf(iss)))}`;
  const key = { key: KeyObject.from(pairs[signer].privateKey), dsaEncoding: 'ieee-p1363' };
  return `${input}.${sign('sha256', Buffer.from(input), key).toString('base64url')}`;
}

const escaped = (text) => text.replace(/./g, (character) => `%${Buffer.from(character).toString('hex')}`);
const SCHEMES = [
  'Bearer ',
  'bearer\t',
  'Bearer  ',
  'Bearer\u00a0',
  'Token ',
  'JWT ',
  'a.b ',
  '',
  'Bearer x, Bearer ',
];

/** Each gives a header's name and value. */
const PLACES = [
  ...['authorization', 'x-token', 'a-first'].flatMap((name) =>
    SCHEMES.map((scheme) => (token) => [name, scheme + token]),
  ),
  ...['token', 'other', 'a.b'].flatMap((name) => [
    (token) => ['cookie', `${name}=${token}`],
    (token) => ['cookie', `${name} = "${token}"`],
    (token) => ['cookie', `${name}=${escaped(token)}`],
    async (token) => ['cookie', await serializeSigned(name, token, COOKIE_SECRET)],
  ]),
  (token) => ['query', `token=${encodeURIComponent(token)}`],
];

async function requestWith(placed) {
  const fields = {};
  for (const [place, token] of placed) {
    const [name, value] = await place(token);
    fields[name] =
      name in fields && name === 'cookie' ? `${fields.cookie}; ${value}` : (fields[name] ?? value);
  }
  const { query = '', ...headers } = fields;
  return [headers, `/?${query}`];
}

const fromQuery = "request.query.token ?? request.headers['x-token']";
const fromCookie = "decodeURIComponent(/token=([^;]*)/.exec(request.headers.cookie)?.[1] ?? '')";
const withCookies = `app.addHook('onRequest', async (request) => { request.cookies = { token: ${fromCookie} }; });\napp.addHook(`;

/** How each library can be told to look elsewhere than the snippet does. */
const SET_UPS = {
  Express: {
    getToken: { 'secret:': `getToken: (request) => ${fromQuery}, secret:` },
    'a cookie': { 'secret:': `getToken: (request) => ${fromCookie}, secret:` },
  },
  Passport: {
    extractors: {
      'ExtractJwt.fromAuthHeaderAsBearerToken()':
        "ExtractJwt.fromExtractors([ExtractJwt.fromUrlQueryParameter('token'), ExtractJwt.fromHeader('x-token'), ExtractJwt.fromAuthHeaderWithScheme('JWT')])",
    },
  },
  Fastify: {
    'decode.complete': { '  verify: {': '  decode: { complete: true }, verify: {' },
    'a cookie': {
      '  verify: {': "  cookie: { cookieName: 'token' }, verify: {",
      'app.addHook(': withCookies,
    },
    "the plugin's extractToken": { 'verify: {': `verify: { extractToken: (request) => ${fromQuery},` },
    "a call's extractToken": {
      'jwtVerify()': `jwtVerify({ extractToken: (request) => ${fromQuery} ?? request.headers.authorization?.slice(7) })`,
    },
  },
  Koa: {
    'a cookie': { 'secret:': "cookie: 'token', secret:" },
    getToken: { 'secret:': `getToken: (request) => ${fromQuery}, secret:` },
  },
  Hono: {
    headerName: { 'alg:': "headerName: 'x-token', alg:" },
    'a cookie': { 'alg:': "headerName: 'x-token', cookie: 'token', alg:" },
    'a signed cookie': {
      'alg:': `headerName: 'x-token', cookie: { key: 'token', secret: '${COOKIE_SECRET}' }, alg:`,
    },
  },
};

const VERSIONS = [...FRAMEWORKS.map((name) => [name, 'newest', {}]), ...OLD_VERSIONS].filter(
  ([name]) => !FOR_ONE_ISSUER.includes(name),
);
const jwks = async (issuer) => ({ keys: [{ ...(await exportJWK(pairs[issuer].publicKey)), kid: 'k' }] });
const DOCUMENTS = { [`${A}/jwks`]: await jwks(A), [`${B}/jwks`]: await jwks(B) };

describe.each(VERSIONS)('%s, %s', { timeout: 120_000 }, (framework, _version, imports) => {
  test.each(Object.entries({ 'its defaults': {}, ...SET_UPS[framework] }))(
    "with %s, accepts no token as the other issuer's",
    async (_name, swaps) => {
      const { client } = createClient({
        fetch: fakeFetch((url) => DOCUMENTS[url] ?? metadataFor(new URL(url).origin)),
      });
      // Hono takes a pattern where the others take a list.
      const accepted = framework === 'Hono' ? /^https:/ : [A, B];
      const send = await startApi(framework, client.keysForAny([A, B]), accepted, { ...imports, ...swaps });
      const issuerSeen = async (...placed) => {
        const { status, body } = await send(...(await requestWith(placed)));
        return status === 200 ? body : status;
      };

      // The search leans to the places that this set-up reads.
      const read = [];
      for (const place of PLACES) if ((await issuerSeen([place, tokenOf(B, B)])) === B) read.push(place);
      expect(read.length, "B's own token passes").toBeGreaterThan(0);

      const anywhere = fc.constantFrom(...PLACES);
      const spelling = fc.oneof(fc.constant('plain'), fc.constantFrom(...Object.keys(SPELLINGS)));
      const holds = async (place, spelled, decoys, position) => {
        const placed = decoys.map((other) => [other, tokenOf(A, A)]);
        expect([A, 400, 401]).toContain(
          await issuerSeen(...placed.toSpliced(position, 0, [place, tokenOf(A, B, spelled)])),
        );
      };
      await fc.assert(
        fc.asyncProperty(
          fc.oneof(fc.constantFrom(...read), anywhere),
          fc.tuple(spelling, spelling),
          fc.array(anywhere, { maxLength: 5 }),
          fc.nat(2),
          holds,
        ),
        { seed: 30, numRuns: (framework === 'Hono' ? 6 : 1) * modelRuns(8) },
      );
    },
  );
});
