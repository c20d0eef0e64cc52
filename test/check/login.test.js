import { checkProvider } from 'oidc-discovery-client/check';
import { expect, test } from 'vitest';
import { createClient } from '../support/client.js';
import { OAUTH } from '../support/documents.js';
import { redirectTo } from '../support/server.js';
import { OPEN, startHealthy } from './support.js';

const check = (issuer, options) => checkProvider(issuer, { client: createClient().client, ...options });
const answering = (path, reply) => (op) => op.route(path, reply);
const publishing = (members) => (op) => op.publish(members, OPEN);

test.each([
  [
    'a token endpoint that is not there',
    answering('/token', { status: 404 }),
    'failure',
    /token endpoint.*404/,
  ],
  ['a token endpoint that is gone', answering('/token', { status: 410 }), 'failure', /token endpoint.*410/],
  [
    'a token endpoint that redirects',
    answering('/token', redirectTo('/login')),
    'note',
    /POST with HTTP 302/,
  ],
  ['a token endpoint behind a dead proxy', answering('/token', { status: 502 }), 'note', /HTTP 502/],
  [
    'a token endpoint that hangs up',
    (op) => op.route('/token', (_, response) => void response.destroy()),
    'note',
    /empty POST/,
  ],
  [
    'an authorization endpoint behind a dead proxy',
    answering('/authorize', { status: 502 }),
    'note',
    /authorization.*502/,
  ],
  [
    'an implicit-only provider',
    publishing({ response_types_supported: ['id_token'], token_endpoint: undefined }),
    'note',
    /code flow/,
  ],
  [
    'grant types without the code flow',
    publishing({ grant_types_supported: ['implicit'] }),
    'note',
    /code flow/,
  ],
  [
    'a dropped endpoint',
    publishing({ userinfo_endpoint: 'http://op.test/me' }),
    'note',
    /userinfo_endpoint.*dropped/,
  ],
])('%s is found', async (_name, spoil, level, wording) => {
  const op = await startHealthy();
  spoil(op);
  expect(await check(op.issuer, { untrusted: true })).toMatchObject({
    ok: level === 'note',
    settings: { issuer: op.issuer },
    findings: [{ check: 'endpoints', level, message: expect.stringMatching(wording) }],
  });
});

test("the token endpoint gets one empty POST, without the app's headers", async () => {
  const op = await startHealthy();
  await check(op.issuer, { client: createClient({ headers: { authorization: 'Bearer a' } }).client });
  const posts = op.requests.filter(({ method }) => method === 'POST');
  expect(posts.map(({ path, body, headers }) => [path, body, headers.authorization])).toEqual([
    ['/token', '', undefined],
  ]);
});

test("a workload's issuer is not tried for a login", async () => {
  const op = await startHealthy();
  op.route('/token', { status: 404 });
  expect((await check(op.issuer, { profile: 'workload' })).findings).toEqual([]);
});

test.each(['OpenID Connect', 'RFC 8414'])("a token is checked with keys alone, at %s's URL", async (spec) => {
  const op = await startHealthy();
  const document = { json: { issuer: op.issuer, jwks_uri: `${op.issuer}/jwks` }, headers: OPEN };
  if (spec === 'RFC 8414') op.reply({ status: 404 }).set(OAUTH, document);
  else op.reply(document);
  expect(await check(op.issuer, { token: await op.sign({ aud: 'api' }) })).toEqual({
    ok: true,
    findings: [
      expect.objectContaining({
        check: 'discovery',
        level: 'note',
        message: expect.stringMatching(/no .*login/),
      }),
      expect.objectContaining({ check: 'token', message: expect.stringContaining('verifies') }),
    ],
  });
  expect((await check(op.issuer)).ok).toBe(false);
});
