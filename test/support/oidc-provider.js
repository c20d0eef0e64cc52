// A real OpenID Provider, the npm package oidc-provider, on loopback with TLS and a WebFinger route.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import Provider from 'oidc-provider';
import { jrdFor, WEBFINGER } from './documents.js';

export function createJwks() {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { keys: [{ ...privateKey.export({ format: 'jwk' }), kid: randomUUID() }] };
}

/** With a new signing key, unless the configuration has `jwks`. */
export function createOidcProvider(issuer, configuration) {
  return new Provider(issuer, {
    jwks: configuration?.jwks ?? createJwks(),
    cookies: { keys: [randomUUID()] },
    findAccount: (_context, accountId) => ({
      accountId,
      claims: () => ({ sub: accountId, name: accountId }),
    }),
    claims: { openid: ['sub', 'name'] },
    ttl: {
      AccessToken: 600,
      ClientCredentials: 600,
      Grant: 600,
      IdToken: 600,
      Interaction: 600,
      Session: 600,
    },
    features: { devInteractions: { enabled: false } },
    ...configuration,
  });
}

export async function startOidcProvider(certificate, configuration = {}) {
  const server = createServer(certificate);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `localhost:${server.address().port}`;
  const issuer = `https://${host}`;
  const op = { issuer, host, identifier: `acct:joe@${host}`, requests: [], headers: {} };

  /** Swaps in a provider with a new signing key, as a deployment would. */
  op.configure = (changes) => {
    const provider = createOidcProvider(issuer, { ...configuration, ...changes });
    provider.use(async (context, next) => {
      await next();
      if (op.alterIdToken && context.body?.id_token)
        context.body.id_token = op.alterIdToken(context.body.id_token);
    });
    const handle = provider.callback();
    server.removeAllListeners('request').on('request', (request, response) => {
      const { pathname } = new URL(request.url, issuer);
      op.requests.push(pathname);
      for (const [name, value] of Object.entries(op.headers)) response.setHeader(name, value);
      if (pathname === op.failing) return response.writeHead(503).end();
      if (op.intercept?.(pathname, request, response)) return;
      if (pathname !== WEBFINGER) return handle(request, response);
      response.writeHead(200, { 'content-type': 'application/jrd+json' }).end(JSON.stringify(jrdFor(issuer)));
    });
  };
  op.configure();
  op.close = () => server.close().closeAllConnections();
  return op;
}

/** The configuration for JWT access tokens, which the client `job` may ask for. */
export const ISSUES_JWTS = {
  clients: [
    { client_id: 'job', client_secret: 's', grant_types: ['client_credentials'], response_types: [] },
  ],
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: { getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt' }) },
  },
};

export async function requestToken(fetch, tokenEndpoint, resource) {
  const response = await fetch(tokenEndpoint, {
    method: 'POST',
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(resource && { resource }) }),
    headers: { authorization: `Basic ${btoa('job:s')}` },
  });
  return (await response.json()).access_token;
}
