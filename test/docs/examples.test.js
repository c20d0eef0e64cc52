// Each example runs as its own process, on the built package, against oidc-provider.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { requireBearerAuth } from '@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js';
import {
  getOAuthProtectedResourceMetadataUrl,
  mcpAuthMetadataRouter,
} from '@modelcontextprotocol/sdk/server/auth/router.js';
import { createMcpExpressApp } from '@modelcontextprotocol/sdk/server/express.js';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { ADMIN_PASSWORD, startLoginProvider, visit } from '../logins/support.js';
import { createBrowser } from '../support/browser.js';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { plainEnv, runNode, tempFile, tempFolder } from '../support/run.js';
import { authority, listen } from '../support/server.js';
import { startTokenIssuer } from '../support/token-issuer.js';

/** One file, which starts faster than TypeScript and its many modules. */
async function compiled(name, alias) {
  const outfile = join(tempFolder(), `${name}.mjs`);
  const banner = {
    js: "import { createRequire as of } from 'node:module'; const require = of(import.meta.url);",
  };
  await build({
    entryPoints: [`docs/examples/${name}.ts`],
    outfile,
    banner,
    alias,
    bundle: true,
    platform: 'node',
    format: 'esm',
  });
  return outfile;
}

async function startExample(name, env) {
  const child = spawn(process.execPath, [await compiled(name)], {
    env: { ...plainEnv, ...env, PORT: '0', NODE_EXTRA_CA_CERTS: tempFile(authority.ca) },
  });
  onTestFinished(() => child.kill());
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  const [line] = await Promise.race([once(child.stdout, 'data'), once(child, 'close')]);
  return /http:\S+/.exec(line)?.[0] ?? expect.unreachable(`${name} did not start: ${errors}`);
}

// test/logins/login-app.test.js plays its other cases.
test('the login app goes from an address to a verified ID token, behind the SSRF guard', async () => {
  const op = await startLoginProvider();
  const app = await startExample('login-app', { ADMIN_PASSWORD, PRIVATE_HOSTS: 'localhost' });
  const { save, signIn } = visit(app);
  op.register(`${app}/callback/acme`);
  expect((await save({ issuer: op.issuer.replace('localhost', '127.0.0.1') })).status).toBe(422);
  expect(op.requests).toEqual([]);
  await save({ issuer: op.issuer });
  await signIn({ organization: 'acme' });
  expect((await signIn({ email: `joe@${op.host}` })).text).toContain(`as joe at ${op.issuer}.`);
});

test('the login app does not start without an admin password', async () => {
  const { status, stderr } = await runNode([await compiled('login-app')], { env: { PORT: '0' } });
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('Set the environment variable ADMIN_PASSWORD'),
  ]);
});

test('the jose API verifies tokens, and tells a bad token from a provider that fails', async () => {
  const AUDIENCE = 'https://api.example';
  const { op, tokenFor } = await startTokenIssuer();
  const api = await startExample('jose-api', { ISSUER: op.issuer, AUDIENCE });
  const { post } = createBrowser();
  const statusOf = async (token) =>
    (await post(api, { headers: { authorization: `Bearer ${token}` } })).status;

  const old = await tokenFor(AUDIENCE);
  expect([await statusOf(old), await statusOf(old)]).toEqual([200, 200]);
  const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.e30.`;
  for (const bad of [await tokenFor('https://other.example'), unsigned, 'junk'])
    expect(await statusOf(bad)).toBe(401);
  expect(op.requests.filter((path) => path === '/jwks')).toHaveLength(1);

  op.configure();
  op.failing = '/jwks';
  expect([await statusOf(await tokenFor(AUDIENCE)), await statusOf(old)]).toEqual([503, 200]);
});

test.each([
  ['1.27.0', { '@modelcontextprotocol/client': './test/docs/mcp-sdk-oldest.js' }],
  [1, { '@modelcontextprotocol/client': './test/docs/mcp-sdk-1.js' }],
  [2, {}],
])(
  "MCP SDK %s gets from its server's 401 to an authorization URL on our discovery alone",
  async (_version, alias) => {
    const op = await startLoginProvider();
    const agents = [];
    const app = createMcpExpressApp().use(({ path, headers }, _response, next) => {
      if (path !== '/mcp') agents.push(headers['user-agent']);
      next();
    });
    const url = new URL(`https://127.0.0.1:${await listen(createServer(authority.issue(), app))}/mcp`);
    const oauthMetadata = metadataFor(op.issuer);
    app.use(mcpAuthMetadataRouter({ oauthMetadata, resourceServerUrl: url, scopesSupported: ['openid'] }));
    const resourceMetadataUrl = getOAuthProtectedResourceMetadataUrl(url);
    app.use('/mcp', requireBearerAuth({ verifier: {}, resourceMetadataUrl }));

    const env = {
      MCP_URL: url.href,
      CLIENT_ID: 'app',
      PRIVATE_HOSTS: 'localhost 127.0.0.1',
      NODE_EXTRA_CA_CERTS: tempFile(authority.ca),
    };
    const example = await compiled('mcp-client', alias);
    const [{ stdout, stderr }, elsewhere] = await Promise.all(
      [op.issuer, 'https://other.example'].map((ISSUER) => runNode([example], { env: { ...env, ISSUER } })),
    );
    const signIn = new URL(/^Sign in at (\S+)/.exec(stdout)?.[1] ?? expect.unreachable(stderr));
    expect(signIn.origin + signIn.pathname).toBe(`${op.issuer}/auth`);
    expect(Object.fromEntries(signIn.searchParams)).toMatchObject({
      resource: url.href,
      scope: 'openid',
      code_challenge_method: 'S256',
    });
    const ours = expect.stringContaining('oidc-discovery-client');
    expect([agents, op.requests.length]).toEqual([[ours, ours], 1]);
    expect(elsewhere).toMatchObject({ stdout: '', stderr: expect.stringContaining('issuer_not_allowed') });
  },
);

test('ten Auth.js sign-ins cost one discovery request', async () => {
  const op = await startLoginProvider();
  const env = { ISSUER: op.issuer, CLIENT_ID: 'app', CLIENT_SECRET: 'secret', AUTH_SECRET: 'a'.repeat(32) };
  const app = await startExample('authjs', env);
  op.register(`${app}/auth/callback/sso`);

  for (let user = 0; user < 10; user++) {
    const { open, signIn } = createBrowser();
    const { csrfToken } = JSON.parse((await open(`${app}/auth/csrf`)).text);
    const loginPage = await open(`${app}/auth/signin/sso`, { csrfToken, callbackUrl: `${app}/auth/session` });
    const session = JSON.parse((await signIn(loginPage, `user-${user}`)).text);
    expect(session.user.name).toBe(`user-${user}`);
  }
  const count = (path) => op.requests.filter((requested) => requested === path).length;
  expect([count('/token'), count(WELL_KNOWN)]).toEqual([10, 1]);
});
