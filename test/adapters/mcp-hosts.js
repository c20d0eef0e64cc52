// Hosted MCP servers and their authorization servers, in memory, and an app that signs in at them with a real SDK.
import { mcpDiscovery } from 'oidc-discovery-client/adapters';
import { createClient } from '../support/client.js';
import { metadataFor, OAUTH, RESOURCE } from '../support/documents.js';

const REDIRECT_URL = 'https://app.example/callback';
export const MCP = 'https://mcp.example/mcp';
export const ORIGIN = 'https://mcp.example';

export const serverMetadata = (issuer, members) =>
  metadataFor(issuer, {
    registration_endpoint: `${issuer.replace(/\/$/, '')}/register`,
    code_challenge_methods_supported: ['S256'],
    ...members,
  });

/** Where RFC 8414 puts an issuer's metadata. */
export function metadataUrlOf(issuer) {
  const { origin, pathname } = new URL(issuer);
  return origin + OAUTH + pathname.replace(/\/$/, '');
}

export const listing = (server, members) => ({
  [`${ORIGIN}${RESOURCE}/mcp`]: { resource: MCP, authorization_servers: [server], ...members },
});

/** Four layouts in which the metadata states another issuer. Each is a name, the argument of `createHost`, and that issuer. */
export const OTHER_ISSUER_LAYOUTS = [
  ['the MCP URL is listed', MCP, 'https://www.example'],
  ['its origin is listed', ORIGIN, 'https://example.com'],
  ['host/APP is listed', 'https://auth.example/APP', 'https://auth.example'],
  ['none is listed', undefined, `${ORIGIN}/auth`],
].map(([name, listed, issuer]) => [
  name,
  {
    documents: { ...(listed && listing(listed)), [metadataUrlOf(listed ?? ORIGIN)]: serverMetadata(issuer) },
  },
  issuer,
]);

/** Serves `documents` by URL. A document may be a function of the request that gives the whole response. */
export function createHost({ url: serverUrl = MCP, challenge = 'Bearer', documents }) {
  const requests = [];
  async function fetch(input, init = {}) {
    const url = String(input);
    const method = init.method ?? 'GET';
    const headers = new Headers(init.headers);
    const body = await new Response(init.body).text();
    requests.push({ method, url, body });
    const document = documents[url];
    if (document)
      return typeof document === 'function' ? document({ headers, body }) : Response.json(document);
    if (url === new URL(serverUrl).href) {
      if (headers.get('authorization') === 'Bearer granted') return new Response(null, { status: 202 });
      return new Response(null, { status: 401, headers: challenge ? { 'www-authenticate': challenge } : {} });
    }
    if (url.endsWith('/register')) return Response.json({ client_id: 'app', redirect_uris: [REDIRECT_URL] });
    if (url.endsWith('/token')) return Response.json({ access_token: 'granted', token_type: 'Bearer' });
    return new Response(null, { status: 404 });
  }
  return { serverUrl, fetch, requests, ...createClient({ fetch, ca: undefined }) };
}

/** An app with the SDK's transport. Without `options` the SDK works alone, and with them it gets `mcpDiscovery`. */
export async function createApp(module, { serverUrl, fetch, client }, options) {
  const { StreamableHTTPClientTransport } = await import(module);
  const discovery = options && mcpDiscovery(serverUrl, { client, fetch, ...options });
  const saved = {};
  const keep = (name) => (value) => {
    saved[name] = value;
  };
  const authProvider = {
    ...(discovery
      ? { discoveryState: discovery.discoveryState }
      : { discoveryState: () => saved.state, saveDiscoveryState: keep('state') }),
    redirectUrl: REDIRECT_URL,
    clientMetadata: { redirect_uris: [REDIRECT_URL] },
    clientInformation: () => saved.client,
    saveClientInformation: keep('client'),
    tokens: () => saved.tokens,
    saveTokens: keep('tokens'),
    codeVerifier: () => 'verifier',
    saveCodeVerifier() {},
    redirectToAuthorization: keep('signInUrl'),
  };
  const transport = new StreamableHTTPClientTransport(new URL(serverUrl), {
    authProvider,
    fetch: discovery?.fetch ?? fetch,
  });
  const send = () => transport.send({ jsonrpc: '2.0', method: 'notifications/roots/list_changed' });

  /** Sends a message, and gives the URL at which the user is asked to sign in. */
  async function beginLogin() {
    await send().catch((error) => {
      if (!saved.signInUrl) throw error;
    });
    saved.signInUrl.searchParams.delete('code_challenge');
    return saved.signInUrl;
  }

  /** A whole login, which ends with a message that the server accepts. */
  async function signIn() {
    const signInUrl = await beginLogin();
    await transport.finishAuth('code');
    await send();
    return signInUrl;
  }
  return { saved, authProvider, transport, send, beginLogin, signIn };
}
