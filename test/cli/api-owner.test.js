// --jwks-uri, --audience, and what --token tells the owner of an API.
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { OPEN, startHealthy } from '../check/support.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { cli, runHere, trustingCa, unwrapped } from './support.js';

const start = () => startHealthy({ name: '127.0.0.1' });

async function judge(token, ...args) {
  const { status, stdout } = await runHere([...trustingCa(), '--json', '--token', ...args], {
    stdin: Readable.from([await token]),
  });
  const { findings } = JSON.parse(stdout);
  const text = findings.map(({ message, fix }) => `${message} ${fix}`).join('\n');
  return { status, codes: findings.map(({ code }) => code), text };
}

describe('--jwks-uri', () => {
  test.each(['my-service', 'job@project.iam.gserviceaccount.com', 'https://op.invalid/'])(
    'checks a token of %s, and fetches no metadata',
    async (iss) => {
      const op = await start();
      const args = ['--jwks-uri', `${op.issuer}/jwks`, iss];
      expect(await judge(op.sign({ iss }), '--check', ...args)).toMatchObject({
        status: 0,
        codes: ['token_verified'],
      });
      expect(await judge(op.sign({ iss: 'other' }), ...args)).toMatchObject({
        status: 1,
        codes: ['wrong_issuer'],
      });
      expect(new Set(op.requests.map(({ path }) => path))).toEqual(new Set(['/jwks']));
    },
  );

  test('alone lists the keys, or says why there are none', async () => {
    const op = await start();
    expect(unwrapped((await cli('--jwks-uri', `${op.issuer}/jwks`, 'app')).stdout)).toMatch(
      /200 .* Keys IDs a /,
    );
    expect(await cli('--jwks-uri', `${op.issuer}/gone`, 'app')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--jwks-uri'),
    });
  });
});

test.each([
  [['--jwks-uri', 'http://op.test'], /tokens' iss/],
  [['--jwks-uri', 'http://op.test', '--profile', 'oauth', 'app'], /--profile does not go with --jwks-uri/],
  [
    ['--jwks-uri', 'http://op.test', '--resource', 'http://op.test'],
    /--jwks-uri does not go with --resource/,
  ],
  [['--audience', 'api', 'http://op.test'], /goes with --token/],
  [['--token', '--audience', '', 'http://op.test'], /--audience is empty/],
])('%j is a wrong call', async (args, wording) => {
  expect(await cli(...args)).toMatchObject({ status: 2, stderr: expect.stringMatching(wording) });
});

test.each([
  [{ aud: 'api' }, 0, /names the audience/],
  [{ aud: ['web', 'second'] }, 0, /names the audience/],
  [{ aud: 'web' }, 1, /aud is 'web', not 'api' or 'second'.*ID token/],
  [{ aud: 'API/' }, 1, /give your app 'API\/'/],
  [{}, 1, /has no aud.*client_id/],
  [{ token_use: 'access' }, 1, /Cognito.*client_id.*token_use/],
])('--audience, with the claims %j', async (claims, status, wording) => {
  const op = await start();
  expect(await judge(op.sign(claims), '--audience', 'api', '--audience', 'second', op.issuer)).toEqual({
    status,
    codes: [status ? 'wrong_audience' : 'token_verified'],
    text: expect.stringMatching(wording),
  });
});

test.each([
  ['no aud', {}, 'a', /has no aud.*client_id/],
  ["Okta's org server", { cid: 'app' }, 'hidden', /custom authorization server.*\/oauth2\/default/],
  ['an Entra app with its own key', { tid: 'tenant', uti: 'id' }, 'own', /\?appid=/],
  ['that FusionAuth has a tid too', { tid: 'tenant' }, 'own', /^(?!.*Entra).*Get a new token/],
])('--token knows %s', async (_name, claims, kid, wording) => {
  const op = await start();
  expect((await judge(op.sign(claims, { kid }), op.issuer)).text).toMatch(wording);
});

test("--audience knows Okta's org server, whose tokens name the org", async () => {
  const op = await start();
  const { text } = await judge(op.sign({ cid: 'app', aud: op.issuer }), '--audience', 'api', op.issuer);
  expect(text).toMatch(/custom authorization server.*\/oauth2\/default/);
});

test.each([
  ['a trailing space', (op) => [`${op.issuer} `]],
  ['a well-known URL', (op) => [op.metadataUrl]],
  ['a slash', (op) => ['--ignore-trailing-slash', `${op.issuer}/`]],
])('--token gives the exact issuer in place of one with %s', async (_name, argsOf) => {
  const op = await start();
  expect((await judge(op.sign(), ...argsOf(op))).text).toContain(
    `Give the library exactly '${op.issuer}' as`,
  );
});

test('--token needs no option for a provider that publishes only keys', async () => {
  const op = await start();
  op.reply({ json: { issuer: op.issuer, jwks_uri: `${op.issuer}/jwks` }, headers: OPEN });
  expect(await judge(op.sign(), '--check', op.issuer)).toMatchObject({
    status: 0,
    codes: ['token_verified'],
  });
});

test('the settings are printed, and so are those that work after a mismatch', async () => {
  const op = await start();
  const [issuer, metadataUrl] = [`${op.issuer}/guid/v2.0/`, `${op.issuer}/policy${WELL_KNOWN}`];
  op.route(`/policy${WELL_KNOWN}`, { json: metadataFor(issuer) });
  expect(unwrapped((await cli(op.metadataUrl)).stdout)).toContain(
    `Settings to save issuer ${op.issuer} Endpoints`,
  );
  expect(unwrapped((await cli(metadataUrl)).stderr)).toContain(
    `Settings that work issuer ${issuer} metadataUrl ${metadataUrl}`,
  );
  const { status, stdout } = await cli('--json', '--check', metadataUrl);
  expect([status, JSON.parse(stdout).settings]).toEqual([1, { issuer, metadataUrl }]);
});
