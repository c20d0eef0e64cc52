// Hints for URLs and documents of particular providers. A provider is named only where the input shows it.
import { Readable } from 'node:stream';
import { jwtVerify } from 'jose';
import { checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { cli, runHere, start, trustingCa, unwrapped } from '../cli/support.js';
import { failure, followHint } from '../support/client.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { readShared, sharedCases } from '../support/shared.js';
import { createSigner } from '../support/tokens.js';
import { offline } from './support.js';

const GUID = '11111111-2222-4333-8444-555555555555';
const ENTRA = `https://login.microsoftonline.com/${GUID}`;
const signer = await createSigner('RS256');
const hintOf = (call) => (async () => call())().then(expect.unreachable, ({ hint }) => hint);
const withKeys = (document) => (url) => (url.includes(WELL_KNOWN) ? document : { keys: [signer.jwk] });

test.each([
  [`${ENTRA}/federationmetadata/2007-06/federationmetadata.xml?appid=1`, `SAML.*'${ENTRA}/v2.0'`],
  ['https://sso.example/FederationMetadata/2007-06/FederationMetadata.xml', 'SAML'],
  ['https://sso.example/realms/a/protocol/saml/descriptor', "SAML.*'https://sso.example/realms/a'"],
  ['https://shop.okta.com/app/exk1/sso/saml/metadata', 'SAML'],
  ['https://shop.auth0.com/samlp/metadata/abc', 'SAML'],
  ['https://accounts.google.com/o/saml2/idp?idpid=1', 'SAML'],
  ['https://portal.azure.com/#view/Microsoft_AAD_RegisteredApps/x', 'portal.*Endpoints'],
  ['https://entra.microsoft.com', 'portal.*Endpoints'],
])('discover says what %s is', async (url, wording) => {
  const hint = await hintOf(() => offline().client.discover(url));
  expect(hint).toMatch(new RegExp(`^That .*${wording}`));
  expect(hint).not.toContain('Did you mean');
});

test.each(['/saml/metadata', '/saml/metadata?app=1'])(
  'the command says that %s is for SAML',
  async (path) => {
    const { stdout, stderr } = await cli((await start()).issuer + path);
    expect(unwrapped(stdout + stderr)).toContain('is for SAML');
  },
);

test("the hints lead from Entra External ID's authorize URL to its metadata", async () => {
  const [base, issuer] = [
    'https://shop.ciamlogin.com/shop.onmicrosoft.com',
    `https://${GUID}.ciamlogin.com/${GUID}/v2.0`,
  ];
  const { client } = offline((url) =>
    url === `${base}/v2.0${WELL_KNOWN}` ? metadataFor(issuer) : undefined,
  );
  const hint = await hintOf(() => client.discover(`${base}/oauth2/v2.0/authorize?client_id=app`));
  const mismatch = await failure(
    client.discover(/'(.*?)'[,.]/.exec(hint.split('try ')[1])[1]),
    'issuer_mismatch',
  );
  expect((await followHint(client, mismatch)).issuer).toBe(issuer);
});

describe.skipIf(sharedCases('providers/index.json').length === 0)('a real document', () => {
  const serving = (name) =>
    offline(withKeys(JSON.parse(readShared(`providers/documents/${name}.json`)))).client;

  test("of Oracle gets a call that works, and the warning that the issuer is every customer's", async () => {
    const client = serving('oracle-idcs');
    const error = await failure(
      client.discover('https://idcs-aaa.identity.oraclecloud.com'),
      'issuer_mismatch',
    );
    expect(error.hint).toMatch(/^Oracle's customers all share that issuer/);
    expect((await followHint(client, error)).issuer).toBe('https://identity.oraclecloud.com/');
  });

  test('of FusionAuth gets the setting to change', async () => {
    const issuer = 'https://login.smartadserver.com';
    const { hint } = await failure(serving('fusionauth-equativ').discover(issuer), 'issuer_mismatch');
    expect(hint).toContain(`In FusionAuth, open Tenants, edit the tenant, and set its Issuer to '${issuer}'`);
  });
});

test("where only the metadata's issuer ends in a slash, following the hint makes jose accept the token", async () => {
  const issuer = 'https://idp.example';
  const { client } = offline(withKeys(metadataFor(`${issuer}/`)));
  const token = await signer.sign({ iss: issuer });
  const verify = (options) => jwtVerify(token, client.keysFor(issuer, options), { issuer });
  expect(await hintOf(verify)).toMatch(
    /^If your tokens' iss is 'https:\/\/idp.example'.*`ignoreTrailingSlash`/,
  );
  expect((await verify({ ignoreTrailingSlash: true })).payload.iss).toBe(issuer);
});

test.each(['', '/'])(
  'for such a token and the issuer with %j, the command names the flag that works',
  async (slash) => {
    const op = await start();
    op.publish({ issuer: `${op.issuer}/` });
    op.route('/jwks', { json: { keys: [signer.jwk] } });
    const token = await signer.sign({ iss: op.issuer, exp: Math.floor(Date.now() / 1000) + 600 });
    const judge = (...args) =>
      runHere([...trustingCa(), '--token', ...args], { stdin: Readable.from([token]) });
    const { stdout, stderr } = await judge(op.issuer + slash);
    expect(stdout + stderr).toContain('--ignore-trailing-slash');
    expect((await judge('--ignore-trailing-slash', op.issuer)).status).toBe(0);
  },
);

test.each([
  ['accounts.google.com', true],
  ['login.example', false],
])('for the iss %s, which has no scheme, Google is named: %s', async (iss, isNamed) => {
  const { client } = offline(withKeys(metadataFor(`https://${iss}`)));
  const { findings } = await checkProvider(`https://${iss}`, { client, token: await signer.sign({ iss }) });
  expect(findings.find(({ message }) => message.includes(`'${iss}'`)).fix.includes('Google')).toBe(isNamed);
});

test.each([
  ['the issuer of its tokens', 'http://org.localhost:8080/uaa/oauth/token'],
  ['its public URL', 'https://org.example'],
])('an API that passes XSUAA %s is told of jwksUri first', async (_name, passed) => {
  const issuer = 'http://org.localhost:8080/uaa/oauth/token';
  const { client } = offline(withKeys(metadataFor('https://org.example', { issuer })));
  const hint = await hintOf(() => client.keysFor(passed)(signer.header));
  expect(/`(\w+)/.exec(hint)[1]).toBe('jwksUri');
  expect(await client.keysFor(issuer, { jwksUri: 'https://org.example/jwks' })(signer.header)).toEqual(
    signer.jwk,
  );
});

const PING_AM = 'https://am.example/am/oauth2/realms/root/realms/alpha';

test.each([
  ["FusionAuth's tid", 'https://login.example', { tid: GUID }, /Entra/],
  ["PingAM's realms", PING_AM, {}, /Keycloak/],
])('%s names no other provider', async (_name, iss, claims, other) => {
  const { client } = offline(withKeys(metadataFor(iss)));
  const stranger = await createSigner('RS256', 'unknown');
  const said = [await hintOf(() => offline().client.discover(iss))];
  for (const token of [await signer.sign({ iss, ...claims }), await stranger.sign({ iss, ...claims })])
    said.push(JSON.stringify((await checkProvider(iss, { client, token })).findings));
  expect(said.join()).not.toMatch(other);
});
