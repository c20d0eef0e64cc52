// The admin's form. The admin enters a provider and a client, and then tests them, tries a sign-in or saves them.
import { createHash, timingSafeEqual } from 'node:crypto';
import { check, providerIn } from './connection.js';
import { adminPage } from './pages.js';
import { type Context, redirectUri } from './sign-in.js';
import { AUTH_METHODS } from './tenants.js';
import { startTrial } from './trial.js';

/** Replace this with your app's own check. */
export function isAdmin(request: Request, password: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  const expected = `Basic ${Buffer.from(`admin:${password}`).toString('base64')}`;
  return timingSafeEqual(digest(request.headers.get('authorization') ?? ''), digest(expected));
}

export async function submitTenant(context: Context, form: URLSearchParams): Promise<Response> {
  const { discovery, tenants, session, url } = context;
  const field = (name: string) => form.get(name)?.trim() ?? '';
  const [name, clientId] = [field('name'), field('clientId')];
  // No page shows the secret, so the session keeps it from one button to the next, for the same client ID only.
  const kept = session.draft?.get('clientId') === clientId ? session.draft.get('clientSecret') : undefined;
  const clientSecret = field('clientSecret') || kept || '';
  form.set('clientId', clientId);
  form.set('clientSecret', clientSecret);
  session.draft = form;

  const { settings, notes } = await check(discovery, providerIn(form));
  const answer = (status: number, summary: string) => adminPage(status, context, [summary, ...notes]);
  if (!settings) return answer(422, 'The connection does not work.');
  if (field('action') === 'test')
    return answer(200, 'The connection works. A trial sign-in tests the client ID and the secret too.');

  if (!/^[a-z\d-]+$/.test(name))
    return answer(422, 'A name has only lower-case letters, digits and hyphens.');
  if (!clientId || !clientSecret) return answer(422, 'Enter the client ID and the client secret.');
  const domains =
    field('domains')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  const taken = domains.find((domain) => (tenants.byDomain(domain)?.name ?? name) !== name);
  if (taken) return answer(422, `Another tenant has the domain ${taken}.`);

  const authMethod = AUTH_METHODS.find((method) => method === field('authMethod'));
  const tenant = { name, domains, settings, clientId, clientSecret, authMethod };
  if (field('action') === 'trial') return startTrial(context, tenant);
  tenants.save(tenant);
  return answer(
    200,
    `Saved. At the provider, register ${redirectUri(url, name)} as the redirect URI, and ${url.origin}/ as the post-logout redirect URI.`,
  );
}

export async function testAgain(context: Context, form: URLSearchParams): Promise<Response> {
  const tenant = context.tenants.byName(form.get('name') ?? '');
  if (!tenant) return adminPage(404, context, ['There is no such tenant.']);

  // Pass the settings whole. Given only the issuer, the check could pass with other settings than logins use.
  const { settings, notes } = await check(context.discovery, tenant.settings);
  const summary = `The connection of ${tenant.name} ${settings ? 'works' : 'does not work'}.`;
  return adminPage(settings ? 200 : 422, context, [summary, ...notes]);
}
