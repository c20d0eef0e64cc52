// Asks for an e-mail address, finds its provider by WebFinger, and signs in with openid-client and PKCE.
//
//   CLIENTS='{"https://op.example":{"id":"app","secret":"…"}}' npx tsx docs/examples/login-app.ts
//
// Register http://127.0.0.1:3000/callback at each provider. PRIVATE_HOSTS lists hosts on your own network.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { DiscoveryClient, DiscoveryError, type Provider } from 'oidc-discovery-client';
import * as oidc from 'openid-client';
import { serve, setting } from './serve.js';

interface Session {
  csrfToken: string;
  login?: { config: oidc.Configuration; state: string; verifier: string };
}

const clients: Record<string, { id: string; secret: string }> = JSON.parse(setting('CLIENTS'));
const sessions = new LRUCache<string, Session>({ max: 10_000, ttl: 600_000 });
const discovery = new DiscoveryClient({
  allowedIssuers: Object.keys(clients),
  allowPrivateNetwork: process.env.PRIVATE_HOSTS?.match(/[^\s,]+/g) ?? false,
});

serve(async (request) => {
  const { pathname } = new URL(request.url);
  if (pathname === '/') return startSession();
  const session = sessions.get(/\bsession=([\w-]+)/.exec(request.headers.get('cookie') ?? '')?.[1] ?? '');
  if (session && pathname === '/login' && request.method === 'POST') return startLogin(request, session);
  if (session && pathname === '/callback') return finishLogin(request, session);
  return page(403, '<a href="/">Start again</a>');
});

function startSession(): Response {
  const [id, session] = [randomUUID(), { csrfToken: randomUUID() }];
  sessions.set(id, session);
  const response = page(200, form(session));
  // Served over https, the cookie needs Secure too.
  response.headers.set('set-cookie', `session=${id}; HttpOnly; SameSite=Lax; Path=/`);
  return response;
}

async function startLogin(request: Request, session: Session): Promise<Response> {
  const fields = new URLSearchParams(await request.text());
  if (fields.get('csrf') !== session.csrfToken) return page(403, '<a href="/">Start again</a>');
  const email = fields.get('email') ?? '';

  let provider: Provider;
  try {
    provider = await discovery.discoverByIdentifier(email);
  } catch (error) {
    if (!(error instanceof DiscoveryError)) throw error;
    // The message is for you. It would tell a stranger what answers on the host that they typed.
    console.warn(error.message);
    return page(400, `<p>No provider was found for ${escapeHtml(email)}.</p>${form(session, email)}`);
  }

  const login = {
    config: configure(provider),
    state: oidc.randomState(),
    verifier: oidc.randomPKCECodeVerifier(),
  };
  session.login = login;
  const url = oidc.buildAuthorizationUrl(login.config, {
    redirect_uri: new URL('/callback', request.url).href,
    scope: 'openid',
    login_hint: email,
    state: login.state,
    code_challenge: await oidc.calculatePKCECodeChallenge(login.verifier),
    code_challenge_method: 'S256',
  });
  return Response.redirect(url.href, 303);
}

function configure({ issuer, metadata }: Provider): oidc.Configuration {
  const client = clients[issuer];
  if (!client) throw new Error('allowedIssuers lets only registered issuers through.');
  const config = new oidc.Configuration(
    metadata,
    client.id,
    undefined,
    oidc.ClientSecretBasic(client.secret),
  );
  // Keeps the token and key requests under the guard.
  config[oidc.customFetch] = discovery.fetchFor(issuer, { untrusted: true });
  oidc.enableNonRepudiationChecks(config);
  return config;
}

async function finishLogin(request: Request, session: Session): Promise<Response> {
  const { login } = session;
  delete session.login;
  const checks = login && {
    expectedState: login.state,
    pkceCodeVerifier: login.verifier,
    idTokenExpected: true,
  };
  const tokens =
    login &&
    (await oidc.authorizationCodeGrant(login.config, new URL(request.url), checks).catch(console.warn));
  const claims = tokens?.claims();
  if (!claims) return page(400, '<p>The sign-in failed.</p><a href="/">Start again</a>');
  // The user is the pair of issuer and subject. The address that was typed proves nothing.
  return page(200, `<p>Signed in as ${escapeHtml(claims.sub)} at ${escapeHtml(claims.iss)}.</p>`);
}

function form({ csrfToken }: Session, email = ''): string {
  return `<form method="post" action="/login">
  <input type="hidden" name="csrf" value="${csrfToken}">
  <label>E-mail address <input name="email" inputmode="email" value="${escapeHtml(email)}" required></label>
  <button>Sign in</button>
</form>`;
}

function page(status: number, body: string): Response {
  const headers = { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' };
  return new Response(`<!doctype html><html lang="en"><title>Sign in</title>${body}`, { status, headers });
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
