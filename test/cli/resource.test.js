import { expect, test } from 'vitest';
import { metadataFor, WELL_KNOWN } from '../support/documents.js';
import { cli, runHere, start, unwrapped } from './support.js';

const resource = (...args) => cli('--allow-private-network', '--resource', ...args);

test('after a 405, the challenge comes from an MCP request', async () => {
  const [api, right, wrong] = [await start(), await start(), await start()];
  const url = `${api.issuer}/mcp`;
  const headers = { 'www-authenticate': `Bearer resource_metadata="${api.issuer}/prm"` };
  api.route('/mcp', ({ method }) => (method === 'POST' ? { status: 401, headers } : { status: 405 }));
  api.route('/prm', { json: { resource: url, authorization_servers: [right.issuer] } });
  api.route('/.well-known/oauth-protected-resource', {
    json: { resource: api.issuer, authorization_servers: [wrong.issuer] },
  });
  expect(JSON.parse((await resource(url, '--json')).stdout).issuer).toBe(right.issuer);
  expect(JSON.parse(api.requests[1].body)).toMatchObject({ jsonrpc: '2.0', id: 1, method: 'tools/list' });
});

test('no other answer leads to a POST', async () => {
  const api = await start();
  await resource(`${api.issuer}/mcp`);
  expect(new Set(api.requests.map(({ method }) => method))).toEqual(new Set(['GET']));
});

test.each(['oidc', 'oauth'])(
  "an %s issuer's URL gets the command without the flag, which works",
  async (profile) => {
    const op = await start();
    if (profile === 'oauth')
      op.route(WELL_KNOWN, { status: 404 }).set('/.well-known/oauth-authorization-server', {
        json: metadataFor(op.issuer),
      });
    const { status, stderr } = await resource(op.issuer);
    const args = /^ {2}oidc-discover (.*)$/m.exec(stderr)[1].split(' ');
    expect([status, args.includes('--resource'), args.includes('oauth')]).toEqual([
      1,
      false,
      profile === 'oauth',
    ]);
    expect((await runHere(args)).status).toBe(0);
  },
);

test.each(['/mcp', '/'])('an MCP server of 2025-03-26 at %s is told of the fallback', async (path) => {
  const api = await start();
  api.route(path, { status: 401, headers: { 'www-authenticate': 'Bearer' } });
  const { stderr } = await resource(api.issuer + path);
  expect(unwrapped(stderr)).toContain("pass fallback: 'origin' in your app");
  expect(unwrapped(stderr)).not.toContain("not an API's");
});

test("a resource that names Entra's identifier is told of expectedResource", async () => {
  const api = await start();
  api.route('/.well-known/oauth-protected-resource', { json: { resource: 'api://a' } });
  expect(unwrapped((await resource(api.issuer)).stderr)).toContain("expectedResource: 'api://a' in your app");
});
