// One set of behaviours for every runtime. Each gives a value that provider.js expects.
import { DiscoveryClient, DiscoveryError } from 'oidc-discovery-client';
import { createTestClient, createTestProvider } from 'oidc-discovery-client/testing';

export async function playBehaviours(origin, options = {}) {
  const { host, hostname } = new URL(origin);
  const create = (more) =>
    new DiscoveryClient({ allowPrivateNetwork: [hostname], retries: 0, ...options, ...more });
  const path = (url) => url.replace(origin, '');
  const tokenPath = async (name, client = create()) =>
    path((await client.discover(`${origin}/${name}`)).endpoints.token);

  const behaviours = {
    discovery: () => tokenPath('plain'),
    webfinger: async () => path((await create().discoverByIdentifier(`acct:joe@${host}`)).issuer),
    mismatch: () => tokenPath('impostor'),
    redirect: () => tokenPath('moved'),
    redirectToHttp: () => tokenPath('downgraded'),
    gzip: () => tokenPath('zipped'),
    sizeLimit: () => tokenPath('large'),
    timeout: () => tokenPath('hung', create({ timeoutMs: 300 })),
    guard: () => create({ allowPrivateNetwork: false }).resolveIssuer('joe@localhost'),
    async cacheHit() {
      const client = create();
      const first = await client.discover(`${origin}/once`);
      return first === (await client.discover(`${origin}/once`));
    },
    async outage() {
      let skipped = 0;
      const client = create({ now: () => Date.now() + skipped });
      await tokenPath('flaky', client);
      skipped = 61_000;
      return [
        await tokenPath('flaky', client),
        await client.refresh(`${origin}/flaky`).catch(({ status }) => status),
      ];
    },
    async store() {
      const store = new Map();
      await tokenPath('stored', create({ cache: { store } }));
      return [await tokenPath('stored', create({ cache: { store } })), ...store.keys()];
    },
    async keys() {
      const keys = create().keysFor(`${origin}/plain`);
      return [(await keys({ alg: 'ES256', kid: '1' })).kid, (await keys({ alg: 'ES256', kid: '2' })).kid];
    },
    async resource() {
      const { resource, scopes, provider } = await create().discoverByResource(`${origin}/mcp`, {
        challenge: 'Bearer scope="a"',
      });
      return [path(resource), scopes, path(provider.issuer)];
    },
    async testKit() {
      const issuer = 'https://kit.example';
      const provider = await createTestProvider({ issuer });
      const keys = createTestClient([provider]).keysForAny((other) => other === issuer);
      async function verify(signed = provider.sign()) {
        const token = await signed;
        const [header, payload, signature] = token.split('.');
        const decode = (part) => atob(part.replaceAll('-', '+').replaceAll('_', '/'));
        const bytes = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));
        const rsa = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
        const jwk = await keys(JSON.parse(decode(header)), token);
        const key = await crypto.subtle.importKey('jwk', jwk, rsa, false, ['verify']);
        return crypto.subtle.verify(rsa, key, bytes(decode(signature)), bytes(`${header}.${payload}`));
      }
      provider.fail(503);
      const outage = await verify().catch(({ status }) => status);
      provider.recover();
      const first = await verify();
      await provider.rotate();
      const wellSigned = [];
      for (const [name, token] of Object.entries(await provider.invalidTokens()))
        if (await verify(token).catch(() => false)) wellSigned.push(name);
      return [outage, first, await verify(), wellSigned];
    },
    async testKitAlgorithms() {
      const counts = [];
      for (const alg of ['PS256', 'ES256', 'ES384', 'EdDSA']) {
        const provider = await createTestProvider({ issuer: 'https://kit.example', alg });
        counts.push(new Set(Object.values(await provider.invalidTokens())).size);
      }
      return counts;
    },
    async fetchFor() {
      const response = await create().fetchFor(`${origin}/plain`)(`${origin}/echo`, {
        method: 'POST',
        body: 'a=1',
      });
      return response.text();
    },
  };

  const results = {};
  for (const [name, play] of Object.entries(behaviours))
    results[name] = await play().catch((error) =>
      error instanceof DiscoveryError ? error.code : `${error.stack}`,
    );
  return results;
}
