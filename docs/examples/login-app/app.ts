// The routes, and the session that carries the CSRF token and a login in progress.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { DiscoveryClient } from 'oidc-discovery-client';
import { isAdmin, submitTenant } from './admin.js';
import { adminPage, messagePage, signInPage } from './pages.js';
import type { Session } from './session.js';
import { finishLogin, redirectUri, startLogin } from './sign-in.js';
import { Tenants } from './tenants.js';
import { finishTrial } from './trial.js';

export function createApp(discovery: DiscoveryClient, adminPassword: string) {
  const tenants = new Tenants();
  const sessions = new LRUCache<string, Session>({ max: 10_000, ttl: 600_000, updateAgeOnGet: true });

  async function route(request: Request, session: Session): Promise<Response> {
    const url = new URL(request.url);
    const context = { discovery, tenants, session, url };
    if (url.pathname === '/admin' && !isAdmin(request, adminPassword))
      return new Response(null, { status: 401, headers: { 'www-authenticate': 'Basic realm="admin"' } });

    if (request.method === 'POST') {
      const form = new URLSearchParams(await request.text());
      if (form.get('csrf') !== session.csrfToken) return messagePage(403, 'The form has expired.');
      if (url.pathname === '/admin') return submitTenant(context, form);
      if (url.pathname === '/login') return startLogin(context, form);
    }
    if (url.pathname === '/') return signInPage(200, session.csrfToken);
    if (url.pathname === '/admin') return adminPage(200, { csrfToken: session.csrfToken });
    if (!url.pathname.startsWith('/callback/')) return messagePage(404, 'There is no such page.');

    const { login } = session;
    delete session.login;
    if (!login || url.origin + url.pathname !== redirectUri(url, login.tenant.name))
      return messagePage(400, 'The sign-in failed.');
    return (login.isTrial ? finishTrial : finishLogin)(context, login);
  }

  return async (request: Request): Promise<Response> => {
    const known = sessions.get(
      /(?:^|; )session=([\w-]+)/.exec(request.headers.get('cookie') ?? '')?.[1] ?? '',
    );
    if (known) return route(request, known);

    const [id, session] = [randomUUID(), { csrfToken: randomUUID() }];
    sessions.set(id, session);
    const response = await route(request, session);
    const secure = request.url.startsWith('https:') ? '; Secure' : '';
    response.headers.set('set-cookie', `session=${id}; HttpOnly; SameSite=Lax; Path=/${secure}`);
    return response;
  };
}
