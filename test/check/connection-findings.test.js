// A customer's admin sees only the findings, so each must give the true reason and a fix that can be followed.
import { checkConnection } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { createClient, toLoopback } from '../support/client.js';
import { redirectTo, startServer } from '../support/server.js';
import { startHealthy } from './support.js';

const lookup = (name, options, callback) =>
  name === 'gone.test'
    ? callback(Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' }))
    : toLoopback(name, options, callback);

async function failureOf(pasted, clientOptions) {
  const { client } = createClient({ lookup, allowPrivateNetwork: ['op.test'], ...clientOptions });
  const { findings } = await checkConnection(pasted, { client });
  const failures = findings.filter(({ level }) => level === 'failure');
  expect(failures).toHaveLength(1);
  return failures[0];
}

describe.each(['/authorize', '/authorize?client_id=a'])('with allowedIssuers, %s', (path) => {
  test('of another provider is called not allowed, and nothing is asked', async () => {
    const op = await startHealthy();
    const { code } = await failureOf(op.issuer + path, { allowedIssuers: ['https://other.test'] });
    expect([code, op.connections]).toEqual(['issuer_not_allowed', 0]);
  });

  test('is to be tried again if the predicate throws', async () => {
    const op = await startHealthy();
    const allowedIssuers = () => Promise.reject(new Error('The database is down.'));
    expect((await failureOf(op.issuer + path, { allowedIssuers })).fix).toBe('Try again in a moment.');
  });

  test('of an allowed provider that is down gives that reason', async () => {
    const op = await startHealthy();
    op.reply({ status: 503 });
    expect((await failureOf(op.issuer + path, { allowedIssuers: [op.issuer] })).message).toContain('503');
  });
});

describe.each([
  ['a redirect', (op, url) => op.reply(redirectTo(url)), /by a redirect/],
  ['the jwks_uri', (op, url) => op.publish({ jwks_uri: url }), /by the jwks_uri/],
  ['the token endpoint', (op, url) => op.publish({ token_endpoint: url }), /^token: .*metadata lists/],
])('a host that is reached by %s', (_name, leadTo, way) => {
  test.each(['gone.test', 'inside.op.test'])('is for the provider to correct: %s', async (host) => {
    const op = await startHealthy();
    leadTo(op, `https://${host}:${op.port}/path`);
    const { message, fix } = await failureOf(op.issuer);
    expect(message).toMatch(way);
    expect(fix).toMatch(/^Have the provider's administrator .* public internet/);
  });

  test("needs its own certificate in place of an ingress's fallback", async () => {
    const certificate = createAuthority().issue({ names: ['ingress.local'] });
    const [op, ingress] = [await startHealthy(), await startServer({ certificate })];
    leadTo(op, `${ingress.issuer}/path`);
    const { message, fix } = await failureOf(op.issuer);
    expect(message).toMatch(way);
    expect(`${message} ${fix}`).toMatch(/for another name.* Serve a certificate for that host/);
  });
});

test('a host that was pasted may be misspelled', async () => {
  expect((await failureOf('gone.test')).fix).toContain('spelling');
});

test('an issuer with a query is told to drop it, and then passes', async () => {
  const op = await startHealthy();
  const { fix } = await failureOf(`${op.issuer}?utm_source=mail`);
  const [, suggested] = /If '(.+)' is the issuer, enter it without the query/.exec(fix) ?? [];
  expect((await checkConnection(suggested, { client: createClient().client })).ok).toBe(true);
});

test.each([
  [null, /No URL was entered/],
  [undefined, /No URL was entered/],
  [new URL('https://gone.test'), /not a string/],
  [['https://gone.test'], /not a string/],
])('%j in place of the text is a finding', async (pasted, message) => {
  expect(await failureOf(pasted)).toMatchObject({
    code: 'invalid_issuer',
    message: expect.stringMatching(message),
  });
});

test("an issuer with Entra's ?appid= is told how to keep it, and then passes", async () => {
  const op = await startHealthy();
  const { fix } = await failureOf(`${op.issuer}?appid=a&utm_source=mail`);
  const [, suggested] = /is the issuer, enter '(.+?)'/.exec(fix) ?? [];
  const { settings } = await checkConnection(suggested, { client: createClient().client });
  expect(settings).toEqual({ issuer: op.issuer, metadataUrl: `${op.metadataUrl}?appid=a` });
});
