// A real oidc-provider behind a reverse proxy, and the many ways in which an operator can configure the two.
import { generateKeyPairSync } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { WELL_KNOWN } from '../support/documents.js';
import { createJwks, createOidcProvider } from '../support/oidc-provider.js';
import { authority, listen } from '../support/server.js';
import { REDIRECT_URI } from './support.js';

const jwkOf = (...type) => generateKeyPairSync(...type).privateKey.export({ format: 'jwk' });
const JWKS = { keys: [...createJwks().keys, jwkOf('ec', { namedCurve: 'P-256' }), jwkOf('ed25519')] };

export const PATHS = {
  metadata: WELL_KNOWN,
  authorization: '/auth',
  token: '/token',
  jwks: '/jwks',
  par: '/request',
  userinfo: '/me',
  logout: '/session/end',
};

const page = (status, headers) => (_request, response) =>
  response
    .writeHead(status, { 'content-type': 'text/html', ...headers })
    .end('<html><h1>Gateway</h1></html>');
const moved = (status) => (request, response) =>
  response.writeHead(status, { location: `/moved${request.url}` }).end();

/** What the proxy can do with the requests for one endpoint, in place of passing them on. */
export const PROXY_RULES = {
  'hangs up': (request) => request.socket.destroy(),
  'answers 502': page(502),
  'answers 503': page(503),
  'redirects with 302': moved(302),
  'redirects with 308': moved(308),
  'redirects to its own login': page(302, { location: '/gateway' }),
  'shows a page': page(200),
  'answers 400': page(400),
  'asks for a password': page(401, { 'www-authenticate': 'Basic realm="gateway"' }),
  'answers 403': page(403),
  'answers 404': page(404),
  'answers 405': page(405),
  'answers 429': page(429),
};

function providerConfiguration({ par, signedRequests, authMethods, algorithms, responseType }) {
  const client = {
    client_id: 'app',
    client_secret: 'secret',
    redirect_uris: [REDIRECT_URI],
    response_types: [responseType],
    grant_types: [responseType === 'code' ? 'authorization_code' : 'implicit'],
    token_endpoint_auth_method: authMethods[0],
    id_token_signed_response_alg: algorithms[0],
  };
  return {
    jwks: JWKS,
    clients: [client],
    clientAuthMethods: authMethods,
    responseTypes: [responseType],
    enabledJWA: { idTokenSigningAlgValues: algorithms },
    pkce: { required: () => true },
    features: {
      devInteractions: { enabled: true },
      pushedAuthorizationRequests: {
        enabled: par !== 'off',
        requirePushedAuthorizationRequests: par === 'required',
      },
      requestObjects: {
        enabled: signedRequests !== 'off',
        requireSignedRequestObject: signedRequests === 'required',
      },
    },
  };
}

/** `deploy` replaces the provider and the proxy's rule. The issuer stays. */
export async function startDeployment() {
  const [backend, proxy] = [http.createServer(), https.createServer(authority.issue())];
  const port = await listen(backend);
  const issuer = `https://localhost:${await listen(proxy)}`;

  function passOn(request, response, cacheControl) {
    const { method, url, headers } = request;
    const path = url.replace(/^\/moved/, '');
    const options = {
      host: '127.0.0.1',
      port,
      method,
      path,
      headers: { ...headers, 'x-forwarded-proto': 'https' },
    };
    const forwarded = http.request(options, (answer) => {
      const added = cacheControl && { 'cache-control': cacheControl };
      answer.pipe(response.writeHead(answer.statusCode, { ...answer.headers, ...added }));
    });
    request.pipe(forwarded.on('error', () => response.destroy()));
  }

  function deploy({ rule, cacheControl, ...settings }) {
    const provider = Object.assign(createOidcProvider(issuer, providerConfiguration(settings)), {
      proxy: true,
    });
    backend.removeAllListeners('request').on('request', provider.callback());
    proxy.removeAllListeners('request').on('request', (request, response) => {
      const { pathname } = new URL(request.url, issuer);
      if (pathname === '/gateway') page(200)(request, response);
      else if (rule && pathname === PATHS[rule.endpoint]) PROXY_RULES[rule.action](request, response);
      else passOn(request, response, cacheControl);
    });
  }
  return { issuer, deploy };
}
