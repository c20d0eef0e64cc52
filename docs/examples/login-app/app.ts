// The app's routes, and the cookie that ties a browser to its session.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { DiscoveryClient } from 'oidc-discovery-client';
import { isAdmin, submitTenant, testAgain } from './admin.js';
import { redirectUri } from './code-flow.js';
import { adminPage, messagePage, signInPage, userPage } from './pages.js';
import type { Session } from './session.js';
import { finishLogin, startLogin } from './sign-in.js';
import { signOut } from './sign-out.js';
import { Tenants } from './tenants.js';
import { finishTrial } from './trial.js';

export function createApp(discovery: DiscoveryClient, adminPassword: string) {
  const tenants = new Tenants();
  const sessions = new LRUCache<string, Session>({ max: 10_000, ttl: 600_000, updateAgeOnGet: true });

  async function route(request: Request, session: Session): Promise<Response> {
    const url = new URL(request.url);
    const context = { discovery, tenants, session, url };
    if (url.pathname.startsWith('/admin') && !isAdmin(request, adminPassword))
      return new Response(null, { status: 401, headers: { 'www-authenticate': 'Basic realm="admin"' } });

    if (request.method === 'POST') {
      const form = new URLSearchParams(await request.text());
      if (form.get('csrf') !== session.csrfToken) return messagePage(403, 'The form has expired.');
      if (url.pathname === '/admin') return submitTenant(context, form);
      if (url.pathname === '/admin/test-again') return testAgain(context, form);
      if (url.pathname === '/login') return startLogin(context, form);
      if (url.pathname === '/logout') return signOut(context);
    }
    const { csrfToken, user } = session;
    if (url.pathname === '/') return user ? userPage(csrfToken, user) : signInPage(200, csrfToken);
    if (url.pathname === '/admin') return adminPage(200, { tenants, session: { csrfToken } });
    if (!url.pathname.startsWith('/callback/')) return messagePage(404, 'There is no such page.');

    // The browser has come back from a provider. A login can be finished only once, and only at its own tenant.
    const { login } = session;
    delete session.login;
    if (!login || url.origin + url.pathname !== redirectUri(url, login.tenant.name))
      return messagePage(400, 'The sign-in failed.');
    return (login.isTrial ? finishTrial : finishLogin)(context, login);
  }

  return async (request: Request): Promise<Response> => {
    const sentId = /(?:^|; )session=([\w-]+)/.exec(request.headers.get('cookie') ?? '')?.[1] ?? '';
    const known = sessions.get(sentId);
    const session = known ?? { csrfToken: randomUUID() };
    const userBefore = session.user;
    const response = await route(request, session);
    if (known && session.user === userBefore) return response;

    // A browser also gets a new session ID when its user signs in or out, because someone else may know the old one.
    const id = randomUUID();
    sessions.delete(sentId);
    sessions.set(id, session);
    const secure = request.url.startsWith('https:') ? '; Secure' : '';
    response.headers.set('set-cookie', `session=${id}; HttpOnly; SameSite=Lax; Path=/${secure}`);
    return response;
  };
}
